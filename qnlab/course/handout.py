"""A notebook without its worked solutions."""

import json
import re


def without_solutions(content: bytes) -> bytes:
    notebook = json.loads(content)
    for cell in notebook["cells"]:
        text = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            text = re.sub(r"\n*<details><summary>(Answer|Solution)</summary>.*?</details>", "", text, flags=re.DOTALL)
        else:
            text = re.sub(r"(course\.Lab\(.*)\)", r"\1, solutions=False)", text)
        cell["source"] = text.splitlines(keepends=True)
    return json.dumps(notebook, indent=1, ensure_ascii=False).encode()
