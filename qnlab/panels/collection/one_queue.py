"""One queue: how the stay grows with the load."""

import numpy as np

from ...gallery import mmc
from ...model.network import Network
from ...model.parts.instants import Input
from ...plots.spec import Plot, Series
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import Layer, Scene, compare, count_plot, estimates, figure, sources
from ..machinery.script import Script

LOADS = np.array([0.01, 0.2, 0.4, 0.55, 0.65, 0.72, 0.78, 0.83, 0.87, 0.9, 0.92, 0.94, 0.95])
QUESTION = "How does a customer's stay grow as the servers get busier?"
CONTROLS = [Slider("load", "Load, ρ", 0.05, 0.95, 0.05), Slider("servers", "Servers, with one line", 1, 6)]
INPUT = Input("server")


def one_queue(*, load: float = 0.45, servers: int = 1) -> Panel:
    """Poisson arrivals at exponential servers whose mean service time is 1."""
    return Panel("one_queue", QUESTION, CONTROLS, locals(), lambda s: _queue(s.load, s.servers), _scene)


def _queue(load: float, servers: int) -> Network:
    return mmc(rate=load * servers, mean=1, servers=servers)


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    formula, chain = (
        script.let("formula", solve, net, "product-form"),
        script.let("chain", solve, net, "markov", tolerance=1e-15),
    )
    equilibrium, seen = (
        script.let("equilibrium", formula.queue_length, "server"),
        script.let("seen", chain.queue_length, "server", at=INPUT),
    )
    stay, stays = (
        script.let("stay", formula.response_time, "server"),
        [solve(_queue(load, s.servers)).response_time("server") for load in LOADS],
    )
    curves = [
        Series("at each load", marks.EQUILIBRIUM, LOADS, stays, "curve", main=True),
        Series("at this load", marks.INPUT, [s.load], [stay]),
    ]
    layers = [
        Layer("at a random moment", marks.EQUILIBRIUM, equilibrium),
        Layer("as an arriving customer finds it", marks.INPUT, seen, True),
    ]
    plots = [
        Plot(
            "The mean stay",
            "load, ρ",
            "in mean service times",
            curves,
            (0, 1),
            (0, 21),
            fixed=True,
            simulated=lambda run: estimates([s.load], [run.response_time("server")]),
        ),
        count_plot("Customers present", "customers, n", layers, lambda run: run.queue_length("server", at=INPUT)),
    ]
    facts = [
        f"On average {figure(equilibrium.mean())} customers are present, and each stays {figure(stay)} service "
        f"times. {seen.sf(s.servers - 1):.0%} of them must wait."
    ]
    verdict = compare(
        seen,
        equilibrium,
        "Arriving customers find what a passer-by sees",
        "Arriving customers do not find what a passer-by sees",
        net,
    )
    return Scene(plots, verdict, facts, sources(a_random_moment=formula, what_customers_find=chain))
