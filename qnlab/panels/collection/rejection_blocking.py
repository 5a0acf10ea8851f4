"""Rejection blocking: the formula is exact while routing is reversible, and parts from the chain when it is not."""

from dataclasses import replace

import numpy as np

from ...analysis.papers.blocking import unchecked_formula
from ...model.diagnosis import diagnose
from ...model.network import Network
from ...model.parts.chains import ClosedChain, OpenChain
from ...model.parts.station import Acceptance, Station
from ...model.service import Exponential
from ...plots.spec import Plot, Series
from ...results import marks
from ...results.solution import Solution
from ...solvers.solve import solve
from ..machinery.controls import Choice, Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import SHAPES, Layer, Scene, count_plot, estimates
from ..machinery.script import Script
from ..machinery.story.story import Story
from ..machinery.verdicts import Wording, compare, sources

CLOSED, OPEN = "central server", "open"
QUESTION = "A full station sends a job back for another round of service. Is there still a product form?"
CONTROLS = [
    Choice("network", "Network", [CLOSED, OPEN]),
    Slider("population", "Jobs in the network", 1, 10, most=30, shown=lambda s: s.network == CLOSED),
    Slider("rate", "Arrival rate", 0.1, 0.9, 0.05, unit="rate", shown=lambda s: s.network == OPEN),
    Slider("capacity", "Room at each disk", 1, 6, most=12),
    Slider("acceptance", "Acceptance factor per job", 0.2, 1.0, 0.05),
    Choice("service", "Service time at disk 1 (PS)", list(SHAPES)),
    Slider("one_way", "One-way share, disk 1 → disk 2", 0.0, 1.0, 0.1),
    Slider(
        "cpu_mean",
        "Mean service at the cpu",
        0.1,
        3.0,
        0.1,
        unit="time",
        optional=True,
        shown=lambda s: s.network == CLOSED,
    ),
    Slider("disk_1_mean", "Mean service at disk 1", 0.1, 3.0, 0.1, unit="time", optional=True),
    Slider("disk_2_mean", "Mean service at disk 2", 0.1, 3.0, 0.1, unit="time", optional=True),
    Slider("share", "Share that goes to disk 1", 0.05, 0.95, 0.05, optional=True),
]


def rejection_blocking(
    *,
    network: str = CLOSED,
    population: int = 6,
    rate: float = 0.6,
    capacity: int = 3,
    acceptance: float = 0.8,
    service: str = "exponential",
    one_way: float = 0.0,
    cpu_mean: float = 0.5,
    disk_1_mean: float = 1.6,
    disk_2_mean: float = 1.0,
    share: float = 0.6,
    story: Story | None = None,
) -> Panel:
    """Two disks that turn jobs away: the product form beside the Markov chain, and beside the network without blocking.

    Parameters
    ----------
    network
        ``"central server"``, where ``population`` jobs come from a cpu and go back to it, or ``"open"``, where they
        come from outside at ``rate``.
    population, rate
        See ``network``.
    capacity, acceptance
        A disk that holds n jobs accepts another with probability ``acceptance``^n, up to its capacity.
    service
        The shape of the service time at disk 1, which is shared among its jobs.
    one_way
        The share of the jobs from disk 1 that try disk 2 next. Above 0, the routing is not reversible.
    cpu_mean, disk_1_mean, disk_2_mean, share
        The mean service times, and the share of the jobs that try disk 1 first. They have sliders if a story asks.
    story
        A `Story`. The stations are ``"cpu"``, ``"disk 1"`` and ``"disk 2"``, and the plots ``"counts"`` and
        ``"throughput"``.
    """
    return Panel("rejection_blocking", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    soft = Acceptance(total=[s.acceptance**n for n in range(s.capacity)]) if s.acceptance < 1 else None
    disks = [
        Station("disk 1", SHAPES[s.service](s.disk_1_mean), "ps", capacity=s.capacity, acceptance=soft),
        Station("disk 2", Exponential(mean=s.disk_2_mean), capacity=s.capacity, acceptance=soft),
    ]
    shares = {"disk 1": s.share, "disk 2": 1 - s.share}
    routing = {"disk 1": {"disk 2": s.one_way}} if s.one_way else {}
    if s.network == OPEN:
        return Network(disks, [OpenChain("jobs", s.rate, shares, routing)])
    routing = {
        "cpu": shares,
        "disk 1": {"cpu": 1 - s.one_way, "disk 2": s.one_way},
        "disk 2": {"cpu": 1},
    }
    return Network([Station("cpu", Exponential(mean=s.cpu_mean)), *disks], [ClosedChain("jobs", s.population, routing)])


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    chain, formula = script.let("chain", solve, net, "markov"), script.let("formula", unchecked_formula, net)
    answers = [
        ("by_chain", "with blocking: the Markov chain", marks.EQUILIBRIUM, chain),
        ("by_formula", "with blocking: the formula", marks.THEORY, formula),
    ]
    facts = [_cost(chain, s), _rule(s)]
    free = script.let("free", net.with_station, "disk 1", capacity=None, acceptance=None)
    free = script.let("free", free.with_station, "disk 2", capacity=None, acceptance=None)
    if diagnose(free).product_form:
        answers.append(
            ("unblocked", "without blocking", marks.ALTERNATIVE, script.let("without_blocking", solve, free))
        )
    else:
        facts.append("Without blocking, a queue would grow for ever.")

    names = [station.name for station in net.stations]
    x = np.arange(len(names))
    layers, throughputs = [], []
    for name, label, mark, found in answers:
        layers.append(Layer(label, mark, script.let(name, found.queue_length, "disk 1"), main=found is chain))
        throughputs.append(Series(label, mark, x, [found.throughput(name) for name in names], main=found is chain))

    def simulated(run: Solution) -> list[Series]:
        return estimates(x, [run.throughput(name) for name in names])

    plots = [
        count_plot(
            "Jobs at disk 1", "jobs at a random moment", layers, lambda run: run.queue_length("disk 1"), most=12
        ),
        Plot(
            "Throughput: jobs that move on",
            "station",
            "jobs per unit of time",
            throughputs,
            categories=names,
            simulated=simulated,
            name="throughput",
        ),
    ]
    # The disks are the stations that block, and in the closed network they fix the cpu's count too.
    disks = ["disk 1", "disk 2"]
    verdict = compare(
        chain.joint(disks),
        formula.joint(disks),
        "The formula gives the exact joint distribution of the queues, although jobs are turned away",
        "The formula is wrong here",
        net,
        Wording("The Markov chain has", "the formula says"),
    )
    if not chain.rejection_probability("disk 1") and not chain.rejection_probability("disk 2"):
        verdict = replace(verdict, text="No job is ever turned away, so the usual product form holds.")
    return Scene(plots, verdict, facts, sources(the_true_answer=chain))


def _cost(chain: Solution, s: Setting) -> str:
    if s.network == OPEN:
        cost = f"{chain.loss_probability():.1%} of all arrivals are lost"
    else:
        cost = f"{chain.wasted_service('cpu'):.1%} of the services at the cpu end in a rejection and are done again"
    return f"Of the tries to join disk 1, {chain.rejection_probability('disk 1'):.1%} are rejected, and {cost}."


def _rule(s: Setting) -> str:
    if s.acceptance == 1:
        return f"Each disk accepts every job until it holds {s.capacity}."
    chances = ", ".join(f"{100 * s.acceptance**n:.3g}% when it holds {n}" for n in range(s.capacity))
    return f"Each disk accepts a job with chance {chances}, and never when it holds {s.capacity}."
