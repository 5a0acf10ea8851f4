"""The machinery that all panels share. A panel itself only gives controls, a model and a scene."""

import base64
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from html import escape
from typing import Any

from matplotlib.figure import Figure

from ..model import checks
from ..model.errors import ModelError
from ..model.network import Network
from ..plots.spec import Plot, Series
from ..results import marks
from . import _cells, _export
from ._background import LatestOnly, stream
from ._canvas import WIDTH, Canvas
from ._controls import Control, Setting
from ._page import Page
from ._scene import Scene
from ._script import Script

_PATIENCE = 0.2
"""Seconds that a control waits for its picture before the work goes on in the background."""


class Panel:
    """Controls, a diagram, plots and a verdict that follow each other.

    ``model(setting)`` gives the network, and ``scene(network, setting, script)`` what to show for it. Either may raise
    `ModelError`, which the panel shows in place.
    """

    def __init__(
        self,
        name: str,
        question: str,
        controls: Sequence[Control],
        values: Mapping[str, Any],
        model: Callable[[Setting], Network],
        scene: Callable[[Network, Setting, Script], Scene],
    ) -> None:
        self.name, self._question, self._model, self._make_scene = name, question, model, scene
        self._page, self._canvas = Page(question), Canvas()
        self._lock, self._solver, self._simulator = threading.RLock(), LatestOnly(), LatestOnly()
        self._stop = threading.Event()
        self._stop.set()
        self._version = self._shown_version = 0
        self._muted = self._closed = False
        self._failure: Exception | None = None
        self._scene: Scene | None = None
        self._script = Script(None)
        self._overlay: dict[int, Sequence[Series]] = {}
        self._pins: dict[tuple[str, ...], Series] = {}
        self._pin_note = self._activity = self._open_drawer = ""
        self._shown_network: Network | None = None
        self._message = ""
        self._install(controls)
        actions: dict[str, Callable[[], Any]] = {
            "simulate": lambda: self.simulate(wait=False) if self._stop.is_set() else self.stop(),
            "pin": self.pin,
            "reset": lambda: self.reset(wait=False),
            "code": lambda: self._toggle_drawer("code"),
            "numbers": lambda: self._toggle_drawer("numbers"),
            "figure": lambda: self._save(".png", bytes(self._page.image.value)),
            "data": lambda: self._save(".csv", _export.as_csv(self._plots())),
        }
        for key, action in actions.items():
            self._page.buttons[key].on_click(lambda _, action=action: self._click(action))
        _cells.register(self)
        self.set(**values)
        self._first_values = vars(self._setting())

    def _settled(self) -> "Panel":
        """Code that reads a panel means the present setting, so it waits for a solve that is still under way."""
        self._solver.wait()
        return self

    @property
    def network(self) -> Network | None:
        """The network of the present setting, if it makes one."""
        return self._settled()._shown_network

    @property
    def message(self) -> str:
        """Why there is no answer; empty if there is one."""
        return self._settled()._message

    @property
    def figure(self) -> Figure:
        if self._closed:
            raise ModelError(f"Panel {self.name} is closed, and has no figure any more. Build it again.")
        return self._settled()._canvas.figure

    @property
    def png(self) -> bytes:
        """The picture now shown."""
        return bytes(self._settled()._page.image.value)

    @property
    def verdict(self) -> str:
        """The computed verdict now shown; empty while there is no answer."""
        scene = self._settled()._scene
        return scene.verdict.text if scene else ""

    def code(self) -> str:
        """Runnable code, in the plain API, for the present setting."""
        return str(self._settled()._script)

    def set(self, **values: Any) -> None:
        """Move controls, and wait for the new picture."""
        self._update(self._assign(values))
        self._solver.wait()
        self._raise_failure()

    def _install(self, controls: Sequence[Control]) -> None:
        self._specs = {control.name: control for control in controls}
        self.controls: dict[str, Any] = {control.name: control.widget() for control in controls}
        self._rows = {key: self._specs[key].row(widget) for key, widget in self.controls.items()}
        for widget in self.controls.values():
            widget.observe(self._on_change, "value")
        self._page.show_controls(list(self._rows.values()))

    def _assign(self, values: Mapping[str, Any]) -> str:
        """Move controls without solving, and give the reasons for any values that they refuse."""
        for key in values:
            checks.known(key, self.controls, "control", f"Panel {self.name}")
        refusals, self._muted = [], True
        try:
            for key, value in values.items():
                try:
                    self._specs[key].assign(self.controls[key], value)
                except ModelError as error:
                    refusals.append(str(error))
        finally:
            self._muted = False
        return " ".join(refusals)

    def reset(self, wait: bool = True) -> None:
        """Go back to the first setting, without pins."""
        with self._lock:
            if self._closed:
                return
            self._pins, self._pin_note, self._canvas.frames = {}, "", []
        self._assign(self._first_values)
        self._on_change(None)
        if wait:
            self.wait()

    def pin(self) -> None:
        """Keep the present main curves in view for comparison, or let go of those that are kept."""
        with self._lock:
            mains = [
                (plot, series)
                for plot in (self._scene.plots if self._scene else ())
                for series in plot.series
                if series.main
            ]
            kept = [] if self._pins else mains
            self._pins = {
                _axes(plot): replace(s, label=f"pinned: {s.label}", mark=marks.PINNED, main=False) for plot, s in kept
            }
            shown = [spec for spec in self._specs.values() if spec.shown(self._setting())]
            values = "; ".join(f"{spec.label} {_value_text(self.controls[spec.name].value)}" for spec in shown)
            self._pin_note = f"Pinned at: {values}." if self._pins else ""
            self._draw()

    def simulate(self, seed: int | None = None, wait: bool = True) -> None:
        """Lay a simulation over the picture. Without ``wait`` it streams in from the background."""
        if wait:
            self._solver.wait()
        with self._lock:
            network, scene, version = self._shown_network, self._scene, self._version
            if network is None or scene is None or self._solver.is_busy:
                return
            self._stop.set()
            self._stop = stop = threading.Event()
            self._activity = (
                "Starting the simulator. Its first run on a computer compiles it, which takes some seconds."
            )
            self._draw_status()

        def show(solution: Any) -> None:
            overlay: dict[int, Sequence[Series]] = {}
            for index, plot in enumerate(scene.plots):
                # Early on, a rare instant may not have happened yet.
                with suppress(ModelError):
                    overlay |= {index: plot.simulated(solution)} if plot.simulated else {}
            with self._lock:
                if version == self._version and not stop.is_set():
                    self._overlay, self._activity = (
                        overlay,
                        f"Simulated {solution.accuracy.statement}. " + " ".join(solution.notes),
                    )
                    self._draw()

        def task() -> None:
            with self._showing_errors(version):
                stream(network, seed, stop, show, paced=not wait)
            with self._lock:
                stop.set()
                self._draw_status()

        self._simulator.submit(task)
        if wait:
            self.wait()

    def stop(self) -> None:
        """Stop the simulation, keeping what it has drawn."""
        with self._lock:
            self._stop.set()
            self._activity = self._activity if self._overlay else ""
            self._draw_status()

    def wait(self) -> None:
        """Wait for all background work, and raise any error that it met."""
        self._solver.wait()
        self._simulator.wait()
        self._raise_failure()

    def close(self) -> None:
        """Stop all work, and free the widgets and the figure."""
        with self._lock:
            if not self._closed:
                self._closed, self._version, self._scene = True, self._version + 1, None
                self._stop.set()
                self._page.close()
                # A notebook keeps old results alive, so let go of the pixels as well.
                self._page.image.value = b""
                del self._canvas
        self._solver.wait(5)
        self._simulator.wait(5)

    def _setting(self) -> Setting:
        return Setting(**{key: widget.value for key, widget in self.controls.items()})

    def _on_change(self, _: Any) -> None:
        if self._muted:
            return
        was_busy = self._solver.is_busy
        self._update()
        self._solver.wait(0 if was_busy else _PATIENCE)
        # The lock is held for long only while the new picture is drawn. Waiting for that would hold up the kernel.
        if self._lock.acquire(timeout=0.02):
            try:
                if self._shown_version != self._version:
                    self._activity = "Working on the new setting; the picture is still that of the last one…"
                    self._draw_status()
            finally:
                self._lock.release()
        self._raise_failure()

    def _update(self, refusal: str = "") -> None:
        setting = self._setting()
        with self._lock:
            if self._closed:
                return
            self._version = version = self._version + 1
            self._stop.set()
            for key, row in self._rows.items():
                row.layout.display = None if self._specs[key].shown(setting) else "none"
        self._solver.submit(lambda: self._solve(setting, version, refusal))

    def _solve(self, setting: Setting, version: int, refusal: str) -> None:
        with self._showing_errors(version):
            network = scene = None
            try:
                if refusal:
                    raise ModelError(refusal)
                network = self._model(setting)
                script = Script(network)
                scene = self._make_scene(network, setting, script)
            finally:
                with self._lock:
                    if version == self._version:
                        self._shown_network, self._scene, self._script = (
                            network,
                            scene,
                            script if scene else Script(network),
                        )
                        self._message, self._overlay, self._activity, self._shown_version = "", {}, "", version
                        if network is not None:
                            self._page.diagram.value = (scene and scene.diagram) or network._repr_html_()
                        self._draw()

    @contextmanager
    def _showing_errors(self, version: int) -> Iterator[None]:
        """Threads and button callbacks swallow exceptions, so show them here, and keep a bug for `wait` to raise."""
        try:
            yield
        except Exception as error:
            with self._lock:
                expected = isinstance(error, ModelError)
                self._failure = self._failure if expected else error
                if version == self._version:
                    self._message = str(error) if expected else f"qnlab ran into a bug of its own: {error!r}"
                    self._scene, self._activity = None, ""
                    self._page.show_message(self._message)
                    self._draw()

    def _raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure is not None:
            raise failure

    def _click(self, action: Callable[[], Any]) -> None:
        with self._showing_errors(self._version):
            action()
        self._raise_failure()

    def _plots(self) -> list[Plot]:
        return [
            replace(
                plot, series=[*plot.series, *filter(None, [self._pins.get(_axes(plot))]), *self._overlay.get(index, ())]
            )
            for index, plot in enumerate(self._scene.plots if self._scene else ())
        ]

    def _draw(self) -> None:
        if self._closed:
            return
        plots = self._plots()
        self._page.image.value = self._canvas.render(plots)
        if self._scene is not None:
            self._page.show_answer(self._scene, _export.in_words(plots))
        for key in ("simulate", "figure", "data", "numbers"):
            self._page.buttons[key].disabled = self._scene is None
        if self._open_drawer == "code":
            self._page.show_drawer(f"<pre>{escape(str(self._script))}</pre>")
        else:
            self._page.show_drawer(_export.as_html(plots) if self._open_drawer else "")
        self._draw_status()

    def _draw_status(self, extra_html: str = "") -> None:
        if self._closed:
            return
        self._page.show_status(escape(self._activity), escape(self._pin_note), extra_html)
        self._page.label_buttons(
            {
                "simulate": None if self._stop.is_set() else "Stop",
                "pin": "Unpin" if self._pins else None,
                **{key: f"Hide {key}" if self._open_drawer == key else None for key in ("code", "numbers")},
            }
        )

    def _toggle_drawer(self, content: str) -> None:
        with self._lock:
            self._open_drawer = "" if self._open_drawer == content else content
            self._draw()

    def _save(self, suffix: str, content: bytes) -> None:
        try:
            name = _export.save_new(self.name, suffix, content).name
            note = f"Saved as {name}, beside the notebook."
        except OSError as error:
            name, note = self.name + suffix, f"Could not save beside the notebook ({error.strerror})."
        with self._lock:
            self._draw_status(f"{escape(note)} {_export.download_link(name, content)}")

    def __repr__(self) -> str:
        return f"<Panel {self.name}: {self._question}>"

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The live widget, and the picture for a reader without a kernel."""
        bundle = {} if self._closed else self._page.root._repr_mimebundle_()
        bundle["text/plain"] = repr(self)
        if self._closed:
            return bundle, {}
        return bundle | {"image/png": base64.b64encode(self.png).decode()}, {"image/png": {"width": WIDTH}}


def _axes(plot: Plot) -> tuple[str, ...]:
    """A pinned curve is shown only in a plot with the same meaning."""
    return plot.title, plot.x_label, plot.y_label, *plot.categories


def _value_text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
