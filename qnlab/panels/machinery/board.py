"""A panel's controls, taken together: their widgets, and the setting that they stand at."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ipywidgets import Widget

from ...errors import ModelError
from ...inputs import checks
from .controls import Control, Setting


class Board:
    """``on_change`` is called whenever the user moves a control, but not when `assign` does."""

    def __init__(self, owner: str, controls: Sequence[Control], on_change: Callable[[], None]) -> None:
        self._owner, self._on_change = owner, on_change
        self._muted = False
        self._controls = {control.name: control for control in controls}
        self.widgets: dict[str, Widget] = {control.name: control.widget() for control in controls}
        self.rows: dict[str, Widget] = {control.name: control.row(self.widgets[control.name]) for control in controls}
        for widget in self.widgets.values():
            widget.observe(self._changed, "value")

    def _changed(self, _: object) -> None:
        if not self._muted:
            self._on_change()

    def setting(self) -> Setting:
        return Setting(**{name: widget.value for name, widget in self.widgets.items()})

    def assign(self, values: Mapping[str, Any]) -> str:
        """Move controls, and give the reasons for any values that they refuse."""
        for name in values:
            checks.known(name, self.widgets, "control", self._owner)
        refusals, self._muted = [], True
        try:
            for name, value in values.items():
                try:
                    self._controls[name].assign(self.widgets[name], value)
                except ModelError as error:
                    refusals.append(str(error))
        finally:
            self._muted = False
        return " ".join(refusals)

    def show_those_that_matter(self, setting: Setting) -> None:
        for name, row in self.rows.items():
            row.layout.display = None if self._controls[name].shown(setting) else "none"

    def in_words(self) -> str:
        """The controls that matter now, each with its value."""
        setting = self.setting()
        shown = [control for control in self._controls.values() if control.shown(setting)]
        return "; ".join(f"{control.label} {_value_text(self.widgets[control.name].value)}" for control in shown)


def _value_text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
