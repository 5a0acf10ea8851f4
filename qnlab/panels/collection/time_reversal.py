"""The proof of Akyildiz and von Brand's Theorem 1: a transition beside its reverse, factor by factor."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...analysis.papers.blocking import unchecked_formula
from ...analysis.papers.blocking_examples import blocking_example
from ...analysis.papers.blocking_rates import RejectionBlocking
from ...analysis.papers.blocking_steps import OUTSIDE, Kind, Spot, Step, Steps, Term, product
from ...model.network import Network
from ...model.parts.discipline import positional
from ...model.parts.station import Acceptance
from ...plots.reversal import HEIGHT, WIDTH, Column, Queues, paint_reversal
from ...plots.spec import Plot, Series
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Choice, Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import DISCIPLINES, Layer, Scene, count_plot
from ..machinery.script import Script
from ..machinery.story.story import Story
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, Wording, agree, difference, sources

if TYPE_CHECKING:
    import pandas as pd

MOVES: dict[str, tuple[Kind, str, str]] = {
    "cpu → disk": ("(20)", "cpu", "disk"),
    "disk → cpu": ("(20)", "disk", "cpu"),
    "outside → cpu": ("(17)", "outside", "cpu"),
    "outside → disk": ("(17)", "outside", "disk"),
    "cpu → outside": ("(18)", "cpu", "outside"),
    "disk → outside": ("(18)", "disk", "outside"),
    "next phase at the disk": ("(19)", "disk", "disk"),
    "rejected, back to the cpu": ("(21)", "cpu", "cpu"),
    "rejected, back to the disk": ("(21)", "disk", "disk"),
}
SAME, TURNED = "the same (the paper's guess)", "turned round"
QUESTION = "Run the film backwards. Does every move happen as often as the move that undoes it?"
CONTROLS = [
    Choice("move", "The move from x to y", list(MOVES)),
    Slider("at_cpu", "Other jobs at the cpu", 0, 2),
    Slider("at_disk", "Other jobs at the disk", 0, 2),
    Slider("acceptance", "The disk takes a second job", 0.1, 1.0, 0.1),
    Slider("one_way", "How one-way the routing is", 0.0, 1.0, 0.1),
    Choice("guess", "Routing of the backward film", [SAME, TURNED]),
    Choice("discipline", "The disk's discipline", ["PS", "LCFS-PR", "FCFS"]),
]
SYMBOLS = (
    "A weight is the formula's probability, before it is scaled to sum to 1. w(z): the weight of the other jobs. "
    "b: the chance of being accepted. μ and ν: the rates of a whole service and of one phase. f: the station's effort. "
    "g and r: the chances that a new job, and one found in service, have this many phases left. "
    "u: the chance that, backwards, this phase is the last. φ: this position's share of the effort. "
    "ψ: the chance of joining in this position. e: the flow through the station if nobody were rejected. "
    "p: the routing probability (p′ if turned round). γ: the arrival rate."
)
KINDS = {
    "(17)": "arrivals",
    "(18)": "departures",
    "(19)": "changes of phase",
    "(20)": "moves between stations",
    "(21)": "rejections",
    "lost": "lost arrivals",
}


def time_reversal(
    *,
    move: str = "cpu → disk",
    at_cpu: int = 1,
    at_disk: int = 1,
    acceptance: float = 0.5,
    one_way: float = 0.0,
    guess: str = SAME,
    discipline: str = "PS",
    story: Story | None = None,
) -> Panel:
    """Why rejection blocking keeps the product form: π(x) q(x, y) = π(y) q'(y, x), with every factor shown.

    The network is `qnlab.analysis.blocking_example`. The relation is equation 24 of Akyildiz and von Brand.

    Parameters
    ----------
    move
        The transition from x to y, such as ``"outside → disk"`` or ``"rejected, back to the cpu"``.
    at_cpu, at_disk
        The jobs that stay where they are. Each has one phase left.
    acceptance
        The chance that the disk accepts a job when it holds one.
    one_way
        From 0, where the routing is reversible, to 1, where every job goes from the cpu to the disk and out.
    guess
        The routing of the reversed network: ``"the same (the paper's guess)"`` or ``"turned round"``.
    discipline
        The disk's: ``"PS"``, ``"LCFS-PR"``, or ``"FCFS"``, which is not symmetric.
    story
        A `Story`. The stations are ``"cpu"`` and ``"disk"``, and the plots ``"factors"``, ``"flows"`` and ``"counts"``.
    """
    return Panel("time_reversal", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    acceptance = Acceptance(total=[1, s.acceptance, 0])
    net = blocking_example(one_way=s.one_way)
    return net.with_station("disk", acceptance=acceptance, discipline=DISCIPLINES[s.discipline])


def _chosen_step(net: Network, steps: Steps, s: Setting) -> Step:
    """The job leaves from a position that is served, and joins in one where a newcomer can be put."""
    kind, origin, target = MOVES[s.move]
    present = {"cpu": s.at_cpu, "disk": s.at_disk}
    place = {station: number for number, (station, _) in enumerate(steps.structure.places)}
    others = tuple(((place[name], 1),) * count for name, count in present.items())
    before = after = OUTSIDE
    if origin in present:
        shares = positional(net.station(origin).discipline).shares(present[origin] + 1)
        before = Spot(place[origin], int(np.flatnonzero(shares)[0]) + 1, 1)
    if kind == "(19)":
        return Step(kind, others, before._replace(phases=2), before)
    if target in present:
        chances = positional(net.station(target).discipline).placements(present[target])
        most_phases = len(steps.work[place[target]].probabilities)
        after = Spot(place[target], int(np.flatnonzero(chances)[-1]) + 1, most_phases)
    return Step(kind, others, before, after)


def _queues(steps: Steps, step: Step, spot: Spot) -> Queues:
    moving = None if spot == OUTSIDE else (steps.station(spot), spot.position)
    return {
        steps.structure.station_names[i]: [(phases, (i, at) == moving) for at, (_, phases) in enumerate(queue, 1)]
        for i, queue in enumerate(steps.with_job(step.others, spot))
    }


def _columns(rows: Sequence[Sequence[Term]]) -> list[Column]:
    """Sort the factors of the two weights and the two rates by topic, and compare each topic's two products."""
    titles = {
        ("others", None): "the other\njobs",
        ("acceptance", 0): "accepted at\ncpu",
        ("acceptance", 1): "accepted at\ndisk",
        ("service", None): "service",
        ("position", None): "position",
        ("routing", None): "routing",
    }
    columns = []
    for topic, title in titles.items():
        cells = [[term for term in row if (term.topic, term.station) == topic] for row in rows]
        forwards, backwards = product(cells[0] + cells[1]), product(cells[2] + cells[3])
        cancels = agree(abs(forwards - backwards))
        outcome = f"{figure(forwards)} {'=' if cancels else '≠'} {figure(backwards)}\n"
        outcome += "cancels" if cancels else "left over"
        texts = [
            (" · ".join(term.symbol for term in cell), " · ".join(figure(term.value) for term in cell))
            for cell in cells
        ]
        columns.append(Column(title, texts, outcome if any(cells) else "", cancels))
    return columns


def _about_the_move(columns: Sequence[Column], flow: float, flow_back: float) -> str:
    if not flow and not flow_back:
        return "This move never happens, and nor does its reverse: each flow has a factor of 0."
    if agree(abs(flow - flow_back)):
        return f"Every factor cancels: this move and its reverse both have the flow {figure(flow)}."
    left_over = " and the ".join(column.title for column in columns if not column.cancels)
    return f"The {left_over} is left over: the flow is {figure(flow)} forwards, and {figure(flow_back)} backwards."


def _all_moves(flows: "pd.DataFrame", chosen: Kind, flow: float, flow_back: float) -> Plot:
    """Flows differ a thousandfold in size, so each move shows the forward share of its two flows."""
    by_kind = []
    for index, kind in enumerate(KINDS):
        moves = flows[flows["equation"] == kind]
        # One dot stands for all moves with the same share: a long series would be thinned out as it is drawn.
        shares = np.unique((moves["flow"] / (moves["flow"] + moves["flow back"])).round(9))
        by_kind.append(Series("one or more moves", marks.MODEL, [index] * len(shares), shares))
    here = [flow / (flow + flow_back)] if flow or flow_back else []
    series = [
        Series("a half: the two flows are equal", marks.THEORY, [-0.5, len(KINDS) - 0.5], [0.5, 0.5], "curve"),
        *by_kind,
        Series("the move above", marks.HERE, [list(KINDS).index(chosen)] * len(here), here),
    ]
    return Plot(
        "All moves of the network",
        "kind of move",
        "forward share of the two flows",
        series,
        y_range=(-0.05, 1.05),
        categories=["in", "out", "phase", "across", "reject", "lost"],
        fixed=True,
        name="flows",
    )


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    steps, turned = Steps(net), s.guess == TURNED
    step = _chosen_step(net, steps, s)
    rows = [
        steps.weight_terms(step.others, step.before),
        steps.rate_terms(step),
        steps.weight_terms(step.others, step.after),
        steps.reverse_terms(step, turned),
    ]
    weight, rate, weight_after, rate_back = map(product, rows)
    flow, flow_back, columns = weight * rate, weight_after * rate_back, _columns(rows)
    paint = partial(
        paint_reversal,
        states=(_queues(steps, step, step.before), _queues(steps, step, step.after)),
        rates=(f"forwards, at rate {figure(rate)}", f"backwards, at rate {figure(rate_back)}"),
        columns=columns,
        flows=(figure(flow), figure(flow_back)),
    )

    flows = script.let("flows", script.let("paper", RejectionBlocking, net).flows, turn_routing=turned)
    chain, formula = script.let("chain", solve, net, "markov"), script.let("formula", unchecked_formula, net)
    layers = [
        Layer("the Markov chain", marks.EQUILIBRIUM, script.let("by_chain", chain.queue_length, "disk"), main=True),
        Layer("the formula", marks.THEORY, script.let("by_formula", formula.queue_length, "disk")),
    ]
    sheet = Plot("One move and its reverse", "", "", [], (0, WIDTH), (0, HEIGHT), wide=True, bare=True, fixed=True)
    plots = [
        replace(sheet, paint=paint, height=HEIGHT, name="factors"),
        _all_moves(flows, step.kind, flow, flow_back),
        count_plot("Is the formula right?", "jobs at the disk", layers, lambda run: run.queue_length("disk"), 2, 2),
    ]

    unmatched = flows["equation"][~np.isclose(flows["flow"], flows["flow back"], rtol=1e-9, atol=0)]
    rate_gap = flows.groupby("from")["rate"].sum().sub(flows.groupby("to")["rate back"].sum(), fill_value=0).abs().max()
    truth, predicted = chain.joint(["cpu", "disk"]), formula.joint(["cpu", "disk"])
    holds = unmatched.empty and agree(rate_gap)
    if holds:
        overall = f"All {len(flows)} moves of the network match their reverses, so the formula is exact."
    else:
        kinds = ", ".join(words for kind, words in KINDS.items() if kind in set(unmatched))
        overall = f"Of the network's {len(flows)} moves, {len(unmatched)} do not match ({kinds}), so the proof fails. "
        overall += difference(truth, predicted, Wording("The Markov chain has", "the formula says"))
    outcomes = "; ".join(f"{column.title}: {column.outcome}" for column in columns if column.outcome).replace("\n", " ")
    details = (
        f"The two products by topic are {outcomes}. Each state's total rate of moves, lost arrivals and rejections "
        f"included, is the same in both films to within {figure(rate_gap)} (relation 25). "
        f"The distance between the formula and the Markov chain is {figure(truth.distance(predicted))}."
    )
    # The verdict's sign is for the whole network, so a move that matches must not open a verdict that fails.
    move = _about_the_move(columns, flow, flow_back)
    is_exception = not holds and agree(abs(flow - flow_back))
    verdict = Verdict(f"{overall} {move}" if is_exception else f"{move} {overall}", holds, details)
    return Scene(plots, verdict, [SYMBOLS], sources(the_true_counts=chain))
