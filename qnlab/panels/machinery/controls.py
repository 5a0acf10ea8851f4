"""The kinds of control, each of which makes its widget and checks a value given in code."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from types import SimpleNamespace
from typing import Any, TypeAlias

import ipywidgets as widgets

from ...errors import ModelError
from ...inputs import checks

Setting: TypeAlias = SimpleNamespace
"""The controls' values, as attributes."""


@dataclass(frozen=True)
class Control:
    name: str
    label: str
    _: KW_ONLY
    shown: Callable[[Setting], bool] = lambda setting: True
    """Whether the control matters in this setting."""

    def _look(self) -> dict[str, Any]:
        return {"description": self.label, "style": {"description_width": "205px"}, "layout": {"width": "432px"}}

    def widget(self) -> Any:
        raise NotImplementedError

    def row(self, widget: Any) -> Any:
        """What stands on the page for this control."""
        return widget

    def assign(self, widget: Any, value: Any) -> None:
        raise NotImplementedError


@dataclass(frozen=True)
class Slider(Control):
    """A slider; of whole numbers if ``step`` is an int."""

    low: float
    high: float
    step: float = 1

    def widget(self) -> Any:
        if isinstance(self.step, int):
            return widgets.IntSlider(self.low, self.low, self.high, self.step, **self._look())
        return widgets.FloatSlider(
            self.low,
            min=self.low,
            max=self.high,
            step=self.step,
            readout_format=f".{max(2, -math.floor(math.log10(self.step)))}f",
            **self._look(),
        )

    def assign(self, widget: Any, value: Any) -> None:
        whole = isinstance(self.step, int)
        value = (checks.whole if whole else checks.number)(value, self.name)
        if not self.low <= value <= self.high and (whole or value < 0 or self.low < 0):
            raise ModelError(f"{self.name} is {value:g}, but this panel takes {self.low:g} to {self.high:g}.")
        # A rate or a mean beyond the slider is a fair wish: stretch the slider, and let the model judge it.
        widget.min, widget.max = min(widget.min, value), max(widget.max, value)
        widget.value = value


@dataclass(frozen=True)
class Player(Slider):
    """A slider that can also play by itself, or take one step."""

    def row(self, widget: Any) -> Any:
        play = widgets.Play(value=widget.value, min=self.low, max=self.high, interval=700, show_repeat=False)
        step = widgets.Button(description="Step", layout={"width": "70px"})
        step.on_click(lambda _: setattr(widget, "value", widget.value + 1))
        widgets.link((widget, "value"), (play, "value"))
        return widgets.VBox([widget, widgets.HBox([play, step], layout={"margin": "0 0 0 213px"})])


@dataclass(frozen=True)
class Choice(Control):
    options: Sequence[str]

    def widget(self) -> Any:
        return widgets.Dropdown(options=list(self.options), **self._look())

    def assign(self, widget: Any, value: Any) -> None:
        widget.value = checks.known(value, widget.options, "option", self.name)


@dataclass(frozen=True)
class Switch(Control):
    def widget(self) -> Any:
        return widgets.Checkbox(**self._look())

    def assign(self, widget: Any, value: Any) -> None:
        if value not in (True, False):
            raise ModelError(f"{self.name} is {value!r}. Give True or False.")
        widget.value = bool(value)


@dataclass(frozen=True)
class TypedText(Control):
    def widget(self) -> Any:
        return widgets.Textarea(rows=2, continuous_update=True, **self._look())

    def assign(self, widget: Any, value: Any) -> None:
        widget.value = " ".join(map(str, value)) if checks.is_list(value) else str(value)
