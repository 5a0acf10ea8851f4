"""Draw under matplotlib's default settings, whatever the user has chosen, and without changing their choice.

``rc_context`` will not do. It rewrites the one global table, so a figure that the user makes while a panel draws in
the background would come out in our settings, and a setting that they make meanwhile would be undone. Instead, the
table is left as it is, and only the drawing thread's look-ups are answered from the defaults. Every look-up goes
through ``rcParams._get``, which matplotlib documents as stable despite its underscore.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

_DRAWING = threading.RLock()
"""matplotlib keeps shared caches, so two panels must not draw at once."""
_NOT_ABOUT_LOOKS = ("backend", "interactive", "pdf.", "ps.", "svg.", "pgf.", "savefig.format", "savefig.directory")
_DEFAULTS = {
    key: value for key, value in dict.items(matplotlib.rcParamsDefault) if not key.startswith(_NOT_ABOUT_LOOKS)
}


@contextmanager
def default_settings() -> Iterator[None]:
    """Within this, the calling thread sees matplotlib's defaults, and every other thread sees the user's settings."""
    table, drawer = matplotlib.rcParams, threading.get_ident()

    def look_up(key: Any) -> object:
        if threading.get_ident() == drawer and key in _DEFAULTS:
            return _DEFAULTS[key]
        return dict.__getitem__(table, key)

    def true_copy() -> matplotlib.RcParams:
        """``rc_context`` puts a copy back when it ends, so a copy must hold the user's values, even in our thread."""
        copy = matplotlib.RcParams()
        dict.update(copy, dict.items(table))
        return copy

    with _DRAWING:
        if "_get" in vars(table):  # This thread is inside already.
            yield
            return
        vars(table).update(_get=look_up, copy=true_copy)
        try:
            yield
        finally:
            del vars(table)["_get"], vars(table)["copy"]


class SteadyFigure(Figure):
    """A figure that keeps to the default settings when a user draws or saves it."""

    def draw(self, renderer: RendererBase) -> None:
        with default_settings():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with default_settings():
            super().savefig(*arguments, **options)


class SteadyCanvas(FigureCanvasAgg):
    """The same for the way in which a notebook displays a figure."""

    def print_figure(self, *arguments: Any, **options: Any) -> Any:
        with default_settings():
            return super().print_figure(*arguments, **options)
