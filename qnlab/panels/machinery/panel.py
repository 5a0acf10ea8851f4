"""A panel as its user meets it. It joins the controls (`board`), `solving`, `simulating`, the `view` and `export`."""

from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

from matplotlib.figure import Figure

from ...errors import ModelError
from ...model.network import Network
from . import cells, export
from .board import Board
from .controls import Control
from .display import Displayable, Still
from .simulating import Simulating
from .solving import MakeNetwork, MakeScene, Solving
from .view import View


class Panel(Displayable):
    """Controls, a diagram, plots and a verdict that follow each other.

    Parameters
    ----------
    name
        What saved files are called.
    question
        The line at the top.
    controls, values
        The sliders, choices and switches of `qnlab.panels.kit`, and their first values by name.
    model
        ``model(setting)`` gives the network. A setting has each control's value as an attribute.
    scene
        ``scene(network, setting, script)`` gives what to show. Either function may raise `ModelError`, which the
        panel shows in place.

    Examples
    --------
    >>> panel = qn.panels.burke_feedback(feedback=0.3)
    >>> panel.set(feedback=0.9)
    >>> panel.message.split(":")[0]
    "Station 'server' is overloaded"
    >>> panel.close()
    """

    def __init__(
        self,
        name: str,
        question: str,
        controls: Sequence[Control],
        values: Mapping[str, Any],
        model: MakeNetwork,
        scene: MakeScene,
    ) -> None:
        self.name, self._question = name, question
        self._view = View(question)
        self._page = self._view.page
        self.widget = self._page.root
        self._solving = Solving(self._view, model, scene)
        self._simulating = Simulating(self._view, self._solving)
        self._install(controls)
        self._connect_buttons()
        cells.register(self)
        self.set(**values)
        self._first_values = vars(self._board.setting())

    def _install(self, controls: Sequence[Control]) -> None:
        self._board = Board(f"Panel {self.name}", controls, self._on_change)
        self.controls = self._board.widgets
        self._page.show_controls(list(self._board.rows.values()))

    def _connect_buttons(self) -> None:
        actions: dict[str, Callable[[], None]] = {
            "simulate": lambda: self.stop() if self._view.is_simulating else self.simulate(wait=False),
            "pin": self.pin,
            "reset": lambda: self.reset(wait=False),
            "code": lambda: self._toggle_drawer("code"),
            "numbers": lambda: self._toggle_drawer("numbers"),
            "figure": lambda: self._save(".png", bytes(self._page.image.value)),
            "data": lambda: self._save(".csv", export.as_csv(self._view.plots())),
        }
        for name, action in actions.items():
            self._page.buttons[name].on_click(lambda _, action=action: self._click(action))

    def _settled(self) -> View:
        """Code that reads a panel means the present setting, so it waits for a solve that is still under way."""
        self._solving.worker.wait()
        return self._view

    @property
    def network(self) -> Network | None:
        """The network of the present setting, if it makes one."""
        return self._settled().network

    @property
    def message(self) -> str:
        """Why there is no answer; empty if there is one."""
        return self._settled().message

    @property
    def figure(self) -> Figure:
        """The matplotlib figure now shown."""
        if self._view.is_closed:
            raise ModelError(f"Panel {self.name} is closed, and has no figure any more. Build it again.")
        return self._settled().canvas.figure

    @property
    def png(self) -> bytes:
        """The picture now shown."""
        return bytes(self._settled().page.image.value)

    @property
    def verdict(self) -> str:
        """The computed verdict now shown; empty while there is no answer."""
        scene = self._settled().scene
        return scene.verdict.text if scene else ""

    def still(self) -> Still:
        """What a saved notebook shows in the panel's place: its question, verdict and picture."""
        view = self._settled()
        html = f"<p><b>{escape(self._question)}</b><br>{escape(self.verdict or self.message)}</p>"
        note = "This is a still picture. Run this cell to get the panel and its controls."
        return Still(html, self.png, export.in_words(view.plots()), note)

    def code(self) -> str:
        """Runnable code, in the plain API, for the present setting."""
        return str(self._settled().script)

    def set(self, **values: Any) -> None:
        """Move controls, each given under its name, and wait for the new picture."""
        self._update(self._board.assign(values))
        self._solving.worker.wait()
        self._solving.raise_bug()

    def reset(self, wait: bool = True) -> None:
        """Go back to the first setting, without pins."""
        with self._view.lock:
            if self._view.is_closed:
                return
            self._view.forget_pins_and_limits()
        self._board.assign(self._first_values)
        self._on_change()
        if wait:
            self.wait()

    def pin(self) -> None:
        """Keep the present main curves in view for comparison, or let go of those that are kept."""
        with self._view.lock:
            self._view.toggle_pins(self._board.in_words())

    def simulate(self, seed: int | None = None, wait: bool = True) -> None:
        """Lay a simulation over the picture. Without ``wait`` it streams in from the background."""
        if wait:
            self._solving.worker.wait()
        self._simulating.start(seed, paced=not wait)
        if wait:
            self.wait()

    def stop(self) -> None:
        """Stop the simulation, keeping what it has drawn."""
        self._simulating.stop()

    def wait(self) -> None:
        """Wait for all background work, and raise any error that it met."""
        self._solving.worker.wait()
        self._simulating.worker.wait()
        self._solving.raise_bug()

    def close(self) -> None:
        """Stop all work, and free the widgets and the figure."""
        with self._view.lock:
            if not self._view.is_closed:
                self._solving.outdate()
                self._simulating.cancel()
                self._view.close()
        self._solving.worker.wait(5)
        self._simulating.worker.wait(5)

    def _on_change(self) -> None:
        was_busy = self._solving.worker.is_busy
        self._update()
        self._solving.wait_briefly(was_busy)
        self._solving.raise_bug()

    def _update(self, refusal: str = "") -> None:
        setting = self._board.setting()
        with self._view.lock:
            if self._view.is_closed:
                return
            self._simulating.cancel()
            self._board.show_those_that_matter(setting)
            self._solving.start(setting, refusal)

    def _click(self, action: Callable[[], None]) -> None:
        with self._solving.showing_errors():
            action()
        self._solving.raise_bug()

    def _toggle_drawer(self, content: str) -> None:
        with self._view.lock:
            self._view.toggle_drawer(content)

    def _save(self, suffix: str, content: bytes) -> None:
        note = export.save_and_offer(self.name, suffix, content)
        with self._view.lock:
            self._view.draw_status(note)

    def __repr__(self) -> str:
        return f"<Panel {self.name}: {self._question}>"
