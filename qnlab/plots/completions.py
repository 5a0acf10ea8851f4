"""The picture of Lemma 1 for one state of a cpu and a disk: the completions that leave it, and what cancels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from matplotlib.axes import Axes
from matplotlib.patches import Ellipse, FancyArrowPatch, Rectangle

from ..results import marks
from .draw import INK

WIDTH, HEIGHT = 8.0, 4.3
"""In inches. So are all positions here, from the top left corner."""
_JOB, _GREY = 0.22, "#666666"
_MOVING, _SMALLER = marks.INPUT.colour, marks.THEORY.colour


@dataclass(frozen=True)
class Way:
    """One state S' from which a completion leaves S."""

    stages: tuple[int, ...]
    """Of the jobs at the cpu, oldest first; 0 is a job that waits."""
    mover: int
    """The position of the job that completes."""
    probability: float
    rate: float
    factor: float
    effort: float
    time_in_stage: float

    @property
    def follows_the_formula(self) -> bool:
        """Whether the measured factor is that of equation A3."""
        return math.isclose(self.factor, self.time_in_stage / self.effort, rel_tol=1e-8)


@dataclass(frozen=True)
class Completions:
    left: tuple[int, ...]
    """The stages of the jobs at the cpu in S."""
    at_disk: int
    ways: Sequence[Way]
    throughput: float
    without: float
    """The chance of S in the network without the moving job."""

    @property
    def flow(self) -> float:
        return sum(way.probability * way.rate for way in self.ways)


class _Sheet:
    """Draws in inches on axes that run from 0 to 1."""

    def __init__(self, ax: Axes) -> None:
        self._ax = ax

    def _at(self, x: float, y: float) -> tuple[float, float]:
        return x / WIDTH, 1 - y / HEIGHT

    def text(self, x: float, y: float, words: str, colour: str = INK, size: float = 10, heading: bool = False) -> None:
        align, weight = ("left", "bold") if heading else ("center", "normal")
        self._ax.text(*self._at(x, y), words, color=colour, size=size, ha=align, weight=weight, va="center")

    def caption(self, x: float, y: float, words: str, colour: str = _GREY) -> None:
        self.text(x, y, words, colour, 8.5)

    def line(self, start: tuple[float, float], end: tuple[float, float], colour: str, style: str = "-") -> None:
        ends = self._at(*start), self._at(*end)
        self._ax.add_artist(FancyArrowPatch(*ends, arrowstyle=style, mutation_scale=12, color=colour, linewidth=1.3))

    def box(self, x: float, y: float, width: float, colour: str) -> None:
        """A box from x onwards, centred on y."""
        corner = self._at(x, y + 0.16)
        self._ax.add_artist(Rectangle(corner, width / WIDTH, 0.32 / HEIGHT, fill=False, color=colour, clip_on=False))

    def job(self, x: float, y: float, stage: int, moving: bool = False) -> None:
        fill, edge = (_MOVING, _MOVING) if moving else ("white", INK)
        self._ax.add_artist(Ellipse(self._at(x, y), _JOB / WIDTH, _JOB / HEIGHT, facecolor=fill, edgecolor=edge))
        self.text(x, y + 0.008, str(stage or ""), "white" if moving else INK, 9)

    def state(self, x: float, y: float, stages: Sequence[int], at_disk: int, mover: int | None = None) -> None:
        colour = _SMALLER if mover is None else _GREY
        self.box(x, y, 0.88, colour)
        self.box(x + 0.94, y, 0.62, colour)
        for position, stage in enumerate(stages):
            self.job(x + 0.17 + 0.27 * position, y, stage, position == mover)
        for position in range(at_disk):
            self.job(x + 1.115 + 0.27 * position, y, 0)

    def station_names(self, x: float, y: float) -> None:
        self.caption(x + 0.44, y, "cpu")
        self.caption(x + 1.25, y, "disk")


def draw_completions(ax: Axes, picture: Completions) -> None:
    sheet = _Sheet(ax)
    _draw_flows(sheet, picture)
    _draw_cancelling(sheet, picture)


def _draw_flows(sheet: _Sheet, picture: Completions) -> None:
    sheet.text(0, 0.12, "1. Find every completion that leaves S behind", heading=True)
    sheet.caption(0.83, 0.4, "the state S′ just before")
    sheet.caption(2.3, 0.48, "its chance,\nπ(S′)")
    sheet.caption(3.5, 0.48, "rate ν at which the\nmoving job finishes")
    sheet.caption(4.75, 0.48, "flow, per\nunit of time")
    sheet.caption(7.0, 0.4, "the state S left behind", _SMALLER)
    sheet.station_names(0.05, 0.58)
    middle = 0.85 + 0.21 * max(len(picture.ways) - 1, 0)
    sheet.station_names(6.22, middle - 0.27)
    sheet.state(6.22, middle, picture.left, picture.at_disk)
    for row, way in enumerate(picture.ways):
        y = 0.85 + 0.42 * row
        sheet.state(0.05, y, way.stages, picture.at_disk, way.mover)
        flow = way.probability * way.rate
        cells = {2.3: f"{way.probability:.4f}", 2.9: "×", 3.5: f"{way.rate:.3g}", 4.1: "=", 4.75: f"{flow:.4f}"}
        for x, words in cells.items():
            sheet.text(x, y, words)
        sheet.line((5.15, y), (6.18, (y + 3 * middle) / 4), _MOVING, "-|>")
    if not picture.ways:
        sheet.text(2.8, 0.85, "There is none.")
    key = "A circle is a job, and the filled one moves. At the cpu its number is its stage, and a blank one waits."
    sheet.caption(WIDTH / 2, 1.63, key)


def _draw_cancelling(sheet: _Sheet, picture: Completions) -> None:
    sheet.text(0, 2.0, "2. Split each flow into the smaller network's part and the moving job's part", heading=True)
    sheet.caption(0.42, 2.42, "throughput,\nX")
    sheet.caption(1.5, 2.42, "chance of S with\n2 jobs, π⁻(S)", _SMALLER)
    sheet.caption(3.2, 2.42, "the moving job's factor in π(S′):\nmean work in this stage ÷ effort s", _MOVING)
    sheet.caption(5.3, 2.42, "its rate ν: effort s ×\nrate of finishing from this stage", _MOVING)
    sheet.caption(7.2, 2.42, "what is left\nof those two", _MOVING)
    for row, way in enumerate(picture.ways):
        y = 2.85 + 0.42 * row
        _draw_common_part(sheet, y, picture)
        sheet.box(2.4, y, 1.6, _MOVING)
        sheet.text(4.25, y, "×")
        sheet.box(4.5, y, 1.6, _MOVING)
        if way.follows_the_formula:
            effort = str(Fraction(way.effort).limit_denominator(10))
            for x, words in {2.8: f"{way.time_in_stage:.3g}", 3.2: "÷", 5.3: "×"}.items():
                sheet.text(x, y, words)
            sheet.text(5.7, y, f"{way.rate / way.effort:.3g}")
            for x in (3.6, 4.9):
                sheet.text(x, y, effort)
                sheet.line((x - 0.2, y + 0.1), (x + 0.2, y - 0.1), f"{_MOVING}80")
        else:
            sheet.text(3.2, y, f"{way.factor:.3g}, not {way.time_in_stage / way.effort:.3g}")
            sheet.text(5.3, y, f"{way.rate:.3g}")
        sheet.line((6.2, y), (6.8, y), _GREY, "-|>")
        sheet.text(7.2, y, f"{way.factor * way.rate:.3g}")

    y = 2.95 + 0.42 * len(picture.ways)
    rest = sum(way.factor * way.rate for way in picture.ways)
    sheet.line((0, y - 0.24), (7.7, y - 0.24), INK)
    _draw_common_part(sheet, y, picture)
    sheet.text(2.6, y, f"{rest:.3g}")
    sheet.text(4.1, y, f"=  {picture.flow:.4f}, the whole flow")
    sheet.text(7.2, y, f"sum: {rest:.3g}")
    if math.isclose(rest, 1, rel_tol=1e-8):
        moral = "What is left is the chance of finishing in that stage. These add up to 1, so the flow is X × π⁻(S)."
    else:
        moral = "What is left does not add up to 1, so the flow is not X × π⁻(S)."
    sheet.text(WIDTH / 2, y + 0.35, moral, size=9.5)


def _draw_common_part(sheet: _Sheet, y: float, picture: Completions) -> None:
    sheet.text(0.42, y, f"{picture.throughput:.4f}")
    sheet.text(0.92, y, "×")
    sheet.box(1.12, y, 0.76, _SMALLER)
    sheet.text(1.5, y, f"{picture.without:.4f}", _SMALLER)
    sheet.text(2.14, y, "×")
