"""How long a queue remembers its start."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...analysis.everyday.transient import transient
from ...gallery import mm1
from ...model.network import Network
from ...plots.spec import Plot, Series
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import Layer, Scene, count_plot
from ..machinery.script import Script
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, sources

END, STEP, CLOSE = 200, 5, 0.01
TIMES = list(range(0, END + 1, STEP))
QUESTION = "The formulas describe the long run. How long is that?"
CONTROLS = [
    Slider("load", "Load (mean service time 1)", 0.1, 0.95, 0.05),
    Slider("start", "Jobs at time 0", 0, 30),
    Slider("time", "Look at time", 0, END, STEP),
]


def warm_up(*, load: float = 0.8, start: int = 0, time: int = 20) -> Panel:
    """An M/M/1 queue on its way from a chosen start to the equilibrium."""
    return Panel("warm_up", QUESTION, CONTROLS, locals(), lambda s: mm1(rate=s.load, mean=1), _scene)


@lru_cache(maxsize=1)
def _path(net: Network, start: int) -> tuple[Any, Any, Script]:
    """Kept, so that the time slider does not solve again."""
    script = Script(None, known={"net": net})
    path = script.let("path", transient, net, TIMES, {"server": start})
    return script.let("means", path.mean_jobs, "server"), path.queue_length("server"), script


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    means, laws, steps = _path(net, s.start)
    script.extend(steps)
    equilibrium = script.let("equilibrium", script.let("formula", solve, net, "product-form").queue_length, "server")
    now, distances = s.time // STEP, np.array([law.distance(equilibrium) for law in laws])
    curves = [
        Series("equilibrium", marks.EQUILIBRIUM, [0, END], [equilibrium.mean()] * 2, "curve"),
        Series("from this start", marks.THEORY, TIMES, means, "curve", main=True),
        Series("at the chosen time", marks.INPUT, [TIMES[now]], [means[now]]),
    ]
    layers = [
        Layer("equilibrium", marks.EQUILIBRIUM, equilibrium),
        Layer("at the chosen time", marks.INPUT, laws[now], True),
    ]
    plots = [
        Plot("The mean number of jobs", "time", "jobs", curves, (0, END), fixed=True),
        count_plot(
            "The distribution",
            "jobs, n",
            layers,
            lambda run: run.queue_length("server"),
            most=40,
        ),
    ]
    settled = (
        f"comes within {CLOSE} by time {TIMES[np.argmax(distances <= CLOSE)]}"
        if distances[-1] <= CLOSE
        else f"is still {figure(distances[-1])} away at time {END}"
    )
    verdict = Verdict(
        f"At time {TIMES[now]} the distance from the equilibrium is {figure(distances[now])}. The queue {settled}.",
        bool(distances[now] <= CLOSE),
    )
    return Scene(
        plots,
        verdict,
        ["Simulate gives the long run, after a warm-up."],
        sources(equilibrium=equilibrium, the_way_there=laws[now]),
    )
