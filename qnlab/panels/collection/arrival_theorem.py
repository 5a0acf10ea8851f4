"""The arrival theorem for one closed chain."""

import numpy as np

from ...gallery import central_server
from ...model.network import Network
from ...model.parts.chains import ClosedChain
from ...model.parts.instants import Input, Output
from ...model.parts.station import Station
from ...model.service import Exponential
from ...results import marks
from ...results.distribution import Distribution
from ...solvers.solve import solve
from ..machinery.controls import Choice, Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import SHAPES, Layer, Scene, count_plot
from ..machinery.script import Script
from ..machinery.units import figure
from ..machinery.verdicts import compare, sources

MODELS = ["central server", "finite source", "finite waiting room", "two stations with feedback"]
QUESTION = "In a network of N jobs, what does one of them find when it arrives?"
CONTROLS = [
    Choice("model", "Network", MODELS),
    Slider("population", "Jobs in the network, N", 1, 20),
    Slider("mean", "Mean service time at the cpu", 0.1, 3.0, 0.05),
    Choice("service", "Service time at the cpu", list(SHAPES)),
    Choice("instant", "Look when a job", ["arrives at the cpu", "leaves the cpu"]),
]


def arrival_theorem(
    *,
    model: str = "central server",
    population: int = 5,
    mean: float = 1.0,
    service: str = "exponential",
    instant: str = "arrives at the cpu",
) -> Panel:
    """A closed network: what a moving job sees, against the equilibria with N and with N - 1 jobs."""
    return Panel("arrival_theorem", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    cpu = Station("cpu", SHAPES[s.service](s.mean))
    if s.model == "central server":
        net = central_server(population=s.population, cpu_mean=s.mean, disk_means=[1.5, 2], shares=[0.6, 0.4])
        return net.with_station("cpu", service=cpu.service)
    other, loop = {
        "finite source": (Station("users", Exponential(mean=2), "is"), 0),
        "finite waiting room": (Station("free places", Exponential(mean=1.25)), 0),
        "two stations with feedback": (Station("disk", Exponential(mean=2)), 0.4),
    }[s.model]
    routing = {"cpu": {other.name: 1 - loop} | ({"cpu": loop} if loop else {}), other.name: {"cpu": 1.0}}
    return Network([cpu, other], [ClosedChain("jobs", s.population, routing)])


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    arriving = s.instant == "arrives at the cpu"
    at, who = (Input("cpu"), "Arriving jobs") if arriving else (Output("cpu"), "Departing jobs")
    seen = script.let("seen", script.let("chain", solve, net, "markov").queue_length, "cpu", at=at)
    everyone = script.let("with_all", script.let("solution", solve, net).queue_length, "cpu")
    smaller = script.let("smaller", net.with_population, jobs=s.population - 1)
    others = script.let("with_one_fewer", script.let("smaller_solution", solve, smaller).queue_length, "cpu")
    plot = count_plot(
        "Jobs at the cpu",
        "number of jobs, not counting the one that moves",
        [
            Layer("equilibrium with N jobs", marks.EQUILIBRIUM, everyone),
            Layer("equilibrium with N − 1 jobs", marks.THEORY, others),
            Layer(
                *(
                    ("seen by an arriving job", marks.INPUT)
                    if arriving
                    else ("left behind by a departing job", marks.OUTPUT)
                ),
                seen,
                True,
            ),
        ],
        lambda run: run.queue_length("cpu", at=at),
    )
    fewer = f"the equilibrium with {s.population - 1} job{'s' * (s.population != 2)}"
    not_full = everyone.pmf(np.arange(s.population))
    shortcut = Distribution(not_full / not_full.sum(), everyone.accuracy)
    facts = [
        f"They see {figure(seen.mean())} jobs on average; an outside observer sees {figure(everyone.mean())}. "
        f"Their distance from the equilibrium with all N jobs is {figure(seen.distance(everyone))}, and from that "
        f"equilibrium given that the cpu does not hold all N, {figure(seen.distance(shortcut))}.",
    ]
    return Scene(
        [plot],
        compare(seen, others, f"{who} see {fewer}", f"{who} do not see {fewer}", net),
        facts,
        sources(equilibria=everyone, what_jobs_see=seen),
    )
