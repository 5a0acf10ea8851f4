"""Arrivals that depend on the population: slowed, lost or triggered."""

from ...analysis.papers.arrival_theorem import network_seen_by
from ...model.network import Network
from ...model.parts.chains import OpenChain
from ...model.parts.instants import Input
from ...model.parts.rules import LossAndTrigger, PopulationLimit
from ...model.parts.station import Station
from ...model.service import Exponential
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Choice, Setting, Slider, Switch
from ..machinery.panel import Panel
from ..machinery.scene import Layer, Scene, count_plot
from ..machinery.script import Script
from ..machinery.story.story import Story
from ..machinery.units import figure
from ..machinery.verdicts import Wording, compare, difference, sources

BOUNDS, SLOWING, SHARED = "lost and triggered arrivals", "arrivals slow down", "two chains share a limit"
PREDICTIONS = {
    BOUNDS: "both bounds lowered by one",
    SLOWING: "each state weighted by its arrival rate",
    SHARED: "the shared limit lowered by one",
}
QUESTION = "When arrivals depend on how full the network is, what does a job find at the cpu?"
CONTROLS = [
    Choice("rule", "Rule", list(PREDICTIONS)),
    Slider("rate", "Arrival rate", 0.1, 2.0, 0.05, unit="rate"),
    Slider("most", "Most jobs inside", 2, 10),
    Slider("least", "Fewest jobs inside", 0, 10, shown=lambda s: s.rule == BOUNDS),
    Switch("reserve", "Last place is for gold jobs", shown=lambda s: s.rule == SHARED),
    Slider("cpu", "Mean service time at the cpu", 0.1, 2.0, 0.1, unit="time", optional=True),
    Slider("disk", "Mean service time at the disk", 0.1, 2.0, 0.1, unit="time", optional=True),
]


def population_limits(
    *,
    rule: str = BOUNDS,
    rate: float = 0.6,
    most: int = 6,
    least: int = 2,
    reserve: bool = False,
    cpu: float = 0.7,
    disk: float = 0.8,
    story: Story | None = None,
) -> Panel:
    """An open chain whose arrivals depend on its population does not see its own equilibrium.

    Parameters
    ----------
    rule
        ``"lost and triggered arrivals"`` keeps the population from ``least`` to ``most``. Under
        ``"arrivals slow down"`` the rate falls evenly from twice ``rate`` to 0 at ``most``. Under
        ``"two chains share a limit"``, ``"gold"`` and ``"basic"`` jobs each arrive at half of ``rate``.
    rate, most, least
        Arrivals per unit of time, and the bounds on the number of jobs inside.
    reserve
        Whether the last place under a shared limit is for gold jobs only. That breaks Lam's condition.
    cpu, disk
        The mean service times. Their sliders appear if a story lists them.
    story
        A `Story`. The stations are ``"cpu"`` and ``"disk"``, and the plot is ``"counts"``.
    """
    return Panel("population_limits", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    stations = [Station("cpu", Exponential(mean=s.cpu), "ps"), Station("disk", Exponential(mean=s.disk), "ps")]
    jobs = OpenChain("jobs", s.rate, {"cpu": 1}, {"cpu": {"disk": 0.6}, "disk": {"cpu": 0.5}})
    if s.rule == BOUNDS:
        return Network(stations, [jobs.replace(min_jobs=s.least, max_jobs=s.most)])
    if s.rule == SLOWING:
        return Network(stations, [jobs.replace(rate=[2 * s.rate * (1 - n / s.most) for n in range(s.most + 1)])])
    chains = [jobs.replace(name="gold", rate=s.rate / 2), jobs.replace(name="basic", rate=s.rate / 2)]
    one_place_left = [(gold, s.most - 1 - gold) for gold in range(s.most)]
    reserve = [LossAndTrigger(["gold", "basic"], lost={"basic": one_place_left})] * s.reserve
    return Network(stations, chains, [PopulationLimit(["gold", "basic"], max_jobs=s.most), *reserve])


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    chain_name = net.chains[0].name
    at = Input("cpu", chain_name)
    chain, solution = script.let("chain", solve, net, "markov"), script.let("solution", solve, net)
    seen, equilibrium = (
        script.let("seen", chain.queue_length, "cpu", at=at),
        script.let("equilibrium", solution.queue_length, "cpu"),
    )
    lowered = script.let("lowered", solve, script.let("without_the_job", network_seen_by, net, chain_name))
    predicted = script.let("predicted", lowered.queue_length, "cpu")
    layers = [
        Layer("equilibrium (a random moment)", marks.EQUILIBRIUM, equilibrium),
        Layer(f"equilibrium with {PREDICTIONS[s.rule]}", marks.THEORY, predicted),
        Layer(
            "seen by a gold job that joins" if s.rule == SHARED else "seen by a job that joins", marks.INPUT, seen, True
        ),
    ]
    plot = count_plot("Jobs at the cpu", "other jobs at the cpu", layers, lambda run: run.queue_length("cpu", at=at))
    who = "Gold jobs" if s.rule == SHARED else "Jobs"
    what = f"see the equilibrium with {PREDICTIONS[s.rule]}"
    if s.rule == BOUNDS:
        what += f" (from {max(s.least - 1, 0)} to {s.most - 1} jobs)"
    wording = Wording("They find", "that equilibrium says", "the cpu", "idle")
    verdict = compare(seen, predicted, f"{who} that join {what}, exactly", f"{who} do not {what}", net, wording)
    facts = [difference(seen, equilibrium, Wording(f"{who} that join find", "the clock says", "the cpu", "idle"))]
    if s.rule == SLOWING:
        facts.append(f"Arrivals slow evenly, from {s.units.rate(2 * s.rate)} with nobody inside to 0 with {s.most}.")
    else:
        facts.append(f"Of all arrivals, {figure(100 * chain.loss_probability())}% are lost.")
    return Scene([plot], verdict, facts, sources(equilibria=solution, what_jobs_see=chain))
