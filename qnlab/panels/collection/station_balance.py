"""Shape a discipline, and see whether insensitivity survives."""

import numpy as np

from ...analysis.papers.balance import balance
from ...model.network import Network
from ...model.parts.chains import ClosedChain
from ...model.parts.discipline import Discipline, positional
from ...model.parts.station import Station
from ...model.service import Exponential, fit
from ...plots.spec import Plot, Series
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Setting, Slider, Switch
from ..machinery.panel import Panel
from ..machinery.scene import Layer, Scene, count_plot
from ..machinery.script import Script
from ..machinery.verdicts import Verdict, compare, sources

JOBS = 5
QUESTION = "Choose who is served and where newcomers go. When does only the mean service time matter?"
CONTROLS = [
    Slider("service_tilt", "Serve the front (−) or back (+)", -3.0, 3.0, 0.25),
    Switch("matched", "Place newcomers likewise"),
    Slider("arrival_tilt", "Join the front (−) or back (+)", -3.0, 3.0, 0.25, shown=lambda s: not s.matched),
    Slider("scv", "SCV of the service time at a", 0.5, 12.0, 0.5),
]


def station_balance(
    *, service_tilt: float = -1.0, matched: bool = False, arrival_tilt: float = 1.0, scv: float = 8.0
) -> Panel:
    """Each position has exp(tilt) times the weight of the one before it, for service and for arrivals."""
    return Panel("station_balance", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    service, arrival = (np.exp(tilt * np.arange(JOBS)).tolist() for tilt in (s.service_tilt, s.arrival_tilt))
    a = Station("a", fit(mean=1, scv=s.scv), Discipline.from_weights(service, None if s.matched else arrival))
    return Network(
        [a, Station("b", Exponential(mean=1.25))], [ClosedChain("jobs", JOBS, {"a": {"b": 1}, "b": {"a": 1}})]
    )


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    discipline, positions = positional(net.stations[0].discipline), np.arange(1, JOBS + 1)
    found = script.let("found", balance, discipline, ["jobs"], JOBS)
    formula = script.let(
        "formula", solve, script.let("plain", net.with_station, "a", service=Exponential(mean=1)), "product-form"
    )
    chain = script.let("chain", solve, net, "markov")
    layers = [
        Layer("exponential service", marks.EQUILIBRIUM, script.let("usual", formula.queue_length, "a")),
        Layer("this service time, of the same mean", marks.INPUT, script.let("queue", chain.queue_length, "a"), True),
    ]
    shares = [
        Series("share of the service, φ", marks.EQUILIBRIUM, positions, discipline.shares(JOBS)),
        Series(
            "chance that the newcomer went there, ψ", marks.INPUT, positions, discipline.placements(JOBS - 1), main=True
        ),
    ]
    plots = [
        Plot(
            f"With {JOBS} jobs at a",
            "position, from the front",
            "share",
            shares,
            (1, JOBS),
            (0, 1),
            whole_x=True,
            fixed=True,
        ),
        count_plot("Jobs at a", "jobs at a random moment", layers, lambda run: run.queue_length("a")),
    ]
    queues = compare(
        layers[1].law,
        layers[0].law,
        "The queue is that of exponential service",
        "The queue is not that of exponential service",
        net,
    )
    balanced, facts = (
        f"Station balance holds up to {JOBS} jobs.",
        ["SCV is the variance over the squared mean: 1 for an exponential."],
    )
    if broken := found.station_violation:
        balanced = (
            f"Station balance fails with {len(broken.state)} jobs: {broken.equation} gets {broken.left:.3g} of the "
            f"newcomers and {broken.right:.3g} of the service."
        )
        if queues.holds:
            why = (
                "the service time is exponential"
                if s.scv == 1
                else "all positions are served alike, so it is PS under another description"
            )
            facts.insert(0, f"The queue does not move all the same, because {why}.")
    return Scene(
        plots,
        Verdict(f"{balanced} {queues.text}", queues.holds),
        facts,
        sources(exponential_service=formula, this_service=chain),
    )
