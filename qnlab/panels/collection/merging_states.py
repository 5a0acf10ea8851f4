"""The heart of Kobayashi and Reiser's proof: routing states merge, two at a time, until only the workloads remain.

With a class for each routing state, a pair of jobs in the states s and t has the weight W_s W_t, twice over if the two
states differ and share a station (equation 15). Drawn as rectangles, these weights tile one large rectangle. Merging
two states rubs out a line, and changes no total: that is the multinomial theorem of equations 21 to 23.
"""

import itertools
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from ...analysis.papers.workloads import WorkloadFormula
from ...model.memory.routing import History, Routing, Table, label, places_of
from ...model.network import Network, structure_of
from ...model.parts.rules import PopulationLimit
from ...model.parts.station import Station
from ...model.service import Exponential, ServiceTime
from ...numerics.arrays import Floats
from ...plots.merging import Group, RoutingState, draw_areas, draw_workloads
from ...plots.spec import Plot, Series
from ...results import marks
from ...results.solution import Solution
from ...solvers.solve import solve
from ..machinery.controls import Choice, Player, Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import DISCIPLINES, SIMULATED, Scene
from ..machinery.script import Script
from ..machinery.story.story import Story
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, agree, because, percents, sources

Pair: TypeAlias = tuple[Group, Group]

_TWO_CYCLES = ["cpu", "io", "cpu", "io", "cpu"]
_SECOND_ORDER: Table = {
    "cpu": {"cpu": 0.2, "io": 0.5},
    "io": {"cpu": 0.5, "io": 0.5},
    ("io", "cpu"): {"cpu": 0.4},
    ("io", "io"): {"cpu": 1},
}
ROUTINGS = {
    "0, 1 or 2 cycles": {"jobs": Routing.from_paths([["cpu"], _TWO_CYCLES[:3], _TWO_CYCLES, _TWO_CYCLES], order=5)},
    "order 2": {"jobs": Routing(2, {"cpu": 1}, _SECOND_ORDER)},
    "two classes": {"long": Routing.fixed(["cpu", "io", "cpu"]), "short": Routing.fixed(["io", "cpu"])},
}
"""Each has three states at the cpu and two at the io, so three merges finish it. Classes share the arrivals equally."""
WHERE = {
    "both at the cpu": ("cpu", "cpu"),
    "one at the cpu, one at the io": ("cpu", "io"),
    "both at the io": ("io", "io"),
}
RATE, MOST_JOBS, WORK, MERGES = 0.5, 3, 0.4, 3
QUESTION = "The routing needs a class for each of its states. Why do only two numbers survive?"
CONTROLS = [
    Choice("routing", "Routing", list(ROUTINGS)),
    Choice("jobs", "Two jobs are inside", list(WHERE)),
    Choice("discipline", "The cpu", ["PS", "LCFS-PR", "FCFS"]),
    Slider("first_work", "Mean work in state A", 0.2, 1.0, 0.1),
    Player("merges", "Merges made", 0, MERGES),
]


def merging_states(
    *,
    routing: str = "0, 1 or 2 cycles",
    jobs: str = "both at the cpu",
    discipline: str = "PS",
    first_work: float = WORK,
    merges: int = 0,
    story: Story | None = None,
) -> Panel:
    """The proof of Kobayashi and Reiser on a state with two jobs: merge the routing states, and watch the weights add.

    Parameters
    ----------
    routing
        One of three small routings with memory.
    jobs
        Where the two jobs are.
    discipline, first_work
        The cpu's discipline, and the mean work of a job that enters there. Every other visit has mean 0.4, and FCFS
        breaks the proof unless this one has too.
    merges
        How many times two states have been merged, from 0 to 3.
    story
        A `Story`. The stations are ``"cpu"`` and ``"io"``, and the plots ``"states"``, ``"areas"`` and ``"check"``.
    """
    return Panel("merging_states", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    routings = ROUTINGS[s.routing]

    def work(history: History, step: int) -> float:
        return s.first_work if history == ("cpu",) else WORK

    by_state: dict[str, ServiceTime] = {}
    for name, routing in routings.items():
        by_state |= routing.service(name, "cpu", work)
    stations = [Station("cpu", by_state, DISCIPLINES[s.discipline]), Station("io", Exponential(mean=WORK), "ps")]
    chains = [routing.open_chain(name, RATE / len(routings)) for name, routing in routings.items()]
    return Network(stations, chains, [PopulationLimit(list(routings), max_jobs=MOST_JOBS)])


def _states(net: Network, s: Setting) -> list[RoutingState]:
    """The routing states, those at the cpu first. Visits are counted per job of any class."""
    structure, routings = structure_of(net), ROUTINGS[s.routing]
    found = []
    for name, routing in routings.items():
        for history, place in zip(routing.histories, places_of(routing, name), strict=True):
            past = f"after {label(history[:-1])}" if len(history) > 1 else "just arrived"
            meaning = f"at the {history[-1]}, {past}" + f" (a {name} job)" * (len(routings) > 1)
            index = structure.places.index(place)
            found.append((*place, meaning, structure.visits[index] / len(routings), structure.mean_work[index]))
    found.sort(key=lambda state: state[0] != "cpu")
    return [RoutingState(letter, *state) for letter, state in zip("ABCDE", found, strict=True)]


def _groups(states: Sequence[RoutingState], merges: int) -> list[Group]:
    """Each merge joins the first two neighbours that share a station."""
    groups = [Group((state,)) for state in states]
    for _ in range(merges):
        i = next(i for i in range(len(groups) - 1) if groups[i].station == groups[i + 1].station)
        groups[i : i + 2] = [Group(groups[i].states + groups[i + 1].states)]
    return groups


def _weights(across: Sequence[Group], up: Sequence[Group]) -> dict[Pair, float]:
    """The areas of the rectangles. A state does not say which job is the first, so (A, B) and (B, A) are one."""
    weights: dict[Pair, float] = {}
    for pair in itertools.product(across, up):
        first, second = sorted(pair, key=lambda group: group.name)
        weights[first, second] = weights.get((first, second), 0) + first.workload * second.workload
    return weights


def _cells(pair: Pair, states: Sequence[RoutingState]) -> list[list[int]]:
    """The unmerged states that a pair of groups stands for, each as its number of jobs in every routing state."""
    choices = itertools.product(pair[0].states, pair[1].states)
    counts = {tuple(Counter(two)[state] for state in states) for two in choices}
    return [list(cell) for cell in sorted(counts)]


def _chances(answer: Solution, pairs: Sequence[Pair], states: Sequence[RoutingState]) -> Floats:
    """For each pair: its chance by an engine that knows no merging, and the two ends of its interval."""
    joint = answer.joint([(state.station, state.job_class) for state in states])
    by_pair = [[(joint.pmf(*cell), *joint.interval(*cell)) for cell in _cells(pair, states)] for pair in pairs]
    return np.array([np.array(cells).sum(axis=0) for cells in by_pair]).T


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    formula = script.let("formula", WorkloadFormula, net, check=False)
    chain = script.let("chain", solve, net, "markov")
    counts = [WHERE[s.jobs].count(name) for name in ("cpu", "io")]
    script.lines(f'print(formula.probability({counts}), chain.joint(["cpu", "io"]).pmf({counts}))')

    states = _states(net, s)
    groups = _groups(states, s.merges)
    across, up = ([group for group in groups if group.station == name] for name in WHERE[s.jobs])
    weights = _weights(across, up)
    scale = formula.probability([0, 0]) * RATE**2
    predicted, exact = scale * np.array(list(weights.values())), _chances(chain, list(weights), states)[0]

    plots = [
        Plot(
            "The routing states",
            "",
            "",
            [],
            bare=True,
            wide=True,
            height=1.5,
            paint=partial(draw_workloads, groups),
            name="states",
        ),
        _areas(across, up, max(formula.workloads.values())),
        _check(list(weights), predicted, exact, states),
    ]
    facts = [
        "A state's weight is the area of its rectangles; (A, B) and (B, A) are one state. Its probability is that "
        f"weight times {figure(scale)}: the chance of an empty network, times the arrival rate {RATE} for each of the "
        f"two jobs. At most {MOST_JOBS} jobs are let in, so that the Markov chain is exact."
    ]
    verdict = _verdict(net, groups, weights, predicted, exact, s)
    return Scene(plots, verdict, facts, sources(False, the_check=chain))


def _areas(across: Sequence[Group], up: Sequence[Group], longest: float) -> Plot:
    return Plot(
        "Two jobs: each area is a weight",
        f"workloads of the first job's states ({across[0].station})",
        f"and the second's ({up[0].station})",
        [],
        (0, 1.02 * longest),
        (0, 1.02 * longest),
        fixed=True,
        paint=partial(draw_areas, across, up),
        name="areas",
    )


def _check(pairs: Sequence[Pair], predicted: Floats, exact: Floats, states: Sequence[RoutingState]) -> Plot:
    x = np.arange(len(pairs))

    def simulated(run: Solution) -> list[Series]:
        # The ends of a merged state's interval are the sums of those of its parts, which errs on the wide side.
        chances, low, high = _chances(run, pairs, states)
        return [Series(SIMULATED, marks.SIMULATED, x, chances, bounds=(low, high))]

    series = [
        Series("from the areas", marks.EQUILIBRIUM, x, predicted),
        Series("Markov chain of the unmerged states, added up", marks.WITNESS, x, exact, main=True),
    ]
    return Plot(
        "Is that right?",
        "the states of the two jobs",
        "probability",
        series,
        categories=[_name(pair) for pair in pairs],
        simulated=simulated,
        name="check",
    )


def _name(pair: Pair) -> str:
    return f"{pair[0].name}, {pair[1].name}"


def _verdict(
    net: Network, groups: Sequence[Group], weights: dict[Pair, float], predicted: Floats, exact: Floats, s: Setting
) -> Verdict:
    gaps = np.abs(predicted - exact)
    details = f"The largest gap between the two sets of probabilities is {figure(gaps.max())}."
    if not agree(gaps.max()):
        worst = int(gaps.argmax())
        found, promised = percents(exact[worst], predicted[worst])
        return Verdict(
            f"The areas still add up, but they are not the true weights{because(net)} The state "
            f"({_name(list(weights)[worst])}) has chance {found}, where its area gives {promised}.",
            False,
            details,
        )
    total = figure(sum(weights.values()))
    ways = f"{len(weights)} state{'s' * (len(weights) > 1)}"
    if s.merges == MERGES:
        ((first, second),) = weights
        text = (
            f"Only the workloads remain: {figure(groups[0].workload)} at the cpu and {figure(groups[1].workload)} at "
            f"the io. The weight of the two jobs is {figure(first.workload)} × {figure(second.workload)} = {total}, "
            "whatever the routing that made them."
        )
    elif s.merges:
        newest = [group for group in groups if len(group.states) > 1][-1]
        parts = " + ".join(figure(state.visits * state.mean_work) for state in newest.states)
        text = (
            f"{newest.name} acts as one routing state of workload {parts} = {figure(newest.workload)}. "
            f"That leaves {ways} for the two jobs, and the total weight is still {total}."
        )
    else:
        text = f"Before any merge the two jobs can be in {ways}, of total weight {total}. Press Step to merge A and B."
    return Verdict(text, True, details)
