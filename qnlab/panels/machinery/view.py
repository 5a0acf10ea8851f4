"""What a panel shows now, and drawing it on the page. Several threads share it, so hold `View.lock` to use it."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from html import escape

from ...model.network import Network
from ...plots.spec import Plot, Series
from ...results import marks
from . import export
from .canvas import Canvas
from .page import Page
from .scene import Scene
from .script import Script


class View:
    def __init__(self, question: str) -> None:
        self.lock = threading.RLock()
        self.page, self.canvas = Page(question), Canvas()
        self.is_closed = False
        self.network: Network | None = None
        self.scene: Scene | None = None
        self.script = Script(None)
        self.message = ""
        """Why there is no scene."""
        self.overlay: dict[int, Sequence[Series]] = {}
        """Simulated series, by the index of their plot."""
        self.activity = ""
        """What is going on in the background, in words."""
        self.is_simulating = False
        self._pins: dict[tuple[str, ...], Series] = {}
        self._pin_note = self._open_drawer = ""

    def show(self, network: Network | None, scene: Scene | None, script: Script) -> None:
        """Show the answer to a new setting, as far as there is one."""
        self.network, self.scene, self.script = network, scene, script
        self.message, self.overlay, self.activity = "", {}, ""
        if network is not None:
            self.page.diagram.value = (scene and scene.diagram) or network._repr_html_()
        self.draw()

    def show_message(self, message: str) -> None:
        self.message, self.scene, self.activity = message, None, ""
        self.page.show_message(message)
        self.draw()

    def toggle_pins(self, setting_in_words: str) -> None:
        plots = self.scene.plots if self.scene and not self._pins else ()
        self._pins = {
            _meaning(plot): replace(series, label=f"pinned: {series.label}", mark=marks.PINNED, main=False)
            for plot in plots
            for series in plot.series
            if series.main
        }
        self._pin_note = f"Pinned at: {setting_in_words}." if self._pins else ""
        self.draw()

    def forget_pins_and_limits(self) -> None:
        self._pins, self._pin_note, self.canvas.frames = {}, "", []

    def toggle_drawer(self, content: str) -> None:
        self._open_drawer = "" if self._open_drawer == content else content
        self.draw()

    def plots(self) -> list[Plot]:
        """The scene's plots, with the pinned and the simulated series laid over them."""
        plots = []
        for index, plot in enumerate(self.scene.plots if self.scene else ()):
            pinned = [self._pins[_meaning(plot)]] if _meaning(plot) in self._pins else []
            plots.append(replace(plot, series=[*plot.series, *pinned, *self.overlay.get(index, ())]))
        return plots

    def draw(self) -> None:
        if self.is_closed:
            return
        plots = self.plots()
        self.page.image.value = self.canvas.render(plots)
        if self.scene is not None:
            self.page.show_answer(self.scene, export.in_words(plots))
        for name in ("simulate", "figure", "data", "numbers"):
            self.page.buttons[name].disabled = self.scene is None
        if self._open_drawer == "code":
            self.page.show_drawer(f"<pre>{escape(str(self.script))}</pre>")
        else:
            self.page.show_drawer(export.as_html(plots) if self._open_drawer else "")
        self.draw_status()

    def draw_status(self, extra_html: str = "") -> None:
        if self.is_closed:
            return
        self.page.show_status(escape(self.activity), escape(self._pin_note), extra_html)
        self.page.label_buttons(
            {
                "simulate": "Stop" if self.is_simulating else None,
                "pin": "Unpin" if self._pins else None,
                **{name: f"Hide {name}" if self._open_drawer == name else None for name in ("code", "numbers")},
            }
        )

    def close(self) -> None:
        self.is_closed, self.scene = True, None
        self.page.close()
        # A notebook keeps old results alive, so let go of the pixels as well.
        self.page.image.value = b""
        del self.canvas


def _meaning(plot: Plot) -> tuple[str, ...]:
    """A pinned curve is shown only in a plot with the same meaning."""
    return plot.title, plot.x_label, plot.y_label, *plot.categories
