"""Pictures of routing states that merge: their workloads as lengths, and the weights of pairs of jobs as areas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from .draw import INK

_PLAIN, _MERGED, _FADED = "#eeeeee", "#d9d0ec", "#666666"
_BARS_START, _BARS_WIDTH = 0.58, 0.33


@dataclass(frozen=True)
class RoutingState:
    letter: str
    station: str
    job_class: str
    meaning: str
    visits: float
    mean_work: float


@dataclass(frozen=True)
class Group:
    """Routing states at one station that are no longer told apart."""

    states: tuple[RoutingState, ...]

    @property
    def name(self) -> str:
        return "".join(state.letter for state in self.states)

    @property
    def station(self) -> str:
        return self.states[0].station

    @property
    def workload(self) -> float:
        return sum(state.visits * state.mean_work for state in self.states)


def _fill(*groups: Group) -> str:
    return _MERGED if any(len(group.states) > 1 for group in groups) else _PLAIN


def draw_workloads(groups: Sequence[Group], ax: Axes) -> None:
    """A row for each routing state, and beside them a bar for each group, as long as its workload."""
    rows = sum(len(group.states) for group in groups)
    longest = max(sum(other.workload for other in groups if other.station == group.station) for group in groups)
    ax.set(xlim=(0, 1), ylim=(rows - 0.5, -1.4))
    for x, heading in ((0, "routing state"), (0.37, "visits × mean work"), (_BARS_START, "workload")):
        ax.text(x, -1, heading, va="center", fontsize=9.5, color=_FADED, style="italic")
    row = 0
    for group in groups:
        for offset, state in enumerate(group.states):
            ax.text(0, row + offset, state.letter, va="center", fontsize=10, color=INK, fontweight="bold")
            ax.text(0.025, row + offset, state.meaning, va="center", fontsize=9.5, color=INK)
            product = f"{state.visits:.3g} × {state.mean_work:.3g} = {state.visits * state.mean_work:.3g}"
            ax.text(0.37, row + offset, product, va="center", fontsize=9.5, color=INK)
        last = row + len(group.states) - 1
        if last > row:
            bracket = _BARS_START + np.array([-0.02, -0.01, -0.01, -0.02])
            ax.plot(bracket, [row - 0.3, row - 0.3, last + 0.3, last + 0.3], color=INK, linewidth=1)
        middle, length = (row + last) / 2, _BARS_WIDTH * group.workload / longest
        ax.add_patch(Rectangle((_BARS_START, middle - 0.36), length, 0.72, facecolor=_fill(group), edgecolor=INK))
        label = f"{group.name}: {group.workload:.3g}"
        ax.text(_BARS_START + length + 0.008, middle, label, va="center", fontsize=9.5, color=INK)
        row = last + 1


def draw_areas(across: Sequence[Group], up: Sequence[Group], ax: Axes) -> None:
    """A rectangle for each choice of a group for the first job and one for the second. Its area is their product."""
    lefts, bottoms = (np.cumsum([0, *(group.workload for group in side)]) for side in (across, up))
    size = ax.get_ylim()[1]
    for first, left in zip(across, lefts, strict=False):
        for second, bottom in zip(up, bottoms, strict=False):
            width, height = first.workload, second.workload
            ax.add_patch(Rectangle((left, bottom), width, height, facecolor=_fill(first, second), edgecolor=INK))
            has_room = bool(height > 0.14 * size)
            text = f"{first.name}, {second.name}" + f"\n{width * height:.3g}" * has_room
            if height > 0.06 * size and width > 0.09 * size:
                ax.text(left + width / 2, bottom + height / 2, text, ha="center", va="center", fontsize=8.5, color=INK)
