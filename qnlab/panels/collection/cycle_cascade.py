"""A distribution of cycles as a cascade of geometric stages."""

from typing import Any

import numpy as np

from ... import gallery
from ...inputs.typed import read_weights
from ...model.memory.cycles import Cycles
from ...model.network import Network
from ...plots.routing import draw_cascade, draw_unit_circle, number_text
from ...plots.spec import Plot, Series
from ...results import marks
from ...results.estimate import batch_ratio, probability_interval
from ..machinery.controls import Choice, Setting, Slider, TypedText
from ..machinery.panel import Panel
from ..machinery.scene import SIMULATED, Scene
from ..machinery.script import Script
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, agree

QUESTION = "Can stages without memory build a distribution that has memory, even one that oscillates?"
CONTROLS = [
    Choice("shape", "Distribution of cycles", ["oscillating", "negative binomial", "Poisson", "typed"]),
    Slider("decay", "Decay, r", 0.3, 0.9, 0.05, shown=lambda s: s.shape == "oscillating"),
    Slider("angle", "Angle, θ", 0.3, 3.0, 0.1, shown=lambda s: s.shape == "oscillating"),
    Slider("stages", "Stages, q", 1, 4, shown=lambda s: s.shape == "negative binomial"),
    Slider("mean", "Mean number of cycles", 0.5, 6.0, 0.5, shown=lambda s: s.shape in ("negative binomial", "Poisson")),
    TypedText("weights", "Weights of 0, 1, 2, … cycles", shown=lambda s: s.shape == "typed"),
]
K = np.arange(25)


def cycle_cascade(
    *,
    shape: str = "oscillating",
    decay: float = 0.8,
    angle: float = 1.0,
    stages: int = 3,
    mean: float = 3.0,
    weights: str = "1, 2, 1",
) -> Panel:
    """Equation 4 of Kobayashi and Reiser: the stages, their poles, and the distribution rebuilt from them."""
    return Panel("cycle_cascade", QUESTION, CONTROLS, locals(), _model, _scene)


def _cycles(s: Setting) -> tuple[Any, dict[str, Any]]:
    if s.shape == "typed":
        return Cycles.from_pmf, {"probabilities": read_weights(s.weights)}
    if s.shape == "oscillating":
        return Cycles.oscillating, {"decay": s.decay, "angle": s.angle}
    return (
        (Cycles.poisson, {"mean": s.mean})
        if s.shape == "Poisson"
        else (Cycles.negative_binomial, {"stages": s.stages, "mean": s.mean})
    )


def _model(s: Setting) -> Network:
    build, arguments = _cycles(s)
    return gallery.cyclic_queue(build(**arguments), rate=0.05, means=(0.5, 0.5), tail=1e-4)


def _simulated(run: Any) -> list[Series]:
    cycles = np.array([path.count("io") for path in run.paths()], dtype=int)
    batches = np.array([np.bincount(part, minlength=len(K))[: len(K)] for part in np.array_split(cycles, 20)])
    shares, half_widths = batch_ratio(
        batches.astype(float), np.array([len(part) for part in np.array_split(cycles, 20)])
    )
    return [Series(SIMULATED, marks.SIMULATED, K, shares, bounds=probability_interval(shares, half_widths))]


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    build, arguments = _cycles(s)
    cycles = script.let("cycles", build, **arguments)
    cascade = script.let("cascade", cycles.cascade)
    rebuilt, given = script.let("rebuilt", cascade.pmf, len(K)), cycles.pmf(K)
    poles = [
        Series(
            "α of a stage; the circle is |α| = 1",
            marks.SECOND_INPUT,
            np.real(cascade.poles),
            np.imag(cascade.poles),
            main=True,
        )
    ]
    shapes = [
        Series("as defined", marks.EQUILIBRIUM, K, given),
        Series("rebuilt from the stages", marks.INPUT, K, rebuilt, main=True),
    ]

    def stages(ax: Any) -> None:
        draw_cascade(cascade, ax)

    plots = [
        Plot("The cascade", "", "", [], bare=True, wide=True, paint=stages),
        Plot(
            "The complex plane",
            "real part",
            "imaginary part",
            poles,
            (-1.6, 1.6),
            (-1.1, 1.1),
            fixed=True,
            square=True,
            paint=draw_unit_circle,
        ),
        Plot("Cycles of a job", "cycles, k", "probability", shapes, whole_x=True, simulated=_simulated),
    ]
    off = float(np.abs(rebuilt - given).max())
    kind = (
        "Their numbers are all probabilities, so a job could follow them."
        if cascade.is_probabilistic
        else "No job could follow these stages, since their numbers are not all probabilities."
    )
    visits = " + ".join(f"({number_text(value)})" for value in cascade.stage_visits)
    facts = [
        "A job in a stage makes another cycle with weight α, and leaves after the stage with weight b.",
        f"The stages' mean cycles (equation 8) add up to {visits} = {cascade.mean():.6f}. The generating function "
        f"gives the mean {cycles.mean():.6f}, as equation 28 says.",
    ]
    return Scene(
        plots, Verdict(f"The stages rebuild the distribution to within {figure(off)}. {kind}", agree(off)), facts
    )
