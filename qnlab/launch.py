"""Give a user their own copy of the notebooks, and start JupyterLab on it."""

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from .course.handout import without_solutions


def _notebook_source() -> Path:
    """A wheel carries the notebooks inside the package; a checkout has them beside it."""
    package = Path(__file__).parent
    return package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"


def copy_notebooks(folder: Path, solutions: bool = True) -> str:
    """Copy the notebooks that ``folder`` lacks, and say what happened. No file that exists is touched."""
    source, copied, kept = _notebook_source(), 0, 0
    for notebook in sorted(source.rglob("*.ipynb")):
        relative = notebook.relative_to(source)
        if ".ipynb_checkpoints" in relative.parts:
            continue
        content = notebook.read_bytes() if solutions else without_solutions(notebook.read_bytes())
        (folder / relative).parent.mkdir(parents=True, exist_ok=True)
        try:
            with (folder / relative).open("xb") as copy:
                copy.write(content)
            copied += 1
        except FileExistsError:
            kept += 1
    return f"Copied {copied} notebooks to {folder}" + (f"; kept {kept} that were already there." if kept else ".")


def start_lab(folder: Path, options: Sequence[str]) -> int:
    command = [sys.executable, "-m", "jupyterlab"]
    if not any("default_url" in option for option in options):
        command.append("--LabApp.default_url=/lab/tree/index.ipynb")
    sys.stdout.flush()
    os.chdir(folder)
    if os.name == "posix":
        # Becoming JupyterLab lets it receive Ctrl-C and other signals itself.
        os.execv(sys.executable, [*command, *options])
    return subprocess.call([*command, *options])
