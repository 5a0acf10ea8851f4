"""What the demands alone say about a closed network's throughput."""

import numpy as np

from ...analysis.everyday.bounds import bounds
from ...analysis.everyday.mean_values import mean_value_analysis
from ...model.network import Network
from ...model.parts.chains import ClosedChain
from ...model.parts.station import Station
from ...model.service import Exponential
from ...plots.spec import Plot, Series
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import Scene, estimates, load_diagram
from ..machinery.script import Script
from ..machinery.units import figure
from ..machinery.verdicts import Verdict

MOST, QUEUES = 40, ["cpu", "disk", "link"]
QUESTION = "Which station limits the throughput, and from how many users on?"
CONTROLS = [
    Slider("population", "Users, N", 1, MOST),
    Slider("think", "Mean think time, Z", 0.5, 20.0, 0.5),
    *(Slider(name, f"Demand at the {name}", 0.1, 2.0, 0.05) for name in QUEUES),
]


def bottlenecks(
    *, population: int = 12, think: float = 8.0, cpu: float = 0.5, disk: float = 0.8, link: float = 0.3
) -> Panel:
    """Asymptotic and balanced-job bounds around the exact throughput.

    A demand is a station's mean work in one round.
    """
    return Panel("bottlenecks", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    stations = [
        Station("users", Exponential(mean=s.think), "is"),
        *(Station(name, Exponential(mean=getattr(s, name))) for name in QUEUES),
    ]
    routing = {"users": {"cpu": 1}, "cpu": {"disk": 1}, "disk": {"link": 1}, "link": {"users": 1}}
    return Network(stations, [ClosedChain("jobs", s.population, routing)])


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    n, solution = np.arange(1, MOST + 1), script.let("solution", solve, net, "product-form")
    table = script.let("bounds", bounds, net, n.tolist())
    steps = script.let("steps", mean_value_analysis, script.let("largest", net.with_population, jobs=MOST))
    exact, here = solution.throughput("users"), table.loc[s.population]
    curves = [
        Series(
            "exact",
            marks.EQUILIBRIUM,
            n,
            steps.xs("users", level="station")["throughput"].to_numpy(),
            "curve",
            main=True,
        )
    ]
    for kind, label, mark in (
        ("asymptotic", "asymptotic bounds", marks.THEORY),
        ("balanced", "balanced-job bounds", marks.OUTPUT),
    ):
        curves += [Series(label, mark, n, table[f"{kind}_{side}"].to_numpy(), "curve") for side in ("low", "high")]
    curves.append(Series("with N users", marks.INPUT, [s.population], [exact]))
    busy = [
        Series(
            "utilization", marks.EQUILIBRIUM, np.arange(3), [solution.utilization(name) for name in QUEUES], main=True
        )
    ]
    plots = [
        Plot(
            "Throughput",
            "users, N",
            "rounds per unit of time",
            curves,
            (1, MOST),
            whole_x=True,
            fixed=True,
            simulated=lambda run: estimates([s.population], [run.throughput("users")]),
        ),
        Plot(
            "Utilization with N users",
            "station",
            "share of the time busy",
            busy,
            y_range=(0, 1.05),
            fixed=True,
            categories=QUEUES,
            simulated=lambda run: estimates(np.arange(3), [run.utilization(name) for name in QUEUES]),
        ),
    ]
    demands = {name: getattr(s, name) for name in QUEUES}
    slowest, total = max(demands, key=demands.__getitem__), sum(demands.values())
    low, high = here["balanced_low"], here["balanced_high"]
    inside = bool(low - 1e-12 <= exact <= high + 1e-12)
    where = "within" if inside else "outside"
    text = f"The exact throughput, {exact:.4f}, lies {where} the balanced-job bounds {low:.4f} and {high:.4f}."
    facts = [
        f"The bottleneck is the {slowest}: no number of users gets more than 1 / {demands[slowest]:g} = "
        f"{figure(1 / demands[slowest])}. "
        "The upper bound's two lines meet at (Z + all demands) / largest demand = "
        f"{figure((s.think + total) / demands[slowest])} users."
    ]
    return Scene(plots, Verdict(text, inside), facts, diagram=load_diagram(solution))
