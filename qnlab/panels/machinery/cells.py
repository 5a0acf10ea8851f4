"""Close the panels of a notebook cell when that cell runs again, or each run would leave one behind."""

import weakref
from collections.abc import Callable
from typing import Any, Protocol

from IPython import get_ipython


class Closable(Protocol):
    def close(self) -> None: ...


_made: dict[str, tuple[str, list[Callable[[], Closable | None]]]] = {}
"""For each cell, its latest run and references to what that made."""


def _request() -> dict[str, Any]:
    """The message that the kernel is working on."""
    return getattr(get_ipython(), "parent_header", None) or {}


def current() -> str:
    """Tells the running cell from the others; outside a cell, the running request."""
    request = _request()
    return request.get("metadata", {}).get("cellId") or request.get("header", {}).get("msg_id", "")


def is_run_by_jupyterlab() -> bool:
    """Whether a notebook in JupyterLab or Notebook 7 is running a cell. Their requests list the deleted cells."""
    return {"cellId", "deletedCells"} <= set(_request().get("metadata", {}))


def is_run_by_a_program() -> bool:
    """Whether cells are being run for their outputs, as by nbclient, rather than by a person in an editor."""
    request = _request()
    return request.get("msg_type") != "comm_msg" and "cellId" not in request.get("metadata", {})


def register(thing: Closable, hold: bool = True) -> None:
    """Close ``thing`` when its cell next makes something. What closes itself when it is dropped needs no ``hold``."""
    request = _request()
    if cell := request.get("metadata", {}).get("cellId"):
        run, earlier = _made.get(cell, ("", []))
        if run != request["header"]["msg_id"]:
            for reference in earlier:
                if (old := reference()) is not None:
                    old.close()
            _made[cell] = request["header"]["msg_id"], []
        _made[cell][1].append((lambda: thing) if hold else weakref.ref(thing))
