"""Rejection blocking: the formula is exact while routing is reversible, and parts from the chain when it is not."""

from typing import Any

import numpy as np

from ...analysis.papers.blocking import unchecked_formula
from ...model.network import Network
from ...model.parts.chains import ClosedChain, OpenChain
from ...model.parts.station import Acceptance, Station
from ...model.service import Exponential
from ...plots.spec import Plot, Series
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Choice, Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import SHAPES, Layer, Scene, count_plot, estimates
from ..machinery.script import Script
from ..machinery.units import figure
from ..machinery.verdicts import compare, sources

CLOSED, OPEN = "central server", "open"
QUESTION = "A full station sends a job back for another round of service. Is there still a product form?"
CONTROLS = [
    Choice("network", "Network", [CLOSED, OPEN]),
    Slider("population", "Jobs, N", 1, 10, shown=lambda s: s.network == CLOSED),
    Slider("rate", "Arrival rate", 0.1, 0.9, 0.05, shown=lambda s: s.network == OPEN),
    Slider("capacity", "Room at each disk", 1, 6),
    Slider("acceptance", "Acceptance factor per job", 0.2, 1.0, 0.05),
    Choice("service", "Service time at disk 1 (PS)", list(SHAPES)),
    Slider("one_way", "One-way share, disk 1 → disk 2", 0.0, 1.0, 0.1),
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
) -> Panel:
    """A disk that holds n jobs accepts another with probability ``acceptance``^n, up to its capacity."""
    return Panel("rejection_blocking", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    soft = Acceptance(total=[s.acceptance**n for n in range(s.capacity)]) if s.acceptance < 1 else None
    disks = [
        Station("disk 1", SHAPES[s.service](1.6), "ps", capacity=s.capacity, acceptance=soft),
        Station("disk 2", Exponential(mean=1), capacity=s.capacity, acceptance=soft),
    ]
    routing = {"disk 1": {"disk 2": s.one_way}} if s.one_way else {}
    if s.network == OPEN:
        return Network(disks, [OpenChain("jobs", s.rate, {"disk 1": 0.6, "disk 2": 0.4}, routing)])
    routing = {
        "cpu": {"disk 1": 0.6, "disk 2": 0.4},
        "disk 1": {"cpu": 1 - s.one_way, "disk 2": s.one_way},
        "disk 2": {"cpu": 1},
    }
    return Network([Station("cpu", Exponential(mean=0.5)), *disks], [ClosedChain("jobs", s.population, routing)])


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    free = script.let("free", net.with_station, "disk 1", capacity=None, acceptance=None)
    free = script.let("free", free.with_station, "disk 2", capacity=None, acceptance=None)
    solutions: list[tuple[str, str, marks.Mark, Any]] = [
        ("unblocked", "without blocking", marks.EQUILIBRIUM, script.let("without_blocking", solve, free)),
        ("by_formula", "with blocking: the formula", marks.THEORY, script.let("formula", unchecked_formula, net)),
        ("by_chain", "with blocking: the Markov chain", marks.INPUT, script.let("chain", solve, net, "markov")),
    ]
    formula, chain, names = solutions[1][3], solutions[2][3], [station.name for station in net.stations]
    layers = [
        Layer(label, mark, script.let(name, found.queue_length, "disk 1"), found is chain)
        for name, label, mark, found in solutions
    ]
    x = np.arange(len(names))
    throughputs = [
        Series(label, mark, x, [found.throughput(name) for name in names], main=found is chain)
        for _, label, mark, found in solutions
    ]

    def simulated(run: Any) -> list[Series]:
        values = [run.throughput(name) for name in names]
        return estimates(x, values)

    plots = [
        count_plot(
            "Jobs at disk 1", "jobs at a random moment", layers, lambda run: run.queue_length("disk 1"), most=12
        ),
        Plot("Throughput", "station", "jobs per unit of time", throughputs, categories=names, simulated=simulated),
    ]
    cost = (
        f"{chain.loss_probability():.1%} of the arrivals are lost"
        if s.network == OPEN
        else f"{chain.wasted_service('cpu'):.1%} of the cpu's services are wasted"
    )
    facts = [
        f"Disk 1 rejects {chain.rejection_probability('disk 1'):.1%} of the tries to join it, and {cost}. A disk "
        f"with n jobs accepts one more with probability {figure(s.acceptance)} to the power n."
    ]
    verdict = compare(
        chain.joint(names),
        formula.joint(names),
        "The formula gives the exact joint distribution",
        "The formula parts from the exact chain",
        net,
    )
    return Scene(plots, verdict, facts, sources(without_blocking=solutions[0][3]))
