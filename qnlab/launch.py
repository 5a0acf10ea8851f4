"""Give a user their own copy of the notebooks, and start JupyterLab on it."""

import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .course.handout import without_solutions
from .startup.shadowing import advice, clashes

KERNELS = Path(__file__).resolve().parent / "startup"
"""Jupyter finds the kernel of `startup.kernel` when this folder is on ``JUPYTER_PATH``."""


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


def _misnamed_files(folder: Path, depth: int = 2) -> list[str]:
    """The modules in ``folder`` and its sub-folders that a notebook beside them cannot import."""
    found = clashes(str(folder))
    with suppress(OSError):
        for inner in sorted(folder.iterdir()) if depth else ():
            # Inside a package, any name is fine.
            if not inner.name.startswith(".") and inner.is_dir() and not (inner / "__init__.py").exists():
                found += _misnamed_files(inner, depth - 1)
    return found


def start_lab(folder: Path, options: Sequence[str]) -> int:
    """Run JupyterLab in ``folder``, so that no file there can stand in for a module that it or its kernels need."""
    for path in _misnamed_files(folder):
        print(f"qnlab: {advice(path)}", file=sys.stderr)
    # Without -P, Python would look for every module in the working folder first.
    command = [sys.executable, "-P", "-m", "jupyterlab"]
    if not any("default_url" in option for option in options):
        command.append("--LabApp.default_url=/lab/tree/index.ipynb")
    jupyter_path = os.pathsep.join(filter(None, [str(KERNELS), os.environ.get("JUPYTER_PATH")]))
    environment = {**os.environ, "JUPYTER_PATH": jupyter_path}
    if "PYTHONPATH" in os.environ:
        # An empty or relative entry would mean the working folder too.
        entries = filter(None, os.environ["PYTHONPATH"].split(os.pathsep))
        environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(entry) for entry in entries if entry != os.curdir)
    sys.stdout.flush()
    os.chdir(folder)
    if os.name == "posix":
        # Becoming JupyterLab lets it receive Ctrl-C and other signals itself.
        os.execve(sys.executable, [*command, *options], environment)
    return subprocess.call([*command, *options], env=environment)
