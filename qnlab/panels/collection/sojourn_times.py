"""A job's whole stay: exact, against the shortcut that takes its visits to be independent."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...analysis.everyday.sojourn import sojourn_correlation, sojourn_time
from ...model.network import Network
from ...plots.spec import Plot, Series
from ...results import marks
from ..machinery.controls import Choice, Setting, Slider, Switch
from ..machinery.panel import Panel
from ..machinery.scene import Layer, Scene, tail_plot
from ..machinery.script import Script
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, sources
from .jackson_examples import EXAMPLES, example

LEVELS = [0.5, 0.9, 0.99, 0.999]
QUESTION = "Can you add up a job's visits as if they were independent?"
CONTROLS = [
    Choice("network", "Network", list(EXAMPLES)),
    Slider("load", "Load of every station", 0.1, 0.6, 0.05),
    Switch("log_tail", "Show the tail on a log scale"),
]


def sojourn_times(*, network: str = "Burke's queue", load: float = 0.5, log_tail: bool = False) -> Panel:
    """The exact distribution of a job's time in five open networks, and how far off the usual shortcut is."""
    return Panel("sojourn_times", QUESTION, CONTROLS, locals(), lambda s: example(s.network, s.load), _scene)


@lru_cache(maxsize=1)
def _exact(net: Network, path: str) -> tuple[Any, Any, float, Script]:
    """Kept, so that the log switch does not solve again."""
    script, tolerance = Script(None, known={"net": net}), 1e-6 if len(net.stations) > 2 else 1e-9
    exact = script.let("exact", sojourn_time, net, method="markov", tolerance=tolerance)
    correlation = script.let("correlation", sojourn_correlation, net, list(path), tolerance=tolerance)
    return exact, script.let("percentiles", exact.ppf, LEVELS), correlation, script


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    path = EXAMPLES[s.network][2]
    exact, percentiles, correlation, steps = _exact(net, path)
    script.extend(steps)
    shortcut = script.let("shortcut", sojourn_time, net, method="independent-visits")
    guessed = np.asarray(script.let("shortcut_percentiles", shortcut.ppf, LEVELS))
    layers = [
        Layer("exact", marks.EQUILIBRIUM, exact, True),
        Layer("visits taken as independent", marks.INPUT, shortcut),
    ]
    reach = percentiles[-1] * 1.3 if s.log_tail else percentiles[2]
    plot = tail_plot(
        "A job's whole stay", ("time, t", "P(stay > t)"), layers, lambda run: run.sojourn_time(), reach, s.log_tail
    )
    t = np.linspace(0, percentiles[-1], 60)
    errors = shortcut.sf(t) - exact.sf(t)
    off, noise = np.abs(errors).max(), 1e-9 + 30 * exact.error
    y_range = (min(errors.min(), -1e-3), max(errors.max(), 1e-3))
    curve = Series("shortcut minus exact", marks.INPUT, t, errors, "curve", main=True)
    plots = [plot, Plot("The shortcut's error", "time, t", "error in P(stay > t)", [curve], y_range=y_range)]
    if off <= noise:
        verdict = Verdict(
            f"The shortcut is exact here, since nothing can overtake: the curves differ by {figure(off)} at most.", True
        )
    else:
        verdict = Verdict(
            f"The shortcut is off by up to {figure(off)} in probability, and by "
            f"{guessed[2] / percentiles[2] - 1:+.1%} at the 99th percentile.",
            False,
        )
    shown = "; ".join(
        f"{100 * level:g}%: {real:.3f} ({guess:.3f})"
        for level, real, guess in zip(LEVELS, percentiles, guessed, strict=True)
    )
    facts = [
        f"Percentiles, with the shortcut's in brackets: {shown}.",
        f"Mean {exact.mean():.3f} ({shortcut.mean():.3f}); variance {exact.var():.3f} ({shortcut.var():.3f}). On "
        "the path "
        f"{' → '.join(path)}, the first and last visits have correlation {round(correlation, 4) + 0:.4f}.",
    ]
    return Scene(plots, verdict, facts, sources(distances=False, the_exact_curve=exact))
