"""The stage as plots, for a saved figure and for a page without a kernel."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyBboxPatch, PathPatch, Polygon, Wedge
from matplotlib.path import Path

from ...model.diagram.layout import Arrow, Point
from ...model.diagram.plan import clipped
from ...numerics.arrays import Floats
from ...plots.spec import Plot, Series
from ...results import marks
from ...results.solution import Solution
from .instants import Viewpoint
from .outlines import Outlines
from .scenery import SHAPES, Scenery
from .snapshot import Job, Snapshot

_INK, _FAINT, _LINE, _EDGE, _CARD = "#222222", "#5d6775", "#9aa4b1", "#d3d9e1", "#f4f6f9"
_INCHES, _PIXELS_PER_INCH, _LARGEST_ZOOM, _TALLEST = 8.0, 100, 1.3, 9.0
_COLOURS = [mark.colour for mark in (marks.THEORY, marks.SECOND_INPUT, marks.OUTPUT, marks.ALTERNATIVE, marks.WITNESS)]
"""Of the classes. A panel's PNG has room for the colours of the marks alone, and these are nearest to the stage's."""
_LEGEND = 16
_MOST_SLICES = 24


def network_plot(scenery: Scenery, snapshot: Snapshot, station: str) -> Plot:
    layout = scenery.layout
    height = layout.height + _LEGEND * (len(scenery.classes) > 1)
    zoom = min(_INCHES * _PIXELS_PER_INCH / layout.width, _TALLEST * _PIXELS_PER_INCH / height, _LARGEST_ZOOM)
    spare = (_INCHES * _PIXELS_PER_INCH / zoom - layout.width) / 2
    return Plot(
        f"The network after {snapshot.events:,} events" if snapshot.events else "The network at the start",
        "",
        "",
        [],
        (-spare, layout.width + spare),
        (height, 0),
        fixed=True,
        bare=True,
        wide=True,
        height=height * zoom / _PIXELS_PER_INCH,
        paint=partial(_paint, scenery, snapshot.jobs, station, zoom),
        name="network",
    )


def path_plot(snapshot: Snapshot, station: str, viewpoint: Viewpoint) -> Plot:
    time, jobs, seen = snapshot.trail.T
    ago, sights = time - time[-1], ~np.isnan(seen)
    series = [
        Series(f"jobs at {clipped(station)}", marks.EQUILIBRIUM, ago, jobs, "steps"),
        Series(f"what {viewpoint.adjective} jobs saw", viewpoint.mark, ago[sights], seen[sights]),
    ]
    ranges = (ago[0] or -1, 0), (0, 1.1 * max(jobs.max(), 4))
    labels = "The latest stretch of the path", "time before now", "jobs"
    return Plot(*labels, series, *ranges, whole_y=True, fixed=True, name="path", x_unit="time")


def histogram_plot(snapshot: Snapshot, outlines: Outlines, station: str, viewpoint: Viewpoint) -> Plot:
    by_time, by_sight = (counts / (counts.sum() or 1) for counts in (snapshot.time_at, snapshot.sights_of))
    exact = [law for law in (outlines.time, outlines.seen) if law is not None]
    last = int(max(4, _reach(by_time), _reach(by_sight), *(min(law.ppf(0.98), len(by_time) - 1) for law in exact)))
    n, who = np.arange(last + 1), f"{viewpoint.adjective} jobs"
    series = [Series("share of the time so far", marks.EQUILIBRIUM, n, by_time[n])]
    if outlines.time is not None:
        series.append(Series("share of the time, exact", marks.THEORY, n, outlines.time.pmf(n), "curve"))
    series.append(Series(f"share of {who} so far", viewpoint.mark, n, by_sight[n], main=True))
    if outlines.seen is not None:
        series.append(Series(f"share of {who}, exact", viewpoint.mark, n, outlines.seen.pmf(n), "curve"))

    def simulated(run: Solution) -> list[Series]:
        law = run.queue_length(station)
        return [Series("simulated, 95% intervals", marks.SIMULATED, n, law.pmf(n), bounds=law.interval(n))]

    labels = f"What the clock and {who} see", f"jobs at {clipped(station)}", "share"
    ranges = (0, last), (0, 1.12 * max(np.max(one.y) for one in series) or 1)
    return Plot(*labels, series, *ranges, whole_x=True, fixed=True, simulated=simulated, name="histograms")


def _reach(shares: Floats) -> int:
    return int(np.argmax(np.cumsum(shares) >= 0.98))


def _colour(kind: int) -> str:
    return _COLOURS[kind % len(_COLOURS)]


class _Pen:
    """Draws in the scenery's pixels, of which each is ``zoom`` pixels of the picture."""

    def __init__(self, ax: Axes, scenery: Scenery, zoom: float) -> None:
        self.ax, self._scenery, self._points = ax, scenery, zoom * 72 / _PIXELS_PER_INCH

    def write(self, text: str, x: float, y: float, size: float = 11, bold: bool = False, align: str = "left") -> None:
        look = {"color": _INK, "fontweight": "bold"} if bold else {"color": _FAINT}
        self.ax.text(x, y, text, look, fontsize=size * self._points, ha=align, va="center", parse_math=False)

    def box(self, corners: Sequence[float], fill: str, edge: str, width: float = 1) -> None:
        left, top, right, bottom = corners
        shape = FancyBboxPatch((left, top), right - left, bottom - top, "round,pad=0,rounding_size=10")
        shape.set(facecolor=fill, edgecolor=edge, linewidth=width * self._points)
        self.ax.add_patch(shape)

    def arrow(self, arrow: Arrow) -> None:
        points = np.array(arrow.points)
        back = (points[-2] - points[-1]) / np.hypot(*(points[-2] - points[-1]))
        across = 3.5 * back[::-1] * [1, -1]
        shaft = Path(np.vstack([points[:-1], points[-1] + 4 * back]))
        self.ax.add_patch(PathPatch(shaft, fill=False, color=_LINE, linewidth=1.4 * self._points))
        self.ax.add_patch(Polygon(points[-1] + [0 * back, 7 * back + across, 7 * back - across], color=_LINE, lw=0))
        for label in arrow.labels:
            self.write(label.text, label.x, label.y - 4)

    def job(self, kind: int, point: Point) -> None:
        look = self._scenery.classes[kind]
        marker = {"marker": SHAPES[look.shape], "markersize": 10 * self._points, "markeredgewidth": 0}
        self.ax.add_line(Line2D([point[0]], [point[1]], color=_colour(kind), **marker))  # type: ignore[arg-type]

    def wedge(self, centre: Point, radius: float, shares: Point, colour: str, width: float | None = None) -> None:
        """Clockwise from the top, from one share of a turn to another."""
        start, end = (360 * share - 90 for share in shares)
        self.ax.add_patch(Wedge(centre, radius, start, end, width=width, facecolor=colour, edgecolor="white", lw=0.4))


def _paint(scenery: Scenery, jobs: list[Job], chosen: str, zoom: float, ax: Axes) -> None:
    pen, structure = _Pen(ax, scenery, zoom), scenery.structure
    for arrow in scenery.layout.arrows:
        pen.arrow(arrow)
    for index, name in enumerate(structure.station_names):
        own = [job for job in jobs if structure.station_of[job.place] == index]
        _paint_station(pen, scenery, index, len(own), name == chosen)
        _paint_jobs(pen, scenery, index, own)
    for kind, look in enumerate(scenery.classes[:6] if len(scenery.classes) > 1 else ()):
        pen.job(kind, (20 + 120 * kind, scenery.layout.height + 4))
        pen.write(clipped(look.name, 14), 32 + 120 * kind, scenery.layout.height + 4)


def _paint_station(pen: _Pen, scenery: Scenery, index: int, jobs: int, is_chosen: bool) -> None:
    frame, seats = scenery.layout.frames[index], scenery.seats[index]
    corners = frame.left, frame.top, frame.right, frame.bottom
    pen.box(corners, _CARD, *((marks.THEORY.colour, 1.8) if is_chosen else (_EDGE, 1)))
    name = clipped(scenery.labels[index], int(frame.right - frame.left - 45) // 8)
    pen.write(name, frame.left + 9, frame.top + 12, 12, bold=True)
    pen.write(f"{jobs:,}", frame.right - 9, frame.top + 12, 12, bold=jobs > 0, align="right")
    pen.write(scenery.caption(index), frame.left + 9, frame.bottom - 10, 9.5)
    if seats.lane:
        pen.box(seats.lane, "white", _EDGE)
    for centre in [seats.pie] if seats.pie else seats.servers:
        pen.ax.add_patch(Circle(centre, seats.radius, facecolor="white", edgecolor=_LINE, linewidth=0.8))


def _paint_jobs(pen: _Pen, scenery: Scenery, index: int, jobs: list[Job]) -> None:
    seats, kind = scenery.seats[index], scenery.kinds[index]
    served = [job for job in jobs if job.rate > 0 or not seats.lane]
    at_servers = dict(zip(served, seats.servers, strict=False))
    waiting = [job for job in (jobs[::-1] if kind == "stack" else jobs) if job not in at_servers]
    places = seats.places if len(waiting) <= len(seats.places) else seats.places[:-2]
    for job, point in (at_servers | dict(zip(waiting, places, strict=False))).items():
        colour = _colour(scenery.class_of[job.place]) if job.rate > 0 else _FAINT
        if job.progress > 0.005:
            pen.wedge(point, 1.5 + (seats.radius if job in at_servers else 8.4), (0, job.progress), colour, 3)
        pen.job(scenery.class_of[job.place], point)
    if len(waiting) > len(places):
        frame = scenery.layout.frames[index]
        x, y = np.mean(seats.places[-2:], axis=0) if seats.places else (frame.right - 22, frame.bottom - 10)
        pen.write(f"+{len(waiting) - len(places)}", x, y, 10, bold=True, align="center")
    if seats.pie and served:
        ends = np.cumsum([0, *(job.rate for job in served)]) / sum(job.rate for job in served)
        colours = [_colour(scenery.class_of[job.place]) for job in served]
        slices = zip(ends, ends[1:], colours, strict=False) if len(served) <= _MOST_SLICES else [(0, 1, _LINE)]
        for start, end, colour in slices:
            pen.wedge(seats.pie, seats.radius - 2, (start, end), colour)
