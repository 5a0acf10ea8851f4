"""A distribution of cycles as a cascade of geometric stages; or why it has none, and what does the job instead."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ... import gallery
from ...errors import NotApplicableError
from ...inputs.typed import read_weights
from ...model.memory.cascade import Cascade
from ...model.memory.cycles import Cycles
from ...model.network import Network
from ...plots.routing import draw_cascade, draw_counting, draw_unit_circle, number_text
from ...plots.spec import Plot, Series
from ...results import marks
from ...results.estimate import batch_ratio, probability_interval
from ...results.solution import Solution
from ..machinery.controls import Choice, Setting, Slider, TypedText
from ..machinery.panel import Panel
from ..machinery.scene import SIMULATED, Scene
from ..machinery.script import Script
from ..machinery.story.story import Story
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, agree, percents

QUESTION = "Can stages without memory build a distribution that has memory, even one that oscillates?"
CONTROLS = [
    Choice("shape", "Distribution of cycles", ["oscillating", "negative binomial", "Poisson", "typed"]),
    Slider("decay", "Decay, r", 0.3, 0.9, 0.05, shown=lambda s: s.shape == "oscillating"),
    Slider("angle", "Angle, θ", 0.3, 3.0, 0.1, shown=lambda s: s.shape == "oscillating"),
    Slider("stages", "Stages, q", 1, 30, shown=lambda s: s.shape != "oscillating"),
    Slider("mean", "Mean number of cycles", 0.5, 6.0, 0.5, shown=lambda s: s.shape in ("negative binomial", "Poisson")),
    TypedText("weights", "Weights of 0, 1, 2, … cycles", shown=lambda s: s.shape == "typed"),
]
K = np.arange(25)
SMALLEST = 1e-12
"""The foot of the logarithmic axis."""


def cycle_cascade(
    *,
    shape: str = "oscillating",
    decay: float = 0.8,
    angle: float = 1.0,
    stages: int = 3,
    mean: float = 3.0,
    weights: str = "1, 2, 1",
    story: Story | None = None,
) -> Panel:
    """Equation 4 of Kobayashi and Reiser: the stages, their poles, and the distribution rebuilt from them.

    Parameters
    ----------
    shape
        The distribution of cycles. A Poisson one has no cascade, nor has a typed one; the panel shows why.
    decay, angle
        The oscillating shape has chances in proportion to decay^k (1 - cos(angle k)).
    stages
        The stages of the negative binomial, which is also the cascade that is tried where none is exact.
    mean
        The mean of the negative binomial or the Poisson.
    weights
        The weights of 0, 1, 2, ... cycles, for the shape ``"typed"``.
    story
        A `Story`. The stations are ``"cpu"`` and ``"io"``. The plots are ``"stages"``, ``"why"`` (the poles, or the
        tail that no cascade has) and ``"cycles"``.
    """
    return Panel("cycle_cascade", QUESTION, CONTROLS, locals(), _model, _scene)


def _recipe(s: Setting) -> tuple[Callable[..., Cycles], dict[str, object]]:
    if s.shape == "typed":
        return Cycles.from_pmf, {"probabilities": read_weights(s.weights)}
    if s.shape == "oscillating":
        return Cycles.oscillating, {"decay": s.decay, "angle": s.angle}
    if s.shape == "Poisson":
        return Cycles.poisson, {"mean": s.mean}
    return Cycles.negative_binomial, {"stages": s.stages, "mean": s.mean}


def _model(s: Setting) -> Network:
    build, arguments = _recipe(s)
    return gallery.cyclic_queue(build(**arguments), rate=0.05, means=(0.5, 0.5), tail=1e-4)


def _simulated(run: Solution) -> list[Series]:
    parts = np.array_split(np.array([path.count("io") for path in run.paths()], dtype=int), 20)
    counts = np.array([np.bincount(part, minlength=len(K))[: len(K)] for part in parts], dtype=float)
    shares, half_widths = batch_ratio(counts, np.array([len(part) for part in parts]))
    return [Series(SIMULATED, marks.SIMULATED, K, shares, bounds=probability_interval(shares, half_widths))]


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    build, arguments = _recipe(s)
    cycles = script.let("cycles", build, **arguments)
    try:
        cascade = script.let("cascade", cycles.cascade)
    except NotApplicableError:
        return _without_cascade(cycles, s, script)
    rebuilt = script.let("rebuilt", cascade.pmf, len(K))
    plots = [
        _stages("The cascade", partial(draw_cascade, cascade)),
        _poles(cascade),
        _probabilities(cycles, Series("rebuilt from the stages", marks.THEORY, K, rebuilt, main=True)),
    ]
    off = float(np.abs(rebuilt - cycles.pmf(K)).max())
    is_exact = agree(off)
    outcome = "The stages rebuild the distribution exactly." if is_exact else f"Rounding errors reach {figure(off)}."
    kind = (
        "Their numbers are all probabilities, so a job could follow them."
        if cascade.is_probabilistic
        else "No job could follow them, since their numbers are not all probabilities."
    )
    visits = [f"({number_text(value)})" for value in cascade.stage_visits]
    shown = " + ".join(visits if len(visits) <= 4 else [*visits[:2], "…", visits[-1]]) or "0"
    facts = [
        "In a stage a job makes another cycle with weight α. After the stage it leaves with weight b, or else goes on.",
        f"The stages' mean cycles add up to {shown} = {cascade.mean():.4f}, and the distribution's own mean is "
        f"{cycles.mean():.4f}.",
    ]
    details = f"The largest gap between the two sets of probabilities is {figure(off)}. The sum is equation 28."
    return Scene(plots, Verdict(f"{outcome} {kind}", is_exact, details), facts)


def _without_cascade(cycles: Cycles, s: Setting, script: Script) -> Scene:
    """Try equal stages with the right mean, and show the tail in which they, like every cascade, go wrong."""
    attempt = script.let("attempt", Cycles.negative_binomial, s.stages, mean=cycles.mean())
    tried, label = script.let("tried", attempt.pmf, K.tolist()), "equal stages, same mean"
    if s.shape == "Poisson":
        drawing = _stages("A cascade that comes close", partial(draw_cascade, attempt.cascade()))
        reason = "a cascade's chances die away geometrically, and Poisson's faster than that"
        remedy = "More stages come as close as you like."
        k = np.arange(40)
    else:
        chances = np.trim_zeros(np.array(read_weights(s.weights)), "b")
        reached = np.cumsum(chances[::-1])[::-1]
        drawing = _stages("What works instead: count the cycles", partial(draw_counting, list(chances / reached)))
        reason = f"a stage that can be repeated has no last cycle, and this distribution stops at {len(chances) - 1}"
        remedy = "A class for each cycle needs no loops, and is exact."
        k = np.arange(max(25, 2 * len(chances)))
    tails = [
        Series("as defined", marks.MODEL, k, np.maximum(cycles.pmf(k), SMALLEST / 1000), "joined"),
        Series(label, marks.ALTERNATIVE, k, np.maximum(attempt.pmf(k), SMALLEST / 1000), "curve"),
    ]
    why = Plot(
        "Why not: the far tails part",
        "number of cycles, k",
        "probability (log scale)",
        tails,
        (0, k[-1]),
        (SMALLEST, 1.5),
        whole_x=True,
        log_y=True,
        name="why",
    )
    worst = int(np.abs(attempt.pmf(k) - cycles.pmf(k)).argmax())
    found, wanted = percents(attempt.pmf(worst), cycles.pmf(worst))
    facts = [
        f"The cascade with q = {s.stages} is furthest off at k = {worst}: it gives {found} in place of {wanted}.",
        "The theorem on queue lengths does not suffer: it holds for this distribution too.",
    ]
    plots = [drawing, why, _probabilities(cycles, Series(label, marks.ALTERNATIVE, K, tried, main=True))]
    return Scene(plots, Verdict(f"No cascade exists: {reason}. {remedy}", False), facts)


def _stages(title: str, draw: Callable[[Axes], object]) -> Plot:
    def paint(ax: Axes) -> None:
        draw(ax)

    return Plot(title, "", "", [], bare=True, wide=True, paint=paint, name="stages")


def _poles(cascade: Cascade) -> Plot:
    label = "α of a stage; the circle is |α| = 1"
    return Plot(
        "The complex plane",
        "real part",
        "imaginary part",
        [Series(label, marks.LANDMARK, np.real(cascade.poles), np.imag(cascade.poles), main=True)],
        (-1.6, 1.6),
        (-1.1, 1.1),
        fixed=True,
        square=True,
        paint=draw_unit_circle,
        name="why",
    )


def _probabilities(cycles: Cycles, from_stages: Series) -> Plot:
    series = [Series("as defined", marks.AMOUNT, K, cycles.pmf(K)), from_stages]
    title, x_label = "Cycles of a job", "number of cycles, k"
    return Plot(title, x_label, "probability", series, whole_x=True, simulated=_simulated, name="cycles")
