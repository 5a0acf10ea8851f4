"""Routings of different order that bring equal workloads give equal queues."""

import math
from dataclasses import replace
from functools import partial
from itertools import product

from matplotlib.axes import Axes

from ...errors import ModelError
from ...inputs import checks
from ...model.memory.routing import Routing
from ...model.network import Network
from ...model.parts.chains import OpenChain
from ...model.parts.station import Station
from ...model.service import Exponential
from ...plots.routing import draw_trellis
from ...plots.spec import Plot
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Choice, Setting, Slider, Switch
from ..machinery.panel import Panel
from ..machinery.scene import Layer, Scene, count_plot
from ..machinery.script import Script
from ..machinery.story.story import Story
from ..machinery.units import figure
from ..machinery.verdicts import sources
from .workload_witness import CAP, Claim, cap_facts, completions_for, exact_witness, overloaded

ORDERS = {"order 1: no memory": 1, "order 2": 2, "order 3": 3, "fixed route a, b, b, a": 0}
LEAVING, STEPS = 0.25, 7
QUESTION = "A job's next station depends on where it has been. Do the queues notice?"
CONTROLS = [
    Choice("routing", "Routing", list(ORDERS)),
    Slider("habit", "Chance to repeat the past", 0.05, 0.95, 0.05, shown=lambda s: ORDERS[s.routing] > 0),
    Slider("rate", "Arrival rate", 0.1, 1.5, 0.05, unit="rate"),
    Switch("hold_workloads", "Keep the workloads fixed"),
    CAP,
    Slider("a_work", "A job's total work at 'a'", 0.1, 2.0, 0.1, unit="time", optional=True),
    Slider("b_work", "A job's total work at 'b'", 0.1, 2.0, 0.1, unit="time", optional=True),
]


def routing_memory(
    *,
    routing: str = "order 2",
    habit: float = 0.8,
    rate: float = 1.0,
    hold_workloads: bool = True,
    max_jobs: int | None = 0,
    a_work: float = 0.6,
    b_work: float = 0.5,
    story: Story | None = None,
) -> Panel:
    """Two stations and a routing with memory, against a plain line in which a job visits each station once.

    Parameters
    ----------
    routing
        How many stations a job remembers, the present one included; or one fixed route.
    habit
        After each visit a quarter of the jobs leave. This share of the others go to the oldest station that they
        remember, and the rest to the other one.
    rate
        New jobs per unit of time.
    hold_workloads
        Whether a visit's mean work is adjusted to keep the workloads. If not, it is half of the workload.
    max_jobs
        With a cap, arrivals beyond it are lost, and the exact Markov chain takes the simulation's place if it is small.
    a_work, b_work
        The workloads of the plain line.
    story
        A `Story`. The stations are ``"a"`` and ``"b"``, and the plots are ``"trellis"`` and ``"counts"``.
    """
    max_jobs = max_jobs or 0
    return Panel("routing_memory", QUESTION, CONTROLS, locals(), _model, _scene)


def _routing(s: Setting) -> Routing:
    if not (order := ORDERS[s.routing]):
        return Routing.fixed(list("abba"))
    if s.habit >= 1:
        raise ModelError("With that habit no job ever reaches 'b'. Give a chance below 1.")
    histories = [history for length in range(1, order + 1) for history in product("ab", repeat=length)]
    table = {h: {name: (1 - LEAVING) * (s.habit if name == h[0] else 1 - s.habit) for name in "ab"} for h in histories}
    return Routing(order, {"a": 1}, table)


def _workloads(s: Setting) -> dict[str, float]:
    return {"a": s.a_work, "b": s.b_work}


def _model(s: Setting) -> Network:
    checks.positive(s.rate, "The arrival rate")
    routing = _routing(s)
    visits = routing.visits() if s.hold_workloads else dict.fromkeys("ab", 2.0)
    stations = [Station(name, Exponential(mean=work / visits[name]), "ps") for name, work in _workloads(s).items()]
    return Network(stations, [routing.open_chain("jobs", s.rate, max_jobs=s.max_jobs or None)])


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    stations = [Station(name, Exponential(mean=work)) for name, work in _workloads(s).items()]
    once_each = OpenChain("jobs", s.rate, {"a": 1}, {"a": {"b": 1}}, max_jobs=s.max_jobs or None)
    formula = script.let("formula", solve, script.let("line", Network, stations, [once_each]), "product-form")
    layers = [Layer("the plain line: formula", marks.EQUILIBRIUM, script.let("usual", formula.queue_length, "a"))]
    cause = ""
    if not all(math.isclose(net.workload(name), work) for name, work in _workloads(s).items()):
        cause = f"The workloads are no longer {s.units.time(s.a_work)} and {s.units.time(s.b_work)}."
    facts = _facts(net, s)

    def plots() -> list[Plot]:
        return [_trellis(_routing(s)), count_plot("Jobs at 'a'", "jobs", layers, lambda run: run.queue_length("a"))]

    if verdict := overloaded(net, cause):
        return Scene(plots(), verdict, facts)
    holds = "Both queues are those of a plain line, in which a job visits each station once"
    claim = Claim(net, formula, holds, "The queues are not those of the plain line", "the plain line gives", cause)
    chain = exact_witness(net, s.max_jobs, script)
    facts += cap_facts(s.max_jobs, formula, chain)
    if chain:
        exact = script.let("equilibrium", chain.queue_length, "a")
        layers.append(Layer("this routing: Markov chain", marks.WITNESS, exact, main=True))
        return Scene(plots(), claim.verdict(chain), facts, sources(the_line=formula, this_routing=chain))
    layers[0] = replace(layers[0], main=True)
    script.lines(
        f'run = qn.solve(net, "simulation", completions={completions_for(net)}, seed=1)', 'print(run.queue_length("a"))'
    )
    return Scene(plots(), claim.awaited(), facts, sources(the_line=formula), simulation=claim.simulation())


def _trellis(routing: Routing) -> Plot:
    return Plot(
        "The trellis (dot area = probability)",
        "step: visits already made",
        "last stations visited",
        [],
        (0, STEPS),
        whole_x=True,
        fixed=True,
        paint=partial(_paint_trellis, routing),
        y_categories=list(routing.step_probabilities(0).columns),
        name="trellis",
    )


def _paint_trellis(routing: Routing, ax: Axes) -> None:
    draw_trellis(routing, STEPS, ax)


def _facts(net: Network, s: Setting) -> list[str]:
    sums = [
        f"At {name!r}, {figure(net.visits(name))} visits of mean {s.units.time(net.workload(name) / net.visits(name))} "
        f"make the workload {s.units.time(net.workload(name))}."
        for name in "ab"
    ]
    if not ORDERS[s.routing]:
        return [" ".join(sums)]
    rule = (
        f"After each visit {LEAVING:.0%} of the jobs leave. Of the others, {s.habit:.0%} go to the oldest station that "
        "they remember (the first in their row of the trellis), and the rest to the other station."
    )
    return [rule, " ".join(sums)]
