"""The kernel of ``qnlab lab``: the usual one, except that no file of the user's can stand in for a library.

``kernels/python3/kernel.json`` runs this file as a script. Its ``-P`` keeps the notebook's folder out of the search for
modules while Python starts, here and in the processes of a pool. It does not import qnlab, so a kernel starts as
quickly as ever, and starts even where qnlab cannot.
"""

import os
import re
import sys
from importlib.machinery import SourceFileLoader
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from IPython.core.interactiveshell import ExecutionResult

_IMPORT = re.compile(r"^\s*(?:from\s+(\w+)|import\s+([\w., ]+))", re.MULTILINE)


def imported_names(cell: str) -> list[str]:
    """The top-level modules that a cell's import statements ask for."""
    listed = ",".join(after_from or after_import for after_from, after_import in _IMPORT.findall(cell))
    return list(dict.fromkeys(re.findall(r"(?:^|,)\s*(\w+)", listed)))


def main() -> None:
    from ipykernel.kernelapp import IPKernelApp

    shadowing = ModuleType("shadowing")
    SourceFileLoader("shadowing", os.path.join(os.path.dirname(__file__), "shadowing.py")).exec_module(shadowing)

    def explain_imports(result: "ExecutionResult | None") -> None:
        """Say so when a cell has asked for a name that is both a library's and that of a file beside the notebook."""
        for name in imported_names(getattr(getattr(result, "info", None), "raw_cell", None) or ""):
            own, loaded = shadowing.own_module("", name), getattr(sys.modules.get(name), "__spec__", None)
            if own and loaded and name not in explained and not os.path.abspath(loaded.origin or "").startswith(own):
                explained.add(name)
                print(f"`import {name}` did not load your file. {shadowing.advice(own)}", file=sys.stderr)

    explained: set[str] = set()
    shadowing.search_last("")
    app = IPKernelApp.instance()
    app.initialize()
    app.shell.events.register("post_run_cell", explain_imports)
    app.start()


if __name__ == "__main__":
    main()
