"""The heart of Sevcik and Mitrani's proof: the moving job's factor comes out, and the smaller network is left."""

import numpy as np

from ...analysis.papers.arrival_proof import lemma_1_terms
from ...model.network import Network
from ...model.parts.chains import ClosedChain
from ...model.parts.instants import Input, Output
from ...model.parts.station import Station
from ...model.service import Coxian, Exponential
from ...plots.completions import HEIGHT, Completions, Way, draw_completions
from ...plots.spec import Plot, Series
from ...results import marks
from ...results.solution import Solution
from ...solvers.markov.solution import MarkovSolution
from ...solvers.solve import solve
from ..machinery.controls import Choice, Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import SIMULATED, Scene
from ..machinery.script import Script
from ..machinery.story.story import Story
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, agree, because, percents, sources

JOBS = 3
FCFS, BROKEN = "FCFS", "FCFS with two stages"
DISCIPLINES = {FCFS: "fcfs", "PS": "ps", "LCFS-PR": "lcfs-pr", "infinite server": "is", BROKEN: "fcfs"}
STAGES = ["stage 1", "stage 2"]
STAGE_MEANS = (0.5, 2.0)
SYMBOLS = "○①②"
"""For a job that waits, or is in stage 1 or 2."""
ARRIVAL, COMPLETION = Input("disk"), Output("cpu")
QUESTION = "Why does a job on its way from the cpu to the disk see the network with one job fewer?"
CONTROLS = [
    Choice("discipline", "Discipline of the cpu", list(DISCIPLINES)),
    Slider("left", "Jobs left at the cpu, in S", 0, JOBS - 1),
    Choice("first", "The first of them is in", STAGES, shown=lambda s: s.left >= 1 and s.discipline != FCFS),
    Choice("second", "The second is in", STAGES, shown=lambda s: s.left >= 2 and s.discipline not in (FCFS, BROKEN)),
    Slider("onward", "Chance of needing stage 2", 0.05, 0.95, 0.05, shown=lambda s: s.discipline != FCFS),
]


def arrival_proof(
    *,
    discipline: str = "PS",
    left: int = 2,
    first: str = "stage 1",
    second: str = "stage 1",
    onward: float = 0.25,
    story: Story | None = None,
) -> Panel:
    """Pick a state S, and follow the proof of the arrival theorem for the jobs that leave it behind.

    Three jobs go round a cpu and a disk. Every probability shown comes from a Markov chain.

    Parameters
    ----------
    discipline
        ``"FCFS"``, with exponential service; ``"PS"``, ``"LCFS-PR"`` or ``"infinite server"``, with service in two
        stages; or ``"FCFS with two stages"``, for which the proof fails.
    left, first, second
        The state S: how many of the other two jobs are at the cpu, and whether each is in ``"stage 1"`` or
        ``"stage 2"``, oldest first.
    onward
        The chance that stage 1, of mean 0.5, is followed by stage 2, of mean 2.
    story
        A `Story`. The stations are ``"cpu"`` and ``"disk"``, and the plots are ``"proof"`` and ``"states"``.

    Examples
    --------
    >>> panel = qn.panels.arrival_proof(discipline="FCFS", left=0)
    >>> print(panel.verdict)
    The moving job's factor cancels, and the network with 2 jobs is left. Of the jobs that arrive at the disk,
    57.1% see S, and that network is in S exactly as often.
    >>> panel.close()
    """
    return Panel("arrival_proof", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    if s.discipline == FCFS:
        cpu = Station("cpu", Exponential(mean=1))
    else:
        cpu = Station("cpu", Coxian(means=STAGE_MEANS, continue_probabilities=[s.onward]), DISCIPLINES[s.discipline])
    jobs = ClosedChain("jobs", JOBS, {"cpu": {"disk": 1}, "disk": {"cpu": 1}})
    return Network([cpu, Station("disk", Exponential(mean=2))], [jobs])


def _stages_left(s: Setting) -> tuple[int, ...]:
    """The stage of each job at the cpu in S. Under FCFS the second one waits, and under PS order does not matter."""
    stages = [1 + STAGES.index(s.first), 1 + STAGES.index(s.second)]
    if s.discipline in (FCFS, BROKEN):
        stages = [1 if s.discipline == FCFS else stages[0], 0]
    stages = stages[: s.left]
    return tuple(sorted(stages) if s.discipline in ("PS", "infinite server") else stages)


def _state(stages: tuple[int, ...]) -> dict[str, list[tuple[str, int]]]:
    """The whole of S: the other jobs are at the disk, where one is served and the rest wait."""
    at_disk = [int(position == 0) for position in range(JOBS - 1 - len(stages))]
    return {"cpu": [("jobs", stage) for stage in stages], "disk": [("jobs", stage) for stage in at_disk]}


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    left = _stages_left(s)
    state = _state(left)
    chain = script.let("chain", solve, net, "markov")
    two_jobs = script.let("two_jobs", net.with_population, jobs=JOBS - 1)
    smaller = script.let("smaller", solve, two_jobs, "markov")
    terms = script.let("terms", lemma_1_terms, net, COMPLETION, state)
    throughput = script.let("throughput", chain.rate, COMPLETION)
    without = script.let("without_the_job", smaller.state_probability, state)
    seen = script.let("seen", chain.state_probability, state, at=ARRIVAL)

    means, reach = ((1.0,), (1.0,)) if s.discipline == FCFS else (STAGE_MEANS, (1.0, s.onward))
    ways = []
    for stage, term in zip(terms.index, terms.to_dict("records"), strict=True):
        before = tuple(stage for _, stage in term["before"])
        mover = 0 if s.discipline in (FCFS, BROKEN) else len(before) - 1
        time_in_stage = reach[stage - 1] * means[stage - 1]
        ways.append(
            Way(before, mover, term["probability"], term["rate"], term["factor"], term["effort"], time_in_stage)
        )
    picture = Completions(left, JOBS - 1 - len(left), ways, throughput, without)
    proof = Plot(
        "The proof, for one state S",
        "",
        "",
        [],
        (0, 1),
        (0, 1),
        wide=True,
        bare=True,
        fixed=True,
        paint=lambda ax: draw_completions(ax, picture),
        name="proof",
        height=HEIGHT,
    )
    plots = [proof, _every_state(chain, smaller, left)]
    return Scene(plots, _verdict(net, picture, seen), _facts(s, picture), sources(False, both_networks=chain))


def _every_state(chain: Solution, smaller: Solution, chosen: tuple[int, ...]) -> Plot:
    assert isinstance(smaller, MarkovSolution)
    table = smaller.states()
    without = {tuple(stage for _, stage in jobs): p for jobs, p in zip(table["cpu"], table["probability"], strict=True)}
    states = sorted(without, key=lambda stages: (len(stages), stages))
    seen = [chain.state_probability(_state(stages), at=ARRIVAL) for stages in states]
    x, here = np.arange(len(states)), states.index(chosen)
    series = [
        Series("π⁻(S): the equilibrium with 2 jobs", marks.THEORY, x, [without[stages] for stages in states]),
        Series("flow that leaves S behind ÷ X: what arrivals see", marks.INPUT, x, seen, main=True),
        Series("the state S shown above", marks.HERE, [here - 0.27], [seen[here]]),
    ]
    return Plot(
        "3. Do this for every state",
        "the state S, named by the jobs left at the cpu",
        "probability",
        series,
        categories=[" ".join(SYMBOLS[stage] for stage in stages) or "none" for stages in states],
        simulated=_simulated,
        name="states",
    )


def _simulated(run: Solution) -> list[Series]:
    """A simulation does not record stages, so it can bear out only the state with no job at the cpu."""
    law, none = run.queue_length("cpu", at=ARRIVAL), np.array([0])
    return [Series(SIMULATED, marks.SIMULATED, none, law.pmf(none), bounds=law.interval(none))]


def _verdict(net: Network, picture: Completions, seen: float) -> Verdict:
    gap = abs(seen - picture.without)
    details = f"Arrivals see S with chance {seen:.9g}, and the smaller network has it with {picture.without:.9g}."
    if agree(gap):
        text = (
            f"The moving job's factor cancels, and the network with 2 jobs is left. Of the jobs that arrive at the "
            f"disk, {figure(100 * seen)}% see S, and that network is in S exactly as often."
        )
        return Verdict(text, True, details)
    mine, theirs = percents(seen, picture.without)
    text = (
        f"The moving job's factor does not cancel. Of the jobs that arrive at the disk, {mine} see S, but the network "
        f"with 2 jobs is in S {theirs} of the time. That is{because(net).removeprefix(',')}"
    )
    return Verdict(text, False, details)


def _facts(s: Setting, picture: Completions) -> list[str]:
    """The drawing in words."""
    if not picture.ways:
        return ["No completion leaves S behind: under FCFS the next job is only starting, so it is not in stage 2."]
    flows = " + ".join(f"{way.probability:.4f} × {figure(way.rate)}" for way in picture.ways)
    rests = " + ".join(figure(way.factor * way.rate) for way in picture.ways)
    effort = {
        "PS": "The effort s is the share of the cpu's jobs that are in the moving job's stage, itself included.",
        "infinite server": "The effort s is the number of jobs in the moving job's stage, itself included.",
    }.get(s.discipline, "The effort s is 1, since the moving job has the cpu to itself.")
    return [
        f"The flow that leaves S behind is {flows} = {picture.flow:.4f}. That is the throughput X, times the chance "
        f"π⁻(S) with 2 jobs, times {f'({rests})' if len(picture.ways) > 1 else rests}.",
        f"{_work(s)} {effort}",
    ]


def _work(s: Setting) -> str:
    """Where the numbers in the moving job's two boxes come from."""
    if s.discipline == FCFS:
        return "Service at the cpu is a single stage, of mean 1 and so of rate 1."
    first, second = STAGE_MEANS
    return (
        f"On average a job has work {first:g} in stage 1, and {s.onward:g} × {second:g} in stage 2. It finishes from "
        f"stage 1 at rate {1 - s.onward:g} / {first:g}, and from stage 2 at rate 1 / {second:g}."
    )
