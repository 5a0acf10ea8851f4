"""The ``qnlab`` command."""

import argparse
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

DEFAULT_FOLDER = "qnlab-notebooks"


def _notebook_source() -> Path:
    """A wheel carries the notebooks inside the package; a checkout has them beside it."""
    package = Path(__file__).parent
    return package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"


def copy_notebooks(folder: Path) -> str:
    """Copy the notebooks that ``folder`` lacks, and say what happened. No file that exists is touched."""
    source, copied, kept = _notebook_source(), 0, 0
    for notebook in sorted(source.rglob("*.ipynb")):
        relative = notebook.relative_to(source)
        if ".ipynb_checkpoints" in relative.parts:
            continue
        content = notebook.read_bytes()
        (folder / relative).parent.mkdir(parents=True, exist_ok=True)
        try:
            with (folder / relative).open("xb") as copy:
                copy.write(content)
            copied += 1
        except FileExistsError:
            kept += 1
    return f"Copied {copied} notebooks to {folder}" + (f"; kept {kept} that were already there." if kept else ".")


def _start_lab(folder: Path, options: Sequence[str]) -> int:
    command = [sys.executable, "-m", "jupyterlab"]
    if not any("default_url" in option for option in options):
        command.append("--LabApp.default_url=/lab/tree/index.ipynb")
    sys.stdout.flush()
    os.chdir(folder)
    if os.name == "posix":
        # Becoming JupyterLab lets it receive Ctrl-C and other signals itself.
        os.execv(sys.executable, [*command, *options])
    return subprocess.call([*command, *options])


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="qnlab", description="Learn and explore queueing networks.")
    commands = parser.add_subparsers(dest="command", required=True)
    lab = commands.add_parser(
        "lab",
        help="copy the notebooks to a working folder, and open them in JupyterLab",
        usage="qnlab lab [DIR] [JupyterLab options]",
    )
    lab.add_argument("folder", metavar="DIR", nargs="?", default=DEFAULT_FOLDER, type=Path, help="default: %(default)s")
    notebooks = commands.add_parser("notebooks", help="only copy the notebooks")
    notebooks.add_argument("folder", metavar="DIR", type=Path)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words, passed_on = list(sys.argv[1:] if argv is None else argv), list[str]()
    if words[:1] == ["lab"] and not {"-h", "--help"}.intersection(words[1:3]):
        # Everything from the first option on is JupyterLab's, so that "--port 8890" is not taken for the folder.
        first = next((index for index, word in enumerate(words) if word.startswith("-")), len(words))
        words, passed_on = words[:first], words[first:]
    arguments = _parser().parse_args(words)
    folder = arguments.folder.expanduser()
    try:
        print(copy_notebooks(folder))
    except OSError as error:
        print(f"qnlab: cannot write to {error.filename}: {error.strerror}. Choose another folder.", file=sys.stderr)
        return 1
    return _start_lab(folder, passed_on) if arguments.command == "lab" else 0
