"""Give anywidget, which takes one text, a program that is written as ordinary ES modules in files of their own.

Each module is sent as it is, but for the names in its ``from "./other.js"``. In the browser kit/loader.js makes a real
module of each again, so scopes stay apart and an error names its file.
"""

import hashlib
import json
import os
import re
from pathlib import Path

KIT = Path(__file__).with_name("kit")
_IMPORT = re.compile(r'from "(\.\.?/[^"]+)"')


def script(main: Path) -> str:
    """The ``_esm`` of a widget whose default export is that of ``main``. Its imports must not form a loop."""
    sources: dict[str, str] = {}

    def add(path: Path) -> str:
        name = "qnlab:" + Path(os.path.relpath(path, KIT.parent)).as_posix()
        if name not in sources:
            # The modules that this one imports are added on the way, so they come before it.
            text = path.read_text(encoding="utf-8")
            sources[name] = _IMPORT.sub(lambda found: f'from "{add(path.parent / found[1])}"', text)
        return name

    add(main)
    listed = json.dumps(list(sources.items()))
    digest = hashlib.sha256(listed.encode()).hexdigest()
    loader = (KIT / "loader.js").read_text(encoding="utf-8")
    return f'{loader}\nexport default (await load("{digest}", {listed})).default;\n'


def styles(sheet: Path) -> str:
    """The ``_css`` of a widget: the kit's rules, and then its own."""
    return "\n".join(path.read_text(encoding="utf-8") for path in (KIT / "theme.css", sheet))
