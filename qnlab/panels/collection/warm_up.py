"""How long a queue remembers its start."""

from functools import lru_cache

import numpy as np

from ...analysis.everyday.transient import transient
from ...gallery import mm1
from ...model.network import Network
from ...numerics.arrays import Floats
from ...plots.spec import Plot, Series
from ...results import marks
from ...results.distribution import Distribution
from ...solvers.solve import solve
from ..machinery.controls import Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import Layer, Scene, count_plot
from ..machinery.script import Script
from ..machinery.story.story import Story
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, sources

END, STEP = 200, 5
"""Of the curve, in mean service times."""
CLOSE = 0.01
"""Within this distance, no event's chance is more than one percentage point from its value in the long run."""
QUESTION = "The formulas describe the long run. How long is that?"


def warm_up(
    *, load: float = 0.8, start: int = 0, time: float = 20, mean: float = 1.0, story: Story | None = None
) -> Panel:
    """An M/M/1 queue on its way from a chosen start to the equilibrium.

    Parameters
    ----------
    load
        The share of the time that the server is busy in the long run.
    start
        The jobs present at time 0.
    time
        When to look.
    mean
        The mean service time. The curve covers 200 of these.
    story
        A `Story`. The station is ``"server"``, and the plots are ``"mean"`` and ``"counts"``.

    Examples
    --------
    >>> panel = qn.panels.warm_up(load=0.5, start=10, time=0)
    >>> panel.verdict.split(". ")[0]
    'After 0 service times there are 10 jobs on average, against 1 in the long run'
    >>> panel.close()
    """
    size = float(mean) if isinstance(mean, int | float) and 0 < mean < np.inf else 1.0
    controls = [
        Slider("load", "Load", 0.1, 0.95, 0.05),
        Slider("start", "Jobs at time 0", 0, 30, most=100),
        Slider("time", "Look at time", 0.0, END * size, STEP * size, unit="time", readout=".6"),
        Slider("mean", "Mean service time", size / 10, 2 * size, size / 10, optional=True, unit="time", readout=".6"),
    ]
    values = {"load": load, "start": start, "time": time, "mean": mean}
    return Panel("warm_up", QUESTION, controls, values, _model, _scene, story)


def _model(s: Setting) -> Network:
    # A mean of 0 is for the model to refuse.
    return mm1(rate=s.load / (s.mean or 1), mean=s.mean)


@lru_cache(maxsize=4)
def _path(net: Network, start: int, times: tuple[float, ...]) -> tuple[Floats, list[Distribution], Script]:
    """Kept, so that the time slider does not solve again."""
    script = Script(None, known={"net": net})
    path = script.let("path", transient, net, list(times), {"server": start})
    return script.let("means", path.mean_jobs, "server"), list(path.queue_length("server")), script


def _times(s: Setting) -> tuple[tuple[float, ...], int]:
    """The times of the curve, and which of them is the chosen one."""
    times = [float(f"{step * s.mean:.12g}") for step in range(0, END + 1, STEP)]
    chosen = float(f"{s.time:.12g}")
    if not np.isclose(times, chosen, rtol=1e-9, atol=0).any():
        times = sorted([*times, chosen])
    return tuple(times), int(np.abs(np.subtract(times, chosen)).argmin())


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    times, now = _times(s)
    means, laws, steps = _path(net, s.start, times)
    script.extend(steps)
    equilibrium = script.let("equilibrium", script.let("formula", solve, net, "product-form").queue_length, "server")
    curves = [
        Series("in the long run", marks.EQUILIBRIUM, [0, times[-1]], [equilibrium.mean()] * 2, "curve"),
        Series("from this start", marks.MODEL, times, means, "curve", main=True),
        Series("at the chosen time", marks.HERE, [times[now]], [means[now]]),
    ]
    layers = [
        Layer("in the long run", marks.EQUILIBRIUM, equilibrium),
        Layer("at the chosen time", marks.MODEL, laws[now], True),
    ]
    plots = [
        Plot("The mean number of jobs", "time", "jobs", curves, (0, times[-1]), fixed=True, name="mean", x_unit="time"),
        count_plot("The distribution", "jobs, n", layers, lambda run: run.queue_length("server"), most=40),
    ]

    def in_words(time: float) -> str:
        return s.units.time(time, otherwise="service time" if s.mean == 1 else "time unit")

    distances = np.array([law.distance(equilibrium) for law in laws])
    if distances[-1] <= CLOSE:
        settling = f"The start is forgotten within {in_words(times[np.argmax(distances <= CLOSE)])}."
    else:
        settling = f"Even after {in_words(times[-1])} the start is not forgotten."
    verdict = Verdict(
        f"After {in_words(times[now])} there are {figure(means[now])} jobs on average, against "
        f"{figure(equilibrium.mean())} in the long run. {settling}",
        bool(distances[now] <= CLOSE),
        f"The distance from the equilibrium is {figure(distances[now])} at the chosen time, and "
        f"{figure(distances[-1])} at the end of the curve. The start counts as forgotten from {CLOSE} down.",
    )
    facts = [
        f"The chance that the server is idle is {laws[now].pmf(0):.1%} at the chosen time, and "
        f"{equilibrium.pmf(0):.1%} in the long run.",
        "The start is forgotten once every chance is within one percentage point of its value in the long run. "
        "Simulate gives that long run, after a warm-up.",
    ]
    return Scene(plots, verdict, facts, sources(equilibrium=equilibrium, the_way_there=laws[now]))
