"""Numbers as a panel writes them, with a story's units of time and rate if it has any."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

Unit: TypeAlias = Literal["time", "rate"] | None
"""What a slider or an axis measures, if a story's units apply to it."""

SECONDS = {"millisecond": 0.001, "second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}
PER_UNIT = "per unit of time"


def figure(value: float) -> str:
    """Three significant digits."""
    if math.isinf(value):
        return "infinite"
    if 999.5 <= abs(value) < 1e9:
        return f"{float(f'{value:.3g}'):,.0f}"
    return f"{value:.0e}" if 0 < abs(value) < 1e-4 else f"{value:.3g}"


def _plural(unit: str) -> str:
    """A symbol, such as ms, has none."""
    return unit if len(unit) <= 2 or unit.endswith("s") else f"{unit}s"


@dataclass(frozen=True)
class Units:
    """A network counts its time in ``rate_unit``, and times are shown in ``time_unit``. Both may be empty."""

    time_unit: str = ""
    rate_unit: str = ""

    def scale(self, unit: Unit) -> float:
        """What a number of the network is multiplied by to be shown."""
        if unit != "time" or self.time_unit == self.rate_unit:
            return 1
        return SECONDS[self.rate_unit] / SECONDS[self.time_unit]

    def time(self, value: float, otherwise: str = "") -> str:
        """A time of the network in words, such as "7.5 minutes". ``otherwise`` is the unit when there is no story."""
        number, unit = figure(value * self.scale("time")), self.time_unit or otherwise
        return f"{number} {unit if number == '1' else _plural(unit)}".strip()

    def times(self) -> str:
        """The unit of a shown time, in the plural."""
        return _plural(self.time_unit)

    def rate(self, value: float) -> str:
        """A rate of the network in words, such as "12 per hour"."""
        return f"{figure(value)} {PER_UNIT}"  # A story rewrites these words wherever they stand.

    def label(self, text: str, unit: Unit) -> str:
        """The label of a slider or an axis, with its unit."""
        if not (unit and self.time_unit) or PER_UNIT in text:
            return text
        return f"{text} ({self.times() if unit == 'time' else PER_UNIT})"

    def note(self) -> str:
        """Says what the bare numbers of the network mean."""
        if not self.rate_unit:
            return ""
        return (
            f"In the diagram, tables and code, rates are per {self.rate_unit} and times in {_plural(self.rate_unit)}."
        )
