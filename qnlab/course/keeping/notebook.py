"""What the kernel knows of the notebook that it serves."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from IPython.core.interactiveshell import ExecutionInfo, InteractiveShell


def _shell() -> "InteractiveShell":
    return sys.modules["IPython"].get_ipython()


def _request() -> dict[str, Any]:
    """The message that the kernel is working on. A plain script has none, and need not load IPython to learn so."""
    return getattr(_shell(), "parent_header", {}) if "IPython" in sys.modules else {}


def folder() -> Path | None:
    """The folder of the notebook that a person is working in, or None if there is no such notebook.

    A front end lets the kernel ask for input, since someone is there to answer; nbval, nbconvert and Voilà do not.
    A console does, but has no cells. A kernel starts in its notebook's folder, whatever ``os.chdir`` does later.
    """
    request = _request()
    is_attended = request.get("content", {}).get("allow_stdin")
    has_cells = "cellId" in request.get("metadata", {}) or "JPY_SESSION_NAME" in os.environ
    return Path(_shell().starting_dir) if is_attended and has_cells else None


class Readers:
    """The cells that have read ``lab.student``, and so hold results that belong to one identifier."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        self._read: dict[str, tuple[str, str]] = {}
        self._is_watching = False

    def note(self, student: str) -> None:
        """Note that the cell which is running now, if any, was given this identifier."""
        request = _request()
        if request.get("header", {}).get("msg_type") != "execute_request":
            return
        lines = request["content"]["code"].strip().splitlines() or [""]
        line = next((line for line in lines if ".student" in line), lines[0]).strip()[:80]
        cell = request["metadata"].get("cellId", line)
        if self._read.get(cell) != (student, line):
            self._read[cell] = student, line
            self._on_change()
        if not self._is_watching:
            _shell().events.register("pre_run_cell", self._forget)
            self._is_watching = True

    def out_of_step(self, student: str) -> list[str]:
        """A line of each cell that last ran under another identifier than this."""
        return [line for given, line in self._read.values() if given != student]

    def _forget(self, cell: "ExecutionInfo") -> None:
        gone = {cell.cell_id, *_request().get("metadata", {}).get("deletedCells", [])}
        if gone & set(self._read):
            self._read = {key: read for key, read in self._read.items() if key not in gone}
            self._on_change()
