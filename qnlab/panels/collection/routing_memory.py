"""Routings of different order that bring equal workloads give equal queues."""

from itertools import product
from typing import Any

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
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, compare, sources

ORDERS = {"order 1: no memory": 1, "order 2": 2, "order 3": 3, "fixed route a, b, b, a": 0}
WORKLOADS, LEAVING, MOST_JOBS, STEPS = {"a": 1.0, "b": 0.8}, 0.25, 4, 7
QUESTION = "A job's next station depends on where it has been. Do the queues notice?"
CONTROLS = [
    Choice("routing", "Routing", list(ORDERS)),
    Slider("habit", "Chance to repeat the past", 0.05, 0.95, 0.05, shown=lambda s: ORDERS[s.routing] > 0),
    Slider("rate", "Arrival rate", 0.1, 1.5, 0.05),
    Switch("hold_workloads", "Keep the workloads fixed"),
]


def routing_memory(
    *, routing: str = "order 2", habit: float = 0.8, rate: float = 0.6, hold_workloads: bool = True
) -> Panel:
    """A job that goes on returns, with the chance ``habit``, to the oldest station that it remembers."""
    return Panel("routing_memory", QUESTION, CONTROLS, locals(), _model, _scene)


def _routing(s: Setting) -> Routing:
    if not (order := ORDERS[s.routing]):
        return Routing.fixed(list("abba"))
    histories = [history for length in range(1, order + 1) for history in product("ab", repeat=length)]
    table = {h: {name: (1 - LEAVING) * (s.habit if name == h[0] else 1 - s.habit) for name in "ab"} for h in histories}
    return Routing(order, {"a": 1}, table)


def _model(s: Setting) -> Network:
    routing = _routing(s)
    visits = routing.visits() if s.hold_workloads else dict.fromkeys("ab", 2.0)
    stations = [Station(name, Exponential(mean=work / visits[name]), "ps") for name, work in WORKLOADS.items()]
    return Network(stations, [routing.open_chain("jobs", s.rate, max_jobs=MOST_JOBS)])


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    routing, stations = _routing(s), [Station(name, Exponential(mean=work)) for name, work in WORKLOADS.items()]
    line = script.let(
        "line", Network, stations, [OpenChain("jobs", s.rate, {"a": 1}, {"a": {"b": 1}}, max_jobs=MOST_JOBS)]
    )
    formula, chain = script.let("formula", solve, line, "product-form"), script.let("chain", solve, net, "markov")
    layers = [
        Layer("one visit each, workloads 1 and 0.8", marks.EQUILIBRIUM, script.let("usual", formula.queue_length, "a")),
        Layer("this routing", marks.INPUT, script.let("equilibrium", chain.queue_length, "a"), True),
    ]

    def trellis(ax: Any) -> None:
        draw_trellis(routing, STEPS, ax)

    states = list(routing.step_probabilities(0).columns)
    plots = [
        Plot(
            "The trellis (dot area = probability)",
            "step, k",
            "last stations visited",
            [],
            (0, STEPS),
            whole_x=True,
            fixed=True,
            paint=trellis,
            y_categories=states,
        ),
        count_plot("Jobs at a", "jobs at a random moment", layers, lambda run: run.queue_length("a")),
    ]
    joints = chain.joint(["a", "b"]), formula.joint(["a", "b"])
    verdict = compare(
        *joints,
        "Both queues are those of a plain line of two stations",
        "The queues are not those of the plain line",
        net,
    )
    if not verdict.holds:
        verdict = Verdict(f"{verdict.text[:-1]}, because the workloads are no longer 1 and 0.8.", False)
    each = [
        f"{name}: {figure(net.visits(name))} visits × mean {figure(net.workload(name) / net.visits(name))} = "
        f"workload {figure(net.workload(name))}"
        for name in "ab"
    ]
    facts = [f"{'; '.join(each)}. The routing has {len(routing.histories)} reachable states."]
    return Scene(plots, verdict, facts, sources(the_line=formula, this_routing=chain))
