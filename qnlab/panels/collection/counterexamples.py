"""Where the arrival theorem fails: the examples and the conjecture that close Sevcik and Mitrani's paper."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...analysis.everyday.mg1 import pollaczek_khinchine
from ...analysis.papers.arrival_theorem import arrival_theorem_error, network_seen_by
from ...gallery import feedback_queue
from ...model.network import Network
from ...model.parts.chains import ClosedChain, OpenChain
from ...model.parts.instants import Input
from ...model.parts.station import Station
from ...model.service import Erlang, Exponential, fit
from ...plots.spec import Plot, Series
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Choice, Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import DISCIPLINES, Layer, Scene, count_plot
from ..machinery.script import Script
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, agree, compare, sources

STAGES, RING, CONJECTURE = "Erlang-2 with feedback", "skewed ring", "the closing conjecture"
ROUTES = ["open line, a then b", "open line, b then a", "closed ring"]
SCVS = (0.5, 0.75, 1, 2, 4, 8, 12, 16)
CURVES = {"FCFS": marks.INPUT, "PS": marks.OUTPUT, "LCFS-PR": marks.REJECTED}
QUESTION = "Without product form, how much of the arrival theorem is left?"
CONTROLS = [
    Choice("example", "Example", [STAGES, RING, CONJECTURE]),
    Slider("feedback", "Feedback probability", 0.05, 0.7, 0.05, shown=lambda s: s.example == STAGES),
    Choice("route", "Route", ROUTES, shown=lambda s: s.example == CONJECTURE),
    Slider("population", "Jobs in the ring, N", 1, 6, shown=lambda s: _route(s) == ROUTES[2] and s.example != STAGES),
    Slider("scv", "SCV of service at a", 0.5, 16.0, 0.25, shown=lambda s: s.example != STAGES),
    Choice("discipline", "Discipline of a", list(CURVES), shown=lambda s: s.example == RING),
]


def counterexamples(
    *,
    example: str = RING,
    feedback: float = 0.5,
    route: str = ROUTES[0],
    population: int = 4,
    scv: float = 8.0,
    discipline: str = "FCFS",
) -> Panel:
    """FCFS with non-exponential service, and what it does to the arrival theorem."""
    return Panel("counterexamples", QUESTION, CONTROLS, locals(), _model, _scene)


def _route(s: Setting) -> str:
    return s.route if s.example == CONJECTURE else ROUTES[2]


def _pair(route: str, population: int, scv: float, discipline: str) -> Network:
    mean = 1 if route == ROUTES[2] else 0.2
    stations = [Station("a", fit(mean=mean, scv=scv), DISCIPLINES[discipline]), Station("b", Exponential(mean=mean))]
    if route == ROUTES[2]:
        return Network(stations, [ClosedChain("jobs", population, {"a": {"b": 1}, "b": {"a": 1}})])
    first, second = "ab" if route == ROUTES[0] else "ba"
    return Network(stations, [OpenChain("jobs", 1, {first: 1}, {first: {second: 1}})])


def _model(s: Setting) -> Network:
    if s.example == STAGES:
        return feedback_queue(rate=1, service=Erlang(2, mean=0.25), feedback=s.feedback)
    return _pair(_route(s), s.population, s.scv, s.discipline if s.example == RING else "FCFS")


@lru_cache(maxsize=64)
def _errors(route: str, population: int, discipline: str, station: str) -> list[float]:
    return [
        arrival_theorem_error(_pair(route, population, scv, discipline), Input(station), tolerance=1e-7) for scv in SCVS
    ]


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    if s.example == STAGES:
        return _stage_scene(net, script)
    route, station = _route(s), "a" if s.example == RING else "b"
    at, population = Input(station), s.population * (_route(s) == ROUTES[2])
    seen = script.let("seen", script.let("chain", solve, net, "markov").queue_length, station, at=at)
    other = script.let("other", solve, script.let("without_the_job", network_seen_by, net, "jobs"))
    predicted = script.let("predicted", other.queue_length, station)
    label = "equilibrium with N − 1 jobs" if population else "equilibrium"
    layers = [
        Layer(label, marks.EQUILIBRIUM, predicted),
        Layer(f"seen by inputs to {station}", marks.INPUT, seen, True),
    ]
    curves = [
        Series(f"a is {name}", mark, SCVS, _errors(route, population, name, station), "joined")
        for name, mark in CURVES.items()
        if s.example == RING or name == "FCFS"
    ]
    error = script.let("error", arrival_theorem_error, net, at)
    curves.append(Series("the present setting", marks.SECOND_INPUT, [s.scv], [error]))
    top = max(0.1, *(max(curve.y) for curve in curves))
    plots = [
        count_plot(f"Jobs at {station}", "other jobs there", layers, lambda run: run.queue_length(station, at=at)),
        Plot(
            "The theorem's error, a and b together",
            "SCV of service at a (variance / mean²)",
            "distance",
            curves,
            (0, 17),
            (-0.05 * top, top),
        ),
    ]
    facts = [
        f"Taking both stations together, the distance is {figure(error)}.",
    ]
    if s.example == CONJECTURE:
        facts.insert(
            0,
            "The conjecture: the theorem fails wherever a FCFS station with non-exponential service feeds another "
            "station.",
        )
    return Scene(
        plots,
        compare(
            seen,
            predicted,
            f"Inputs to {station} see the {label} there",
            f"Inputs to {station} do not see the {label}",
            net,
        ),
        facts,
        sources(equilibrium=predicted, what_jobs_see=seen),
    )


def _stage_shares(states: Any) -> Any:
    return np.bincount([jobs[0][1] if jobs else 0 for jobs in states["server"]], states["probability"], 3)


def _stage_scene(net: Network, script: Script) -> Scene:
    at, chain = Input("server"), script.let("chain", solve, net, "markov", tolerance=1e-14)
    seen, equilibrium = (
        script.let("seen", chain.queue_length, "server", at=at),
        script.let("equilibrium", pollaczek_khinchine, net),
    )
    views = [
        ("equilibrium", marks.EQUILIBRIUM, None),
        ("seen by fed-back jobs", marks.SECOND_INPUT, Input("server", source="server")),
        ("seen by all inputs", marks.INPUT, at),
    ]
    stages = [
        Series(
            label,
            mark,
            np.arange(3),
            _stage_shares(script.let(f"states_{i}", chain.states, instant)),
            main=instant is at,
        )
        for i, (label, mark, instant) in enumerate(views)
    ]
    layers = [
        Layer("equilibrium", marks.EQUILIBRIUM, equilibrium),
        Layer("seen by all inputs", marks.INPUT, seen, True),
    ]
    plots = [
        count_plot("The count", "other jobs at the server", layers, lambda run: run.queue_length("server", at=at)),
        Plot(
            "The stage of service",
            "the server is",
            "probability",
            stages,
            categories=["idle", "in stage 1", "in stage 2"],
        ),
    ]
    by_count, by_stage = seen.distance(equilibrium), np.abs(stages[0].y - stages[2].y).sum() / 2
    text = (
        f"The count {'agrees' if agree(by_count, seen) else 'differs'} (distance {figure(by_count)}), and the stage "
        f"{'agrees' if agree(by_stage, seen) else 'differs'} (distance {figure(by_stage)}): a fed-back job has "
        "only just "
        "freed the server, so it never sees stage 2."
    )
    return Scene(
        plots,
        Verdict(text, agree(max(by_count, by_stage), seen)),
        sources=sources(equilibrium_count=equilibrium, the_rest=chain),
    )
