"""Pictures of routing with memory: a cascade of stages, its poles, and a trellis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle, FancyArrowPatch

from ..model.memory.cascade import Cascade
from ..model.memory.routing import Routing, step_matrix
from ..results import marks
from .draw import INK

_MOST_BOXES = 6


def number_text(value: complex) -> str:
    if np.isnan(value):
        return "–"
    real, imaginary = round(np.real(value), 3) + 0, round(np.imag(value), 3) + 0
    return (f"{real:g}{imaginary:+g}i" if imaginary else f"{real:g}").replace("-", "−")


def _arrow(ax: Axes, start: tuple[float, float], end: tuple[float, float], bend: float = 0) -> None:
    look: dict[str, Any] = {
        "arrowstyle": "-|>",
        "mutation_scale": 11,
        "color": INK,
        "linewidth": 1.1,
        "shrinkA": 0,
        "shrinkB": 0,
    }
    ax.add_patch(FancyArrowPatch(start, end, connectionstyle=f"arc3,rad={bend}", transform=ax.transAxes, **look))


def _draw_boxes(ax: Axes, boxes: Sequence[tuple[str, str, str]]) -> None:
    """Boxes in a row, each given as its name and the words at its loop, if it has one, and at its way out."""
    if len(boxes) > _MOST_BOXES:
        boxes = [*boxes[: _MOST_BOXES - 2], ("…", "", ""), boxes[-1]]
    centred: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 9.5, "color": INK, "transform": ax.transAxes}
    outline = {"boxstyle": "round,pad=0.5", "facecolor": "#eeeeee", "edgecolor": INK}
    for index, (name, loop, way_out) in enumerate(boxes):
        x = (index + 0.5) / len(boxes)
        ax.text(x, 0.5, name, bbox=outline if way_out else None, **centred)
        if index:
            _arrow(ax, (x - 1 / len(boxes) + 0.055, 0.5), (x - 0.05, 0.5))
        if way_out:
            _arrow(ax, (x, 0.38), (x, 0.12))
            ax.text(x, 0.03, way_out, **centred)
        if loop:
            _arrow(ax, (x + 0.022, 0.62), (x - 0.022, 0.62), bend=1.3)
            ax.text(x, 0.9, loop, **centred)
    ax.set_axis_off()


def draw_cascade(cascade: Cascade, ax: Axes) -> Axes:
    """Draw the stages in a row: each one's chance α of a further cycle, and the chance b of leaving after it.

    Parameters
    ----------
    cascade : Cascade
        From `Cycles.cascade`. Of a long one, the middle is left out.
    ax : matplotlib.axes.Axes
        Where to draw; a wide and low one suits it.
    """
    names = ["first visit", *(f"stage {r}" for r in range(1, len(cascade.weights)))]
    loops = ["", *(f"cycle: α = {number_text(pole)}" for pole in cascade.poles)]
    ways_out = [f"leave: b = {number_text(stopping)}" for stopping in cascade.stopping]
    _draw_boxes(ax, list(zip(names, loops, ways_out, strict=True)))
    return ax


def draw_counting(leaving: Sequence[float], ax: Axes) -> None:
    """A box for each cycle, with the chance of leaving after it. None has a loop."""
    names = ["first visit", *(f"cycle {k}" for k in range(1, len(leaving)))]
    _draw_boxes(ax, [(name, "", f"leave: {number_text(b)}") for name, b in zip(names, leaving, strict=True)])


def draw_unit_circle(ax: Axes) -> None:
    ax.add_patch(Circle((0, 0), 1, fill=False, color="#999999", linewidth=1))


def draw_trellis(routing: Routing, steps: int, ax: Axes) -> Axes:
    """Draw a job's possible paths. Steps run to the right and states down, with "left" last.

    Parameters
    ----------
    routing : Routing
        A dot's area is the chance of being in that state at that step, and a line's width that of the move.
    steps : int
        The last step to show.
    ax : matplotlib.axes.Axes
        Where to draw.
    """
    table = routing.step_probabilities(steps)
    chances, onward = table.to_numpy(), step_matrix(routing)
    flows = chances[:-1, :-1, None] * onward
    lines = [[(k, i), (k + 1, j)] for k, i, j in np.argwhere(flows > 1e-3)]
    ax.add_collection(LineCollection(lines, linewidths=0.4 + 4 * flows[flows > 1e-3], colors="#8a8a8a"), autolim=False)
    step, state = np.nonzero(chances > 1e-4)
    ax.scatter(step, state, s=190 * chances[step, state], color=marks.MODEL.colour, zorder=3, linewidths=0)
    if ax.get_autoscaley_on():
        ax.set_yticks(range(len(table.columns)), table.columns, parse_math=False)
        ax.set(xlabel="step, k", ylabel="state, s", ylim=(len(table.columns) - 0.4, -0.6))
    return ax
