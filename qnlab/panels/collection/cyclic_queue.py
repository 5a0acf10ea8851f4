"""The cyclic queue: its queue lengths do not move with the shape of the cycle distribution, while its times do."""

from typing import Any

import numpy as np
from scipy.optimize import brentq

from ... import gallery
from ...analysis.everyday.sojourn import sojourn_time
from ...errors import ModelError
from ...inputs.typed import read_weights
from ...model.memory.cycles import Cycles
from ...model.network import Network
from ...model.parts.instants import Input
from ...plots.spec import Plot, Series
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Choice, Setting, Slider, Switch, TypedText
from ..machinery.panel import Panel
from ..machinery.scene import Layer, Scene, count_plot, tail_plot
from ..machinery.script import Script
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, compare, sources

AS_GIVEN = {
    "fixed": Cycles.fixed(4),
    "negative binomial": Cycles.negative_binomial(3, mean=3),
    "Poisson": Cycles.poisson(mean=1.5),
    "oscillating": Cycles.oscillating(decay=0.6, angle=1),
    "geometric": Cycles.geometric(mean=1),
}
WORK = ["PS, equal work", "PS, a long first visit", "FCFS, equal work", "FCFS, a long first visit"]
MOST_JOBS, MOST_TYPED, TAIL = 3, 13, 0.01
QUESTION = "Does it matter how a job's number of cycles is distributed, or only what its mean is?"
CONTROLS = [
    Choice("shape", "Distribution of cycles", [*AS_GIVEN, "typed"]),
    TypedText("weights", "Weights of 0, 1, 2, … cycles", shown=lambda s: s.shape == "typed"),
    Switch("hold_mean", "Hold its mean as below"),
    Slider("mean", "Mean number of cycles", 2, 4),
    Slider("rate", "Arrival rate", 0.05, 1.0, 0.05),
    Choice("work", "The cpu", WORK),
]
INPUT = Input("cpu")


def cyclic_queue(
    *,
    shape: str = "fixed",
    weights: str = "1, 0, 0, 0, 1/2, 1/2",
    hold_mean: bool = True,
    mean: int = 2,
    rate: float = 0.4,
    work: str = WORK[0],
) -> Panel:
    """A job cycles between cpu and io a random number of times; compare any distribution with the geometric one."""
    return Panel("cyclic_queue", QUESTION, CONTROLS, locals(), _model, _scene)


def _tilted(weights: list[float], mean: float) -> list[float]:
    """Multiply the weight of k cycles by x^k, with the x that gives this mean. It keeps the shape's pattern."""
    k, used = np.arange(len(weights)), np.flatnonzero(weights)
    if not used[0] < mean < used[-1] and list(used) != [mean]:
        raise ModelError(
            f"Weights on {used[0]} to {used[-1]} cycles cannot have mean {mean}. Type others, or let go of the mean."
        )

    def at(x: float) -> Any:
        tilted = np.array(weights) * np.exp(x * (k - mean))
        return tilted / tilted.sum()

    return at(brentq(lambda x: at(x) @ k - mean, -40, 40, xtol=1e-15)).tolist()


def _cycles(s: Setting) -> Cycles:
    if s.shape == "typed":
        if len(weights := read_weights(s.weights)) > MOST_TYPED:
            raise ModelError(
                f"That is {len(weights)} weights; this panel takes {MOST_TYPED}. Use gallery.cyclic_queue for more."
            )
        return Cycles.from_pmf(_tilted(weights, s.mean) if s.hold_mean else weights)
    given = AS_GIVEN[s.shape]
    if s.hold_mean and s.shape == "oscillating":
        return given.replace(decay=brentq(lambda r: given.replace(decay=r).mean() - s.mean, 0.01, 0.99, xtol=1e-15))
    return given.replace(**{"count" if s.shape == "fixed" else "mean": s.mean}) if s.hold_mean else given


def _network(cycles: Cycles, s: Setting, work: str) -> Network:
    """The cpu's work is 0.5 a visit on average, however it is spread."""
    cpu = [0.5 + 0.4 * cycles.mean(), 0.1] if "long" in work else 0.5
    discipline = "fcfs" if "FCFS" in work else "ps", "ps"
    return gallery.cyclic_queue(cycles, s.rate, (cpu, 0.5), max_jobs=MOST_JOBS, discipline=discipline, tail=TAIL)


def _model(s: Setting) -> Network:
    return _network(_cycles(s), s, s.work)


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    cycles, usual = _cycles(s), Cycles.geometric(mean=s.mean)
    plain = script.let("geometric", gallery.cyclic_queue, usual, s.rate, (0.5, 0.5), max_jobs=MOST_JOBS)
    formula, chain = script.let("formula", solve, plain, "product-form"), script.let("chain", solve, net, "markov")
    layers = [
        Layer("geometric: equilibrium", marks.EQUILIBRIUM, script.let("usual", formula.queue_length, "cpu")),
        Layer("geometric: at inputs", marks.THEORY, script.let("usual_seen", formula.queue_length, "cpu", at=INPUT)),
        Layer("chosen: equilibrium", marks.OUTPUT, script.let("equilibrium", chain.queue_length, "cpu")),
        Layer("chosen: at inputs", marks.INPUT, script.let("seen", chain.queue_length, "cpu", at=INPUT), True),
    ]
    times = [script.let("usual_time", sojourn_time, plain, method="markov"), script.let("time", chain.sojourn_time)]
    k = np.arange(13)
    shapes = [
        Series("geometric", marks.EQUILIBRIUM, k, usual.pmf(k)),
        Series("chosen", marks.INPUT, k, cycles.pmf(k), main=True),
    ]
    stays = [Layer("geometric", marks.EQUILIBRIUM, times[0]), Layer("chosen", marks.INPUT, times[1], True)]
    plots = [
        Plot("Cycles of a job", "cycles, k", "probability", shapes, whole_x=True),
        count_plot("Jobs at the cpu", "other jobs", layers, lambda run: run.queue_length("cpu", at=INPUT), MOST_JOBS),
        tail_plot(
            "Time in the system", ("time, t", "P(time > t)"), stays, lambda run: run.sojourn_time(), 3 * times[0].mean()
        ),
    ]
    pair = max(
        ((layers[2].law, layers[0].law), (layers[3].law, layers[1].law)), key=lambda laws: laws[0].distance(laws[1])
    )
    verdict = compare(
        *pair,
        "The queue lengths are those of the geometric case",
        "The queue lengths are not those of the geometric case",
        net,
    )
    if not np.isclose(cycles.mean(), s.mean):
        verdict = Verdict(
            f"The mean is {figure(cycles.mean())} cycles, not {s.mean}, so the workloads differ, and the queue "
            f"lengths do by {figure(pair[0].distance(pair[1]))}.",
            False,
        )
    facts = [
        f"The time in the system has mean {figure(times[1].mean())} and standard deviation "
        f"{figure(times[1].std())}; with "
        f"geometric cycles, {figure(times[0].mean())} and {figure(times[0].std())}. At most {MOST_JOBS} jobs are "
        "let in.",
        *net.notes,
    ]
    return Scene(plots, verdict, facts, sources(geometric_queues=formula, chosen_queues_and_both_times=chain))
