"""Pictures of routing with memory: a cascade of stages, its poles, and a trellis."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle, FancyArrowPatch

from ..model.memory.cascade import Cascade
from ..model.memory.routing import Routing, step_matrix
from ..results import marks
from .draw import INK


def number_text(value: Any) -> str:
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


def draw_cascade(cascade: Cascade, ax: Axes) -> Axes:
    """The stages in a row: each one's chance α of a further cycle, and the chance b of leaving after it."""
    count = len(cascade.weights)
    centred: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 9.5, "color": INK, "transform": ax.transAxes}
    box = {"boxstyle": "round,pad=0.5", "facecolor": marks.EQUILIBRIUM.colour, "edgecolor": INK}
    for r, stopping in enumerate(cascade.stopping):
        x = (r + 0.5) / count
        ax.text(x, 0.5, f"stage {r}" if r else "first visit", bbox=box, **centred)
        _arrow(ax, (x, 0.38), (x, 0.12))
        ax.text(x, 0.03, f"leave: b = {number_text(stopping)}", **centred)
        if r:
            _arrow(ax, (x - 1 / count + 0.055, 0.5), (x - 0.047, 0.5))
            _arrow(ax, (x + 0.022, 0.62), (x - 0.022, 0.62), bend=1.3)
            ax.text(x, 0.9, f"cycle: α = {number_text(cascade.poles[r - 1])}", **centred)
    ax.set_axis_off()
    return ax


def draw_unit_circle(ax: Axes) -> None:
    ax.add_patch(Circle((0, 0), 1, fill=False, color="#999999", linewidth=1))


def draw_trellis(routing: Routing, steps: int, ax: Axes) -> Axes:
    """Steps run to the right and states down, with "left" last. A dot's area and a line's width show probability."""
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
