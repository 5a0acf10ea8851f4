"""Mean value analysis, one job at a time."""

from typing import Any

import numpy as np

from ...analysis.everyday.mean_values import mean_value_analysis as recursion
from ...model.network import Network
from ...model.parts.chains import ClosedChain
from ...model.parts.instants import Input
from ...model.parts.station import Station
from ...model.service import Exponential
from ...plots.spec import Plot, Series
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Choice, Player, Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import SHAPES, Scene, estimates
from ..machinery.script import Script
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, agree, because

MOST = 20
QUEUES = ["cpu", "disk"]
QUESTION = "If you know the queues with n − 1 jobs, can you work out those with n?"
CONTROLS = [
    Slider("think", "Mean think time", 1.0, 10.0, 0.5),
    Slider("cpu", "Mean service time at the cpu", 0.1, 2.0, 0.1),
    Slider("disk", "Mean service time at the disk", 0.1, 2.0, 0.1),
    Choice("service", "Service time at the disk", list(SHAPES)),
    Player("population", "Step: jobs so far, n", 1, MOST),
]


def mean_value_analysis(
    *, think: float = 4.0, cpu: float = 0.6, disk: float = 1.0, service: str = "exponential", population: int = 3
) -> Panel:
    """Step through the recursion that the arrival theorem justifies, beside the Markov chain."""
    return Panel("mean_value_analysis", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    stations = [
        Station("users", Exponential(mean=s.think), "is"),
        Station("cpu", Exponential(mean=s.cpu)),
        Station("disk", SHAPES[s.service](s.disk)),
    ]
    return Network(
        stations, [ClosedChain("jobs", s.population, {"users": {"cpu": 1}, "cpu": {"disk": 1}, "disk": {"users": 1}})]
    )


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    steps, chain = script.let("steps", recursion, net, check=False), script.let("chain", solve, net, "markov")
    step, x = steps.loc[s.population], np.arange(len(QUEUES))
    exact, estimate = script.let("throughput", chain.throughput, "users"), step.loc["users", "throughput"]

    def found(solution: Any) -> list[Any]:
        return [solution.queue_length(name, at=Input(name)).mean() for name in QUEUES]

    def simulated(run: Any) -> list[Series]:
        means = found(run)
        return estimates(x, means)

    queues = [
        Series("mean jobs with n (this step's result)", marks.EQUILIBRIUM, x, step.loc[QUEUES, "mean_jobs"].to_numpy()),
        Series("mean jobs with n − 1 (the last step's)", marks.THEORY, x, step.loc[QUEUES, "found"].to_numpy()),
        Series("found on arrival (Markov chain)", marks.INPUT, x, found(chain)),
    ]
    curve = steps.xs("users", level="station")["throughput"]
    throughputs = [
        Series("the recursion so far", marks.EQUILIBRIUM, curve.index.to_numpy(), curve.to_numpy(), main=True),
        Series("Markov chain, at this step", marks.OUTPUT, [s.population], [exact]),
    ]
    plots = [
        Plot("What this step takes and gives", "station", "jobs", queues, categories=QUEUES, simulated=simulated),
        Plot(
            "Throughput",
            "jobs, n",
            "rounds per unit of time",
            throughputs,
            (1, MOST),
            (0, 1.1 / max(s.cpu, s.disk)),
            whole_x=True,
            fixed=True,
        ),
    ]
    times = {name: f"{step.loc[name, 'response_time']:.3f}" for name in ("users", *QUEUES)}
    facts = [
        "1. A visit takes its own service and that of each job found: "
        + "; ".join(
            f"{name} {getattr(s, name):g} × (1 + {step.loc[name, 'found']:.3f}) = {times[name]}" for name in QUEUES
        )
        + ".",
        f"2. Little's law for a whole round: throughput = {s.population} / ({' + '.join(times.values())}) = "
        f"{estimate:.3f}.",
        "3. Little's law at each station: "
        + "; ".join(
            f"{name} {estimate:.3f} × {times[name]} = {step.loc[name, 'mean_jobs']:.3f} jobs" for name in QUEUES
        )
        + ".",
    ]
    off = abs(estimate / exact - 1)
    if agree(off):
        return Scene(
            plots,
            Verdict(
                f"The recursion gives the Markov chain's throughput, {exact:.6f}: relative error {figure(off)}.", True
            ),
            facts,
        )
    return Scene(
        plots,
        Verdict(f"The recursion misses the Markov chain's throughput, {exact:.4f}, by {off:.1%}{because(net)}", False),
        facts,
    )
