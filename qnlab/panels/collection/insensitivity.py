"""Under a symmetric discipline the queue depends on the mean service time alone."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis.everyday.mg1 import pollaczek_khinchine
from ...analysis.papers.weak_balance import weak_balance
from ...model.network import Network, structure_of
from ...model.parts.chains import OpenChain
from ...model.parts.discipline import Discipline
from ...model.parts.instants import Input
from ...model.parts.station import Station
from ...model.service import Deterministic, Discrete, Exponential, Mixture
from ...plots.spec import Plot, Series
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Choice, Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import DISCIPLINES, Layer, Scene, count_plot, tail_plot
from ..machinery.script import Script
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, agree, compare, sources


def _scipy(name: str, *arguments: float, **keywords: float) -> Any:
    from scipy import stats

    return getattr(stats, name)(*arguments, **keywords)


SERVICES: dict[str, Callable[[], Any]] = {
    "two values": lambda: Discrete(values=[0.25, 4], probabilities=[0.8, 0.2]),
    "constant": lambda: Deterministic(mean=1),
    "exponential": lambda: Exponential(mean=1),
    "uniform": lambda: _scipy("uniform", 0, 2),
    "an atom and a density": lambda: Mixture(
        probabilities=[0.5, 0.5], components=[Deterministic(mean=0.5), Exponential(mean=1.5)]
    ),
    "lognormal": lambda: _scipy("lognorm", 1, scale=math.exp(-0.5)),
    "Pareto, infinite variance": lambda: _scipy("pareto", 1.5, scale=1 / 3),
}
RULES: dict[str, Any] = {name: DISCIPLINES[name] for name in ("PS", "LCFS-PR", "infinite server", "FCFS")}
RULES["last-batch PS"] = Discipline.last_batch(2)
QUESTION = "The mean service time is 1 throughout. When does its shape matter?"
CONTROLS = [
    Choice("service", "Shape of the service time", list(SERVICES)),
    Choice("discipline", "Discipline", list(RULES)),
    Slider("load", "Load", 0.1, 0.9, 0.05),
]


def insensitivity(*, service: str = "two values", discipline: str = "PS", load: float = 0.6) -> Panel:
    """One queue with Poisson arrivals: the service time, the queue length, and the work left of a job."""
    return Panel("insensitivity", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    return Network(
        [Station("server", SERVICES[s.service](), RULES[s.discipline])], [OpenChain("jobs", s.load, {"server": 1})]
    )


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    work, is_fcfs = structure_of(net).service[0], s.discipline == "FCFS"
    shared = script.let("shared", net.with_station, "server", discipline="ps") if is_fcfs else net
    formula = script.let("formula", solve, shared, "product-form")
    layers = [Layer("the formula", marks.EQUILIBRIUM, script.let("queue", formula.queue_length, "server"), not is_fcfs)]
    left = script.let("work_left", formula.residual_work, "server")
    if is_fcfs:
        layers.append(Layer("M/G/1 FCFS, exact", marks.THEORY, script.let("fcfs", pollaczek_khinchine, net), True))
        verdict = compare(
            layers[1].law,
            layers[0].law,
            "With exponential service even FCFS follows the formula",
            "The queue does not follow the formula",
            net,
        )
    else:
        residuals = script.let("residuals", weak_balance, RULES[s.discipline], work)
        off = max(map(abs, residuals.station))
        outcome = "solves" if agree(off) else "misses"
        text = f"The formula {outcome} the balance equations for this shape: residual {figure(off)}."
        verdict = Verdict(text, agree(off))

    x = np.sort(np.concatenate([np.linspace(0, 5, 101), work.jumps, work.jumps - 1e-9]))
    shape = [Series("F(x) = P(work ≤ x)", marks.EQUILIBRIUM, x, work.cdf(x), "curve", main=True)]
    shape += [Series("a jump", marks.INPUT, work.jumps, work.cdf(work.jumps))] if len(work.jumps) else []
    counts = count_plot("Queue length", "jobs, n", layers, lambda run: run.queue_length("server"), most=20)
    at_inputs = count_plot(
        "", "", layers, lambda run: run.queue_length("server", at=Input("server")), most=20
    ).simulated

    def both(run: Any) -> list[Series]:
        assert counts.simulated and at_inputs
        seen = at_inputs(run)[0]
        return [*counts.simulated(run), replace(seen, label="simulated, at inputs", mark=marks.INPUT)]

    plots = [
        Plot("Service time", "work, x", "probability", shape, (0, 5), (0, 1.08), fixed=True),
        replace(counts, simulated=both),
        tail_plot(
            "Work left of a job",
            ("work, x", "P(work left > x)"),
            [Layer("the formula", marks.EQUILIBRIUM, left, True)],
            lambda run: run.residual_work("server"),
            4,
        ),
    ]
    scv = (
        "infinite, so a simulation settles very slowly and its intervals are unreliable"
        if work.scv == math.inf
        else figure(round(work.scv, 9))
    )
    facts = [
        f"The mean number of jobs is {figure(layers[-1].law.mean())}. The service time's SCV (variance / mean²) is "
        f"{scv}."
    ]
    return Scene(plots, verdict, facts, sources(is_fcfs, queue_length=layers[-1].law, work_left=left))
