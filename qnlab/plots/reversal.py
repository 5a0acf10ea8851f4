"""A transition beside its reverse: the two states, and below them the factors of both flows, topic by topic."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrow, Rectangle

from ..results import marks
from .draw import INK

WIDTH, HEIGHT = 8.2, 3.95
"""In inches, which are also the drawing's coordinates."""
_LABELS, _COLUMN, _ROW, _TOP_ROW = 1.3, 1.0, 0.41, 2.03
_SAME, _LEFT_OVER = "#d9f0e8", "#fbd9bf"
_ROW_NAMES = ("weight of x", "× rate x → y", "weight of y", "× rate y → x")

Queues = Mapping[str, Sequence[tuple[int, bool]]]
"""For each station, its jobs from position 1 on: the phases left, and whether this is the moving job."""


@dataclass(frozen=True)
class Column:
    """One topic's factors. ``cells`` has (symbols, numbers) for the weight and rate forwards, and then backwards."""

    title: str
    cells: Sequence[tuple[str, str]]
    outcome: str
    cancels: bool


def _write(
    ax: Axes, x: float, y: float, text: str, size: float = 9.5, align: str = "center", bold: bool = False
) -> None:
    weight = "bold" if bold else "normal"
    ax.text(x, y, text, fontsize=size, ha=align, va="center", color=INK, fontweight=weight, parse_math=False, zorder=3)


def _state(ax: Axes, left: float, name: str, queues: Queues) -> None:
    ax.add_patch(Rectangle((left, 2.98), 2.7, 0.92, facecolor="#f4f4f4", edgecolor="#999999"))
    _write(ax, left + 0.2, 3.44, name, 14, bold=True)
    for row, (station, jobs) in enumerate(queues.items()):
        y = 3.66 - 0.44 * row
        _write(ax, left + 1.3, y, station, align="right")
        ax.add_patch(Rectangle((left + 1.4, y - 0.18), 1.15, 0.36, facecolor="white", edgecolor="#999999"))
        for position, (phases, is_moving) in enumerate(jobs):
            x = left + 1.61 + 0.365 * position
            fill, edge = (_LEFT_OVER, marks.INPUT.colour) if is_moving else ("white", INK)
            ax.add_patch(Circle((x, y), 0.14, facecolor=fill, edgecolor=edge, linewidth=2.6 if is_moving else 0.8))
            _write(ax, x, y - 0.005, str(phases), bold=is_moving)


def _arrows(ax: Axes, forwards: str, backwards: str) -> None:
    for start, length, y, label_y, label in ((2.85, 2.5, 3.55, 3.72, forwards), (5.35, -2.5, 3.33, 3.15, backwards)):
        ax.add_patch(FancyArrow(start, y, length, 0, width=0.015, head_width=0.1, length_includes_head=True, color=INK))
        _write(ax, WIDTH / 2, label_y, label)


def _column(ax: Axes, left: float, column: Column) -> None:
    middle = left + _COLUMN / 2
    _write(ax, middle, 2.66, column.title, 9, bold=True)
    for row, (symbols, numbers) in enumerate(column.cells):
        bottom = _row_bottom(row)
        fill = (_SAME if column.cancels else _LEFT_OVER) if symbols else "#fafafa"
        ax.add_patch(Rectangle((left + 0.02, bottom), _COLUMN - 0.04, _ROW - 0.03, facecolor=fill, linewidth=0))
        _write(ax, middle, bottom + 0.28, symbols, 9)
        _write(ax, middle, bottom + 0.1, numbers, 8.5 if len(numbers) > 10 else 9.5, bold=len(numbers) <= 10)
    _write(ax, middle, 0.4, column.outcome, 9, bold=not column.cancels)


def _row_bottom(row: int) -> float:
    return _TOP_ROW - _ROW * row - 0.14 * (row >= 2)


def paint_reversal(
    ax: Axes, states: tuple[Queues, Queues], rates: tuple[str, str], columns: Sequence[Column], flows: tuple[str, str]
) -> None:
    """Draw x and y, the arrows between them with their ``rates``, and the table of factors of the ``flows``."""
    _state(ax, 0.01, "x", states[0])
    _state(ax, WIDTH - 2.71, "y", states[1])
    _arrows(ax, *rates)
    for row, name in enumerate(_ROW_NAMES):
        _write(ax, _LABELS - 0.06, _row_bottom(row) + 0.19, name, align="right")
    for index, column in enumerate(columns):
        _column(ax, _LABELS + _COLUMN * index, column)
    right = (_LABELS + _COLUMN * len(columns) + WIDTH) / 2
    _write(ax, right, 2.66, "flow", 9, bold=True)
    for row, direction, flow in zip((0, 2), ("forwards", "backwards"), flows, strict=True):
        y = _row_bottom(row) - 0.015
        ax.text(0.1, y, direction, fontsize=9, rotation=90, ha="center", va="center", color=INK, fontweight="bold")
        _write(ax, right, y, f"= {flow}", 10.5, bold=True)
    key = "A circle is a job, and its number the phases of work that it has left. The thick one moves; the others stay."
    _write(ax, WIDTH / 2, 0.08, key, 9)
