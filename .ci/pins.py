"""Print each dependency in pyproject.toml, pinned to its lower bound."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"]:
    if not (bounded := re.match(r"([\w.-]+)\s*>=\s*([\d.]+)", requirement)):
        sys.exit(f"pyproject.toml: start {requirement!r} with a lower bound, as in 'name>=1.2'.")
    print("==".join(bounded.groups()))
