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
from ..machinery.story.story import Story
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, Wording, agree, compare, difference, sources

CENTRAL, SOURCE, ROOM, LOOP = "central server", "finite source", "finite waiting room", "two stations with feedback"
ARRIVES, LEAVES = "arrives at the cpu", "leaves the cpu"
QUESTION = "In a network of N jobs, what does one of them find when it arrives?"
CONTROLS = [
    Choice("model", "Network", [CENTRAL, SOURCE, ROOM, LOOP]),
    Slider("population", "Jobs in the network, N", 1, 20, most=100),
    Slider("mean", "Mean service time at the cpu", 0.1, 3.0, 0.05, unit="time"),
    Slider("think", "Mean think time", 0.5, 10.0, 0.5, unit="time", shown=lambda s: s.model == SOURCE),
    Choice("service", "Service time at the cpu", list(SHAPES)),
    Choice("instant", "Look when a job", [ARRIVES, LEAVES]),
]


def arrival_theorem(
    *,
    model: str = CENTRAL,
    population: int = 5,
    mean: float = 1.0,
    think: float = 2.0,
    service: str = "exponential",
    instant: str = ARRIVES,
    story: Story | None = None,
) -> Panel:
    """A closed network: what a moving job sees, against the equilibria with N and with N - 1 jobs.

    Parameters
    ----------
    model
        ``"central server"`` has two disks beside the cpu. In ``"finite source"``, jobs think at ``"users"`` between
        visits. In ``"finite waiting room"``, the other station stands for the ``"free places"``. In
        ``"two stations with feedback"``, a job may rejoin the cpu at once, and otherwise visits a ``"disk"``.
    population
        The number of jobs, N. A story may widen its slider up to 100.
    mean, service
        The mean and the shape of a service time at the cpu, which is FCFS.
    think
        The mean think time in the finite source.
    instant
        ``"arrives at the cpu"`` or ``"leaves the cpu"``.
    story
        A `Story`. The watched station is ``"cpu"``, and the plot is ``"counts"``.

    Examples
    --------
    >>> room = qn.panels.Story(names={"cpu": "server"}, job="request", controls=["population", "think"])
    >>> panel = qn.panels.arrival_theorem(model="finite source", population=5, think=4, story=room)
    >>> print(panel.verdict)
    Arriving requests see the equilibrium with 4 requests, exactly: the network as it would be without them.
    They find 1.24 others at the server on average, while a random moment with all 5 shows 1.8.
    >>> panel.close()
    """
    return Panel("arrival_theorem", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    cpu = Station("cpu", SHAPES[s.service](s.mean))
    if s.model == CENTRAL:
        net = central_server(population=s.population, cpu_mean=s.mean, disk_means=[1.5, 2], shares=[0.6, 0.4])
        return net.with_station("cpu", service=cpu.service)
    if s.model == SOURCE:
        other, onward = Station("users", Exponential(mean=s.think), "is"), {"users": 1.0}
    elif s.model == ROOM:
        other, onward = Station("free places", Exponential(mean=1.25)), {"free places": 1.0}
    else:
        other, onward = Station("disk", Exponential(mean=2)), {"disk": 0.6, "cpu": 0.4}
    return Network([cpu, other], [ClosedChain("jobs", s.population, {"cpu": onward, other.name: {"cpu": 1.0}})])


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    arriving = s.instant == ARRIVES
    at = Input("cpu") if arriving else Output("cpu")
    seen = script.let("seen", script.let("chain", solve, net, "markov").queue_length, "cpu", at=at)
    everyone = script.let("with_all", script.let("solution", solve, net).queue_length, "cpu")
    smaller = script.let("smaller", net.with_population, jobs=s.population - 1)
    others = script.let("with_one_fewer", script.let("smaller_solution", solve, smaller).queue_length, "cpu")

    if arriving:
        who, verb = "Arriving jobs", "find"
        moving = Layer("seen by an arriving job", marks.INPUT, seen, main=True)
    else:
        who, verb = "Departing jobs", "leave"
        moving = Layer("left behind by a departing job", marks.OUTPUT, seen, main=True)
    layers = [
        Layer("equilibrium (a random moment) with all N jobs", marks.EQUILIBRIUM, everyone),
        Layer("equilibrium with N − 1 jobs", marks.THEORY, others),
        moving,
    ]
    x_label = "number of jobs, not counting the one that moves"
    plot = count_plot("Jobs at the cpu", x_label, layers, lambda run: run.queue_length("cpu", at=at))

    fewer = f"the equilibrium with {s.population - 1} job{'s' * (s.population != 2)}"
    check = compare(
        seen,
        others,
        f"{who} see {fewer}, exactly: the network as it would be without them",
        f"{who} do not see {fewer}",
        net,
        Wording(f"They {verb}", "that equilibrium says", "the cpu", "idle"),
    )
    means = (
        f"They {verb} {figure(seen.mean())} others at the cpu on average, while a random moment with "
        f"{f'all {s.population}' if s.population > 1 else 'the one job'} shows {figure(everyone.mean())}."
    )
    verdict = Verdict(f"{check.text} {means}", True, check.details) if check.holds else check
    facts = [] if check.holds else [means]
    if s.model != CENTRAL and s.population > 1:
        facts.append(_crossing_out(seen, everyone, s.population, f"{who.lower()} {verb}"))
    return Scene([plot], verdict, facts, sources(equilibria=everyone, what_jobs_see=seen))


def _crossing_out(seen: Distribution, everyone: Distribution, population: int, subject: str) -> str:
    """Try the tempting guess P(n) / (1 - P(N)), which needs the other station to work at a constant rate."""
    not_full = everyone.pmf(np.arange(population))
    guess = Distribution(not_full / not_full.sum(), everyone.accuracy)
    rule = f"A tempting guess is to cross out the bar at {population} and scale up the rest."
    if agree(seen.distance(guess), seen):
        return f"{rule} In this network that happens to work."
    return f"{rule} It fails here: {difference(seen, guess, Wording(subject, 'the guess says', 'the cpu', 'idle'))}"
