"""A panel lives while someone holds it or can see it, and then closes itself.

ipywidgets holds every widget until it is closed, and with it whatever its callbacks refer to. So a panel's callbacks
refer to it `weakly`, and this module holds it for as long as it is on the page: from being displayed until the cell
or the ``Output`` that shows it is cleared, as ``interact`` does at every move.
"""

import weakref
from collections.abc import Callable, Hashable
from typing import Any, ParamSpec, TypeVar

from IPython import get_ipython
from ipywidgets import Output
from ipywidgets.widgets.widget import _instances as all_widgets
from traitlets import Bunch

from . import cells

P = ParamSpec("P")
R = TypeVar("R")

_shown: dict[Hashable, list[object]] = {}
"""By place: the set of ``Output`` widgets that were capturing, or else the cell."""
_leaving: dict[Hashable, list[object]] = {}
"""Those that ``clear_output(wait=True)`` leaves in view until the next output."""
_EMBEDDED = object()


def weakly(method: Callable[P, R]) -> Callable[P, R | None]:
    """The bound ``method``, without keeping its object alive. Once that is gone, a call does nothing."""
    reference = weakref.WeakMethod(method)

    def call(*arguments: P.args, **keywords: P.kwargs) -> R | None:
        alive = reference()
        return alive(*arguments, **keywords) if alive else None

    return call


def hold_while_shown(thing: object) -> None:
    """Call this as ``thing`` is displayed."""
    shell = get_ipython()
    if shell is not None and not hasattr(shell, "kernel"):
        return  # A terminal shows no widgets.
    if shell is None or not hasattr(shell.display_pub, "register_hook"):
        hold_until_closed(thing)
        return
    # Hooks belong to a thread, and a kernel may serve widgets from several.
    shell.display_pub.unregister_hook(_on_output)
    shell.display_pub.register_hook(_on_output)
    place = _place()
    _shown.setdefault(place, []).append(thing)
    for output in place if isinstance(place, frozenset) else ():
        output.observe(_on_emptied, ["outputs", "comm"])


def hold_until_closed(thing: object) -> None:
    """For a widget that may be shown inside another, where its going cannot be seen from here."""
    held = _shown.setdefault(_EMBEDDED, [])
    if thing not in held:
        held.append(thing)


def let_go(thing: object) -> None:
    for table in (_shown, _leaving):
        for place, things in list(table.items()):
            things[:] = [other for other in things if other is not thing]
            if not things:
                table.pop(place, None)


def _place() -> Hashable:
    capturing = frozenset(w for w in list(all_widgets.values()) if isinstance(w, Output) and w.msg_id)
    return capturing or cells.current()


def _on_output(message: dict[str, Any]) -> dict[str, Any]:
    """Sees each display and each clearing on its way to the browser."""
    if message["msg_type"] == "clear_output" and (_shown or _leaving):
        place = _place()
        if place in _shown:
            _leaving.setdefault(place, []).extend(_shown.pop(place))
        if not message["content"]["wait"]:
            _leaving.pop(place, None)
    elif message["msg_type"] == "display_data" and _leaving:
        _leaving.pop(_place(), None)
    return message


def _on_emptied(change: Bunch) -> None:
    """An ``Output`` was closed, or code set its ``outputs`` to nothing. The browser's own reports come too late."""
    if not change.new and change.name not in change.owner._property_lock:
        _shown.pop(frozenset([change.owner]), None)
        _leaving.pop(frozenset([change.owner]), None)
