"""The ``qnlab`` command."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from .course.grading import scores
from .errors import ModelError
from .files import load, load_what_if
from .files.report import FORMATS, formatted
from .launch import copy_notebooks, start_lab
from .solvers.solve import solve

DEFAULT_FOLDER = "qnlab-notebooks"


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
    notebooks.add_argument("--no-solutions", action="store_true", help="leave out the worked solutions, for a handout")
    grader = commands.add_parser("grade", help="print a CSV of scores for a folder of answer files")
    grader.add_argument("folder", metavar="DIR", type=Path)
    solver = commands.add_parser("solve", help="print the summary of a TOML or JMVA model file")
    solver.add_argument("file", metavar="FILE", type=Path)
    solver.add_argument("--format", choices=FORMATS, default="table")
    solver.add_argument(
        "--method", default="auto", help="auto, product-form, markov, simulation, schweitzer or linearizer"
    )
    solver.add_argument("--what-if", action="store_true", help="solve at each value of a JMVA file's what-if section")
    solver.add_argument("--completions", type=int, help="the length of a simulation")
    solver.add_argument("--seed", type=int, help="the seed of a simulation")
    solver.add_argument("--encoding", help="the file's code page, if it is not Windows-1252")
    return parser


def _solve(arguments: argparse.Namespace) -> None:
    options = {"completions": arguments.completions, "seed": arguments.seed}
    if arguments.what_if:
        print(
            formatted(
                load_what_if(arguments.file, arguments.encoding).solve(arguments.method, **options), arguments.format
            )
        )
        return
    solution = solve(load(arguments.file, arguments.encoding), arguments.method, **options)
    print(formatted(solution.summary().reset_index(), arguments.format, str(solution.accuracy)))
    if arguments.format == "csv":
        print(solution.accuracy, file=sys.stderr)


def _grade(folder: Path) -> None:
    table = scores(folder)
    print(formatted(table, "csv"))
    for problem in filter(None, table["problem"]):
        print(f"qnlab: {problem}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    words, passed_on = list(sys.argv[1:] if argv is None else argv), list[str]()
    if words[:1] == ["lab"] and not {"-h", "--help"}.intersection(words[1:3]):
        # Everything from the first option on is JupyterLab's, so that "--port 8890" is not taken for the folder.
        first = next((index for index, word in enumerate(words) if word.startswith("-")), len(words))
        words, passed_on = words[:first], words[first:]
    arguments = _parser().parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        # Names may be in any script, and a redirected stream would otherwise take the locale's narrow encoding.
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"qnlab: {message}", file=sys.stderr)
            if arguments.command == "solve":
                _solve(arguments)
            elif arguments.command == "grade":
                _grade(arguments.folder.expanduser())
            else:
                print(copy_notebooks(arguments.folder.expanduser(), not getattr(arguments, "no_solutions", False)))
    except ModelError as error:
        print(f"qnlab: {error}", file=sys.stderr)
        return 1
    except OSError as error:
        print(f"qnlab: cannot write to {error.filename}: {error.strerror}. Choose another folder.", file=sys.stderr)
        return 1
    return start_lab(arguments.folder.expanduser(), passed_on) if arguments.command == "lab" else 0
