"""A panel's controls, taken together: their widgets, and the setting that they stand at."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ipywidgets import Widget

from ....errors import ModelError
from ....inputs import checks
from ..controls import Control, Setting
from ..units import Units


class Board:
    """``on_change`` is called whenever the user moves a control, but not when `assign` does."""

    def __init__(self, owner: str, controls: Sequence[Control], on_change: Callable[[], None], units: Units) -> None:
        self._owner, self._on_change, self._units = owner, on_change, units
        self._muted = False
        self._controls = {control.name: control for control in controls}
        self.widgets: dict[str, Widget] = {control.name: control.widget() for control in controls}
        self.rows: dict[str, Widget] = {control.name: control.row(self.widgets[control.name]) for control in controls}
        for widget in self.widgets.values():
            widget.observe(self._changed, "value")

    def _changed(self, _: object) -> None:
        if not self._muted:
            self._on_change()

    def values(self) -> dict[str, Any]:
        """As the controls show them."""
        return {name: widget.value for name, widget in self.widgets.items()}

    def setting(self) -> Setting:
        """As the model takes them."""
        values = self.values()
        for name, control in self._controls.items():
            if (scale := self._units.scale(control.unit)) != 1:
                values[name] = float(f"{values[name] / scale:.14g}")
        return Setting(self._units, **values)

    def _is_shown(self, name: str, setting: Setting) -> bool:
        return not self._controls[name].optional and self._controls[name].shown(setting)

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
            row.layout.display = None if self._is_shown(name, setting) else "none"

    def in_words(self) -> str:
        """The controls that matter now, each with its value."""
        setting = self.setting()
        shown = [control for control in self._controls.values() if self._is_shown(control.name, setting)]
        return "; ".join(f"{control.label} {_value_text(self.widgets[control.name])}" for control in shown)


def _value_text(widget: Widget) -> str:
    value = getattr(widget, "label", widget.value)
    return f"{value:.4g}" if isinstance(value, float) else str(value)
