"""A sample path, one event at a time: the average over time against the average over inputs."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...model.network import Network
from ...model.parts.chains import OpenChain
from ...model.parts.instants import Input
from ...model.parts.station import Station
from ...model.service import Erlang, Exponential, fit
from ...plots.spec import Plot, Series
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Choice, Player, Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import Diagram, Scene, count_plot
from ..machinery.script import Script
from ..machinery.units import figure
from ..machinery.verdicts import compare, sources

ARRIVALS = {"Poisson": Exponential(mean=1), "regular": Erlang(10, mean=1), "bursty": fit(mean=1, scv=4)}
LAST_EVENT, WINDOW = 4000, 15.0
QUESTION = "Is what arriving jobs see the same as what the clock sees? Press play, or drag the last slider."
CONTROLS = [
    Choice("arrivals", "Arrivals (one per unit of time)", list(ARRIVALS)),
    Slider("load", "Load of the desk", 0.2, 0.8, 0.05),
    Slider("seed", "Sample path number", 1, 20),
    Player("event", "Events so far", 0, LAST_EVENT),
]
INPUT = Input("desk")


def instants(*, arrivals: str = "regular", load: float = 0.6, seed: int = 1, event: int = 0) -> Panel:
    """Play a sample path, and watch one histogram fill with time and another with what inputs see."""
    return Panel("instants", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    stations = [Station("desk", Exponential(mean=s.load)), Station("till", Exponential(mean=0.2))]
    chain = OpenChain("jobs", interarrival=ARRIVALS[s.arrivals], entry={"desk": 1}, routing={"desk": {"till": 1}})
    return Network(stations, [chain])


@lru_cache(maxsize=1)
def _long_run(desk: Network) -> tuple[Any, Any]:
    chain = solve(desk, "markov", tolerance=1e-14)
    return solve(desk, tolerance=1e-14).queue_length("desk"), chain.queue_length("desk", at=INPUT)


@lru_cache(maxsize=1)
def _trace(net: Network, seed: int) -> Any:
    from ...solvers.simulation import Simulation

    return Simulation(net, seed).trace(LAST_EVENT)


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    # Nothing comes back from the till, so the desk can be solved alone.
    desk = script.let("desk", Network, net.stations[:1], [net.chains[0].replace(routing=None)])
    by_time, by_input = _long_run(desk)
    script.lines(
        "print(qn.solve(desk).queue_length('desk'))",
        f"print(qn.solve(desk, 'markov').queue_length('desk', at=qn.{INPUT!r}))",
        f"print(qn.Simulation(net, seed={s.seed}).trace({LAST_EVENT}).head({s.event}))",
    )
    # Event 0 needs no sample path, so the first picture never waits for the simulator to compile.
    time, seen, level = np.zeros(1), np.zeros(0, dtype=int), np.zeros(1, dtype=int)
    joins, now, move = np.zeros(0, dtype=bool), {"desk": 0, "till": 0}, None
    if s.event:
        events = _trace(net, s.seed).iloc[: s.event]
        time, joins = np.append(0, events["time"]), (events["to"] == "desk").to_numpy()
        seen, level = events["sees desk"].to_numpy()[joins], np.append(0, events["sees desk"].to_numpy() + joins)
        last = events.iloc[-1]
        now, move = {name: last[f"sees {name}"] + (last["to"] == name) for name in now}, (last["from"], last["to"])

    first, recent = max(np.searchsorted(time, time[-1] - WINDOW) - 1, 0), time[1:][joins] >= time[-1] - WINDOW
    path = [
        Series("jobs at the desk", marks.EQUILIBRIUM, time[first:] - time[-1], level[first:], "steps"),
        Series("what each input saw", marks.INPUT, time[1:][joins][recent] - time[-1], seen[recent]),
    ]
    n = np.arange(max(int(by_input.ppf(0.99)), int(by_time.ppf(0.99)), 4) + 1)
    shares = [
        np.bincount(v, w, len(n))[: len(n)] / max(w.sum(), 1e-300)
        for v, w in ((level[:-1], np.diff(time)), (seen, np.ones(len(seen))))
    ]
    histograms = [
        Series("share of the time so far", marks.EQUILIBRIUM, n, shares[0]),
        Series("share of the time, in the long run", marks.THEORY, n, by_time.pmf(n)),
        Series("share of the inputs, in the long run", marks.SECOND_INPUT, n, by_input.pmf(n)),
        Series("share of the inputs so far", marks.INPUT, n, shares[1], main=True),
    ]
    overlay = count_plot("", "", [], lambda run: run.queue_length("desk", at=INPUT), last=len(n) - 1).simulated
    plots = [
        Plot(
            "The latest stretch of the path",
            "time before now",
            "jobs at the desk",
            path,
            (-WINDOW, 0.3),
            (-0.3, 5 * (level[first:].max() // 5 + 1)),
            whole_y=True,
            fixed=True,
        ),
        Plot(
            "Two histograms",
            "jobs at the desk",
            "share",
            histograms,
            (0, len(n) - 1),
            (0, 1),
            whole_x=True,
            fixed=True,
            simulated=overlay,
        ),
    ]
    apart = figure(np.abs(shares[0] - shares[1]).sum() / 2)
    so_far = f"By time {time[-1]:.1f} there have been {len(seen)} inputs; the two histograms differ by {apart}."
    so_far = so_far if len(seen) else "Nothing has happened yet."
    verdict = compare(
        by_input,
        by_time,
        "In the long run inputs see what the clock sees",
        "Even in the long run inputs do not see what the clock sees",
        net,
    )
    dots = {name: ("●" * count if 0 < count < 9 else f"{count} jobs", "#eef2f6") for name, count in now.items()}
    return Scene(
        plots,
        verdict,
        [so_far],
        sources(time_in_the_long_run=by_time, inputs=by_input),
        Diagram(net, dots, move),
    )
