"""Both sides of Daduna's flow equation, against θ."""

from typing import Any

from ...analysis.papers.flow_equations import FlowEquations
from ...model.network import Network
from ...plots.spec import Plot, Series
from ...results import marks
from ..machinery.controls import Choice, Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import Scene, estimates
from ..machinery.script import Script
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, sources
from .jackson_examples import example

THETAS = [0, 0.2, 0.5, 0.9, 1.4, 2, 3, 4]
TERMS = {"out": marks.OUTPUT, "to a": marks.REJECTED, "to b": marks.SECOND_INPUT}
QUESTION = "How does the time still to come at one station follow from the time still to come at the next?"
CONTROLS = [
    Choice("network", "Network", ["multiserver loop", "Burke's queue", "tandem"]),
    Choice("station", "The job has just joined", ["a", "b"], shown=lambda s: s.network != "Burke's queue"),
    Slider("load", "Load of every station", 0.1, 0.6, 0.05),
]


def flow_equations(*, network: str = "multiserver loop", station: str = "a", load: float = 0.3) -> Panel:
    """The transform of a job's remaining time, and the same split by the station that it goes to next."""
    return Panel("flow_equations", QUESTION, CONTROLS, locals(), lambda s: example(s.network, s.load), _scene)


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    station = s.station if len(net.stations) > 1 else "a"
    equations = script.let("equations", FlowEquations, net, tolerance=1e-8)
    sides = script.let("sides", equations.sides, station, THETAS)

    def simulated(run: Any) -> list[Series]:
        times = run.sojourn_time(start=station)
        values = [times.lst(theta) for theta in THETAS]
        return estimates(THETAS, values)

    both = [
        Series("left side, E[exp(−θT)]", marks.EQUILIBRIUM, THETAS, sides["left"].to_numpy(), "curve", main=True),
        Series("right side, the sum of the terms", marks.INPUT, THETAS, sides["right"].to_numpy()),
    ]
    terms = [
        Series(
            "the job leaves" if name == "out" else f"the job goes {name}",
            mark,
            THETAS,
            sides[name].to_numpy(),
            "joined",
        )
        for name, mark in TERMS.items()
        if name in sides
    ]
    plots = [
        Plot("The two sides", "θ", "transform", both, (-0.1, 4.1), (0, 1.05), fixed=True, simulated=simulated),
        Plot("The right side, term by term", "θ", "transform", terms, (-0.1, 4.1), (0, 1.05), fixed=True),
    ]
    off, moments = (sides["left"] - sides["right"]).abs().max(), script.let("moments", equations.moments).loc[station]
    holds = bool(off <= 1e-9 + 30 * equations.error)
    facts = [
        f"T is the time from joining {station} to leaving the network. At θ = 0 each term is the chance of that "
        "next step.",
        f"The equations give E[T] = {moments['mean']:.4f} by themselves. For E[T²] = "
        f"{moments['second moment']:.4f} they need "
        f"the tagged job's cross terms; without that correlation they give {moments['without correlation']:.4f}.",
    ]
    verdict = Verdict(f"The two sides {'agree' if holds else 'differ'}: the largest gap is {figure(off)}.", holds)
    return Scene(plots, verdict, facts, sources(distances=False, every_time_to_come=equations))
