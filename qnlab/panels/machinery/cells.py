"""Close the panels of a notebook cell when that cell runs again, or each run would leave one behind."""

import sys
from typing import Any

_panels: dict[str, tuple[str, list[Any]]] = {}


def _request() -> dict[str, Any]:
    """The message that the kernel is working on."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "parent_header", None) or {}


def is_run_by_jupyterlab() -> bool:
    """Whether a notebook in JupyterLab or Notebook 7 is running a cell. Their requests list the deleted cells."""
    return {"cellId", "deletedCells"} <= set(_request().get("metadata", {}))


def register(panel: Any) -> None:
    request = _request()
    if cell := request.get("metadata", {}).get("cellId"):
        run, earlier = _panels.get(cell, ("", []))
        if run != request["header"]["msg_id"]:
            for old in earlier:
                old.close()
            _panels[cell] = request["header"]["msg_id"], []
        _panels[cell][1].append(panel)
