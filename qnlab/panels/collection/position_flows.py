"""The heart of Samelson and Bulgren's Theorem 3.1: the flows into and out of each position of a queue."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...analysis.papers import work_flows
from ...analysis.papers.work_flows import PositionFlows
from ...model.network import Network, structure_of
from ...model.parts.chains import OpenChain
from ...model.parts.discipline import Discipline
from ...model.parts.station import Station
from ...model.service import ServiceTime
from ...numerics.arrays import Floats
from ...plots.draw import INK
from ...plots.spec import Plot, Series
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Choice, Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import Layer, Scene, Simulate, tail_plot
from ..machinery.script import Script
from ..machinery.story.story import Story
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, agree
from .insensitivity import SERVICES

RULES: dict[str, str | Discipline] = {
    "PS": "ps",
    "LCFS-PR": "lcfs-pr",
    "last-batch PS": Discipline.last_batch(2),
    "FCFS": "fcfs",
    "PS, newcomers at the back": Discipline.named("ps", in_arrival_order=True),
}
SHAPES = ["two values", "constant", "an atom and a density", "exponential"]
LOAD = 0.6
REACH = 5.0
"""The most work that the picture shows. The mean service time is 1."""
QUESTION = "Guess that a job's work left has the density (1 − F(x)) / mean. Do the flows balance?"
CONTROLS = [
    Choice("discipline", "Discipline", list(RULES)),
    Choice("service", "Shape of the service time", SHAPES),
    Slider("jobs", "Jobs present", 1, 4),
    Slider("position", "Position to watch", 1, 4),
    Slider("band_start", "Its band of work left begins at", 0.0, 4.0, 0.1),
    Slider("band_width", "Width of the band", 0.1, 1.0, 0.1),
]
_BAR = 0.36


def position_flows(
    *,
    discipline: str = "PS",
    service: str = "two values",
    jobs: int = 3,
    position: int = 1,
    band_start: float = 0.1,
    band_width: float = 0.9,
    story: Story | None = None,
) -> Panel:
    """Station balance as paired bars, for one queue with Poisson arrivals and a service time that may have atoms.

    The bars are the flows into and out of one set of states: ``jobs`` jobs are present, and the one in ``position``
    has its work left in the band. They are worked out from the product form, to see whether it can be an equilibrium.

    Parameters
    ----------
    discipline, service
        The names of a discipline, and of a shape of mean 1.
    jobs, position
        Positions count from 1, at the front. One beyond the last job stands for the last.
    band_start, band_width
        The band of work left.
    story
        A `Story`. The station is ``"server"``, and the plots are ``"band"``, ``"flows"`` and ``"work"``.

    Examples
    --------
    >>> panel = qn.panels.position_flows(discipline="FCFS", jobs=2)
    >>> print(panel.verdict)
    Position 1 does not balance: 0.2 flows in, and 1 flows out. The other positions do not make up for it: in all, 0.5
    flows in and 1 flows out. So the guess is not the equilibrium.
    >>> panel.close()
    """
    return Panel("position_flows", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    server = Station("server", SERVICES[s.service](1), RULES[s.discipline])
    return Network([server], [OpenChain("jobs", LOAD, {"server": 1})])


def _paint_band(ax: Axes, work: ServiceTime, band: tuple[float, float], flows: tuple[float, float, float]) -> None:
    """The guessed density, with the band on it and an arrow for each of its three flows."""
    (low, high), (newcomers, served_in, served_out) = band, flows
    x = _points(work, *band)
    ax.fill_between(x, work.sf(x), color=marks.EQUILIBRIUM.colour, alpha=0.3, linewidth=0)
    inside = x[(x >= low) & (x <= high)]
    ax.fill_between(inside, work.sf(inside), color=marks.EQUILIBRIUM.colour, linewidth=0)
    ax.vlines(band, 0, 1.25, colors=INK, linewidths=0.8, linestyles=":")
    ax.hlines(0, 0, REACH, colors=INK, linewidths=0.8)
    write = partial(ax.text, color=INK, fontsize=9.5)
    for tick in range(int(REACH) + 1):
        write(tick, -0.05, str(tick), ha="center", va="top")
    write(
        REACH / 2, -0.25, "work left, x. Service moves a job to the left, and at 0 it is done.", ha="center", va="top"
    )
    write(-0.08, 0.3, "the guessed\ndensity", ha="right", va="center")

    def arrow(start: tuple[float, float], end: tuple[float, float], colour: str, flow: float) -> None:
        style = {"color": colour, "linewidth": 2.4 if flow else 1, "linestyle": "-" if flow else ":"}
        ax.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, **style})

    arrow((high + 0.3, 1.15), (high, 1.15), marks.MODEL.colour, served_in)
    write(high + 0.34, 1.15, f"served in: {figure(served_in)}", va="center")
    arrow((low, 1.15), (low - 0.3, 1.15), marks.OUTPUT.colour, served_out)
    write(low - 0.34, 1.15, f"served out: {figure(served_out)}", ha="right", va="center")
    jumps = work.jumps[(work.jumps > low) & (work.jumps <= high)]
    lands_at = jumps[0] if len(jumps) else (low + high) / 2
    arrow((lands_at, 1.5), (lands_at, float(work.sf(lands_at - 1e-9)) + 0.02), marks.INPUT.colour, newcomers)
    write(lands_at, 1.54, f"newcomers who bring this much work: {figure(newcomers)}", ha="center", va="bottom")


def _points(work: ServiceTime, *more: float) -> Floats:
    return np.sort(np.concatenate([np.linspace(0, REACH, 101), work.jumps, work.jumps - 1e-9, more]))


def _band_plot(work: ServiceTime, position: int, band: tuple[float, float], flows: PositionFlows) -> Plot:
    x, index = _points(work), position - 1
    here = flows.newcomers[index], flows.served_in[index], flows.served_out[index]
    return Plot(
        f"The job in position {position}, and its band",
        "work left, x",
        "guessed density",
        [Series("", marks.THEORY, x, work.sf(x), "curve")],
        (-1.5, REACH + 1.4),
        (-0.45, 1.8),
        wide=True,
        fixed=True,
        bare=True,
        paint=partial(_paint_band, work=work, band=band, flows=here),
        name="band",
        height=1.9,
    )


def _flows_plot(flows: PositionFlows) -> Plot:
    """A pair of bars for each position, and one for their sum."""
    columns = flows.newcomers, flows.served_in, flows.served_out
    newcomers, served_in, served_out = (np.append(column, sum(column)) for column in columns)
    inflow, x = newcomers + served_in, np.arange(len(newcomers))
    left, right = x - _BAR / 2, x + _BAR / 2
    top = 1.4 * max(inflow.max(), served_out.max(), 0.01)

    def paint(ax: Axes) -> None:
        ax.bar(left, newcomers, _BAR, color=marks.INPUT.colour, alpha=0.45)
        ax.bar(left, served_in, _BAR, newcomers, color=marks.MODEL.colour, alpha=0.45)
        ax.bar(right, served_out, _BAR, color=marks.OUTPUT.colour, alpha=0.45)
        for middle, comes, goes in zip(x, inflow, served_out, strict=True):
            sign = "=" if agree(abs(comes - goes)) else "≠"
            words = f"{comes:.2g} {sign} {goes:.2g}"
            if len(words) * len(x) > 45:  # It would run into its neighbour.
                words = words.replace(" ", "\n", 1)
            above = max(comes, goes) + 0.08 * top
            ax.text(float(middle), above, words, ha="center", va="bottom", fontsize=9, color=INK)

    series = [
        Series("in: newcomers", marks.INPUT, left, newcomers, main=True),
        Series("in: served in, stacked on top", marks.MODEL, left, inflow),
        Series("out: served out, or finished", marks.OUTPUT, right, served_out),
    ]
    names = [*map(str, range(1, len(x))), "all"]
    labels = "In (left) and out (right)", "position, from the front", "flow"
    return Plot(*labels, series, y_range=(0, top), fixed=True, categories=names, paint=paint, name="flows")


def _verdict(flows: PositionFlows, position: int) -> Verdict:
    inflow, outflow = np.add(flows.newcomers, flows.served_in), np.array(flows.served_out)
    gaps = np.abs(inflow - outflow)
    details = f"The largest gap at one position is {figure(gaps.max())}."
    if not (inflow + outflow).any():
        return Verdict("No job ever has this much work left, so nothing flows. Move the band to the left.")
    if agree(gaps.max()):
        index = position - 1
        sums = f"{figure(flows.newcomers[index])} + {figure(flows.served_in[index])}"
        text = f"Every position balances. At position {position}, {sums} flows in, and {figure(outflow[index])} out."
        return Verdict(text, True, details)
    index = position - 1 if not agree(gaps[position - 1]) else int(gaps.argmax())
    comes, goes = figure(inflow[index]), figure(outflow[index])
    text = f"Position {index + 1} does not balance: {comes} flows in, and {goes} flows out."
    if agree(abs(inflow.sum() - outflow.sum())):
        text += " But the other positions make up for it exactly, so this band shows nothing against the guess."
    else:
        text += (
            f" The other positions do not make up for it: in all, {figure(inflow.sum())} flows in and "
            f"{figure(outflow.sum())} flows out. So the guess is not the equilibrium."
        )
    return Verdict(text, False, details)


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    work, position = structure_of(net).service[0], min(s.position, s.jobs)
    band = round(s.band_start, 9), round(s.band_start + s.band_width, 9)
    state, rule = ["jobs"] * s.jobs, RULES[s.discipline]
    flows = script.let("flows", work_flows.position_flows, rule, work, state, {position: band})
    shared = script.let("shared", net.with_station, "server", discipline="ps")
    formula = script.let("formula", solve, shared, "product-form")
    guess = [Layer("the guess", marks.THEORY, script.let("guess", formula.residual_work, "server"), main=True)]
    labels = "work, x", "chance of more than x left"
    witness = tail_plot("Any job, at any time", labels, guess, lambda run: run.residual_work("server"), 4, name="work")

    present = "1 job is" if s.jobs == 1 else f"{s.jobs} jobs are"
    facts = [
        f"The flows go into and out of one set of states: {present} present, and the one in position {position} has "
        f"{band[0]:g} to {band[1]:g} left. Any other position gains when a newcomer takes it, and loses when its job "
        "finishes. F(x) is the chance that a service time is at most x."
    ]
    if s.jobs == 1:
        facts.insert(0, "With one job, all these disciplines are the same. Add a job to tell them apart.")
    made_by = (
        "The flows are the terms of equation 3.4 of Samelson and Bulgren, per unit of the time spent with this many "
        "jobs. Flows to and from longer queues are left out: under these disciplines they cancel. The simulation, at a "
        f"load of {LOAD}, knows no formula. It looks at all jobs together, so it cannot see every fault of the guess."
    )
    plots = [_band_plot(work, position, band, flows), _flows_plot(flows), witness]
    return Scene(plots, _verdict(flows, position), facts, made_by, simulation=Simulate(completions=100_000))
