"""A sample path, one event at a time: the average over time against the average over arrivals."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ...model.network import Network
from ...model.parts.chains import OpenChain
from ...model.parts.instants import Input
from ...model.parts.station import Station
from ...model.service import Erlang, Exponential, fit
from ...numerics.arrays import Floats, Ints
from ...plots.spec import Plot, Series
from ...results import marks
from ...results.distribution import Distribution
from ...solvers.solve import solve
from ..machinery.controls import Choice, Player, Setting, Slider, Switch
from ..machinery.panel import Panel
from ..machinery.scene import Diagram, Scene, count_plot
from ..machinery.script import Script
from ..machinery.story.story import Story
from ..machinery.verdicts import Wording, compare, sources

if TYPE_CHECKING:
    import pandas as pd

ARRIVALS = {"Poisson": Exponential(mean=1), "regular": Erlang(10, mean=1), "bursty": fit(mean=1, scv=4)}
LAST_EVENT = 4000
WINDOW = 15.0
"""The stretch of the path that is in view, in mean times between arrivals."""
QUESTION = "Is what arriving jobs see the same as what the clock sees? Press play, or drag the last slider."
CONTROLS = [
    Choice("arrivals", "Arrivals", list(ARRIVALS)),
    Slider("load", "Load of the desk", 0.2, 0.8, 0.05),
    Slider("arrival_rate", "Arrival rate", 0.1, 4.0, 0.1, optional=True, unit="rate"),
    Switch("till", "Jobs go on to the till", optional=True),
    Slider("seed", "Sample path number", 1, 20),
    Player("event", "Events so far", 0, LAST_EVENT),
]
INPUT = Input("desk")
WORDING = Wording("In the long run, arrivals find", "the clock says", "the desk", "idle")


def instants(
    *,
    arrivals: str = "regular",
    load: float = 0.6,
    seed: int = 1,
    event: int = 0,
    arrival_rate: float = 1.0,
    till: bool = True,
    story: Story | None = None,
) -> Panel:
    """Play a sample path, and watch one histogram fill with time and another with what arrivals see.

    Parameters
    ----------
    arrivals
        ``"Poisson"``, ``"regular"`` or ``"bursty"``.
    load
        The share of the time that the desk is busy.
    seed, event
        Which sample path, and how many of its events have happened.
    arrival_rate
        Jobs per unit of time. The service times follow from it and the load.
    till
        Whether jobs go on to a second station, which has no effect on the desk.
    story
        A `Story`. The stations are ``"desk"`` and ``"till"``, and the plots are ``"path"`` and ``"histograms"``.

    Examples
    --------
    >>> panel = qn.panels.instants(arrivals="Poisson")
    >>> panel.verdict
    'In the long run, arrivals see exactly what the clock sees.'
    >>> panel.close()
    """
    return Panel("instants", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    gap = Exponential(rate=s.arrival_rate).mean
    stations = [Station("desk", Exponential(mean=s.load * gap))]
    chain = OpenChain("jobs", interarrival=ARRIVALS[s.arrivals].with_mean(gap), entry={"desk": 1})
    if s.till:
        stations.append(Station("till", Exponential(mean=0.2 * gap)))
        chain = chain.replace(routing={"desk": {"till": 1}})
    return Network(stations, [chain])


@lru_cache(maxsize=1)
def _long_run(desk: Network) -> tuple[Distribution, Distribution, float]:
    """What the clock sees, what arrivals see, and the mean stay."""
    chain = solve(desk, "markov", tolerance=1e-14)
    by_time = solve(desk, tolerance=1e-14).queue_length("desk")
    return by_time, chain.queue_length("desk", at=INPUT), chain.response_time("desk")


@lru_cache(maxsize=1)
def _trace(net: Network, seed: int) -> "pd.DataFrame":
    from ...solvers.simulation import Simulation

    return Simulation(net, seed).trace(LAST_EVENT)


@dataclass(frozen=True)
class _Path:
    """The desk holds ``levels[k]`` jobs from ``times[k]`` on, and the arrival at ``arrived[k]`` found ``seen[k]``."""

    times: Floats
    levels: Ints
    arrived: Floats
    seen: Ints
    present: dict[str, int] = field(default_factory=dict)
    last_move: tuple[str, str] | None = None

    def shares(self, size: int) -> tuple[Floats, Floats]:
        """Of the time and of the arrivals so far, the shares with 0, 1, ... jobs at the desk."""
        of_time = np.bincount(self.levels[:-1], np.diff(self.times), size) / (self.times[-1] or 1)
        of_arrivals = np.bincount(self.seen, minlength=size) / max(len(self.seen), 1)
        return of_time[:size], of_arrivals[:size]


def _path(net: Network, s: Setting) -> _Path:
    names = [station.name for station in net.stations]
    if not s.event:  # The first picture never waits for the simulator to compile.
        return _Path(np.zeros(1), np.zeros(1, dtype=int), np.zeros(0), np.zeros(0, dtype=int), dict.fromkeys(names, 0))
    events = _trace(net, s.seed).iloc[: s.event]
    times, others = events["time"].to_numpy(), events["sees desk"].to_numpy()
    joins, last = (events["to"] == "desk").to_numpy(), events.iloc[-1]
    present = {name: last[f"sees {name}"] + (last["to"] == name) for name in names}
    levels = np.append(0, others + joins)
    return _Path(np.append(0, times), levels, times[joins], others[joins], present, (last["from"], last["to"]))


def _path_plot(path: _Path, window: float) -> Plot:
    now = path.times[-1]
    first = max(np.searchsorted(path.times, now - window) - 1, 0)
    is_recent = path.arrived >= now - window
    series = [
        Series("jobs at the desk", marks.MODEL, path.times[first:] - now, path.levels[first:], "steps"),
        Series("what each arrival saw", marks.INPUT, path.arrived[is_recent] - now, path.seen[is_recent]),
    ]
    return Plot(
        "The latest stretch of the path",
        "time before now",
        "jobs at the desk",
        series,
        (-window, 0.02 * window),
        (-0.3, 5 * (path.levels[first:].max() // 5 + 1)),
        whole_y=True,
        fixed=True,
        name="path",
        x_unit="time",
    )


def _histograms(path: _Path, by_time: Distribution, by_arrival: Distribution) -> Plot:
    last = int(max(by_arrival.ppf(0.99), by_time.ppf(0.99), 4))
    n = np.arange(last + 1)
    of_time, of_arrivals = path.shares(len(n))
    series = [
        Series("share of the time so far", marks.EQUILIBRIUM, n, of_time),
        Series("share of the time, in the long run", marks.THEORY, n, by_time.pmf(n)),
        Series("share of the arrivals so far", marks.INPUT, n, of_arrivals, main=True),
        Series("share of the arrivals, in the long run", marks.SECOND_THEORY, n, by_arrival.pmf(n)),
    ]
    overlay = count_plot("", "", [], lambda run: run.queue_length("desk", at=INPUT), last=last).simulated
    return Plot(
        "Two histograms",
        "jobs at the desk",
        "share",
        series,
        (0, last),
        (0, 1),
        whole_x=True,
        fixed=True,
        simulated=overlay,
        name="histograms",
    )


def _so_far(path: _Path, s: Setting) -> str:
    if not len(path.seen):
        return "Nothing has happened yet."
    of_time, of_arrivals = path.shares(1)
    return (
        f"After {s.units.time(path.times[-1], otherwise='time unit')}, {(path.seen == 0).sum():,} of the "
        f"{len(path.seen):,} arrivals so far ({of_arrivals[0]:.0%}) found the desk idle. "
        f"It has been idle {of_time[0]:.0%} of the time."
    )


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    # Nothing comes back from the till, so the desk can be solved alone.
    desk = script.let("desk", Network, net.stations[:1], [net.chains[0].replace(routing=None)])
    by_time, by_arrival, stay = _long_run(desk)
    script.lines(
        "print(qn.solve(desk).queue_length('desk'))",
        f"print(qn.solve(desk, 'markov').queue_length('desk', at=qn.{INPUT!r}))",
        "print(qn.solve(desk, 'markov').response_time('desk'))",
        f"print(qn.Simulation(net, seed={s.seed}).trace({LAST_EVENT}).head({s.event}))",
    )
    path = _path(net, s)
    stays = f"In the long run a job stays {s.units.time(stay, otherwise='time unit')} at the desk, on average."
    dots = {
        name: ("●" * count if 0 < count < 9 else f"{count} jobs", "#eef2f6") for name, count in path.present.items()
    }
    return Scene(
        [_path_plot(path, WINDOW / s.arrival_rate), _histograms(path, by_time, by_arrival)],
        compare(by_arrival, by_time, "In the long run, arrivals see exactly what the clock sees", "", net, WORDING),
        [_so_far(path, s), stays],
        sources(time_in_the_long_run=by_time, arrivals=by_arrival),
        Diagram(net, dots, path.last_move),
    )
