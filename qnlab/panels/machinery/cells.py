"""Close the panels of a notebook cell when that cell runs again, or each run would leave one behind."""

import sys
from typing import Any

_panels: dict[str, tuple[str, list[Any]]] = {}


def register(panel: Any) -> None:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    request = getattr(shell, "parent_header", None) or {}
    if cell := request.get("metadata", {}).get("cellId"):
        run, earlier = _panels.get(cell, ("", []))
        if run != request["header"]["msg_id"]:
            for old in earlier:
                old.close()
            _panels[cell] = request["header"]["msg_id"], []
        _panels[cell][1].append(panel)
