"""Burke's queue: inputs that are not Poisson, and yet see the equilibrium."""

import numpy as np

from ...analysis.everyday.mg1 import pollaczek_khinchine
from ...gallery import feedback_queue
from ...model.network import Network
from ...model.parts.instants import Departure, Input
from ...model.service import Exponential
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Choice, Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import SHAPES, Layer, Scene, count_plot, tail_plot
from ..machinery.script import Script
from ..machinery.story.story import Story
from ..machinery.units import figure
from ..machinery.verdicts import Wording, compare, sources

QUESTION = "Does a job that comes round again find a longer queue than a new one does?"
CONTROLS = [
    Slider("arrival_rate", "Arrival rate, λ", 0.1, 4.0, 0.1, unit="rate"),
    Slider("service_rate", "Service rate, μ", 0.5, 8.0, 0.1, unit="rate"),
    Slider("feedback", "Feedback probability, p", 0.0, 0.95, 0.01),
    Choice("service", "Service time", list(SHAPES)),
]
INPUT = Input("server")
WHO = {"leaving": "Departing jobs leave", "fed_back": "Fed-back jobs find", "new": "New jobs find"}


def burke_feedback(
    *,
    arrival_rate: float = 1.0,
    service_rate: float = 4.0,
    feedback: float = 0.5,
    service: str = "exponential",
    story: Story | None = None,
) -> Panel:
    """One server with feedback: what new, fed-back and departing jobs see, and the gaps between inputs.

    Parameters
    ----------
    arrival_rate, service_rate
        New jobs, and the services of a busy server, per unit of time.
    feedback
        The chance that a job that has been served joins the queue again.
    service
        The shape of the service time.
    story
        A `Story`. The station is ``"server"``, and the plots are ``"counts"`` and ``"gaps"``.
    """
    return Panel("burke_feedback", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    work = SHAPES[s.service](Exponential(rate=s.service_rate).mean)
    return feedback_queue(rate=s.arrival_rate, service=work, feedback=s.feedback)


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    if s.service == "exponential":
        equilibrium = script.let(
            "equilibrium", script.let("formula", solve, net, "product-form").queue_length, "server"
        )
    else:
        equilibrium = script.let("equilibrium", pollaczek_khinchine, net)
    chain = script.let("chain", solve, net, "markov", tolerance=1e-15)
    instants = [
        ("leaving", "left behind by departures", marks.OUTPUT, Departure("server")),
        ("fed_back", "seen by fed-back jobs", marks.SECOND_INPUT, Input("server", source="server")),
        ("new", "seen by new arrivals", marks.INPUT, Input("server", source="outside")),
    ]
    layers = {
        name: Layer(label, mark, script.let(name, chain.queue_length, "server", at=at), main=name == "new")
        for name, label, mark, at in instants
        if s.feedback or name != "fed_back"
    }
    gaps = script.let("gaps", chain.gaps, INPUT)
    scv, correlation = script.let("scv", gaps.scv), script.let("correlation", gaps.autocorrelation, 1)
    counts = count_plot(
        "What jobs see",
        "other jobs at the server, n",
        [Layer("equilibrium (a random moment)", marks.EQUILIBRIUM, equilibrium), *layers.values()],
        lambda run: run.queue_length("server", at=INPUT),
    )
    times = tail_plot(
        "Gaps between inputs (new or fed back)",
        ("time, t", "P(gap > t)"),
        [
            Layer("Poisson stream of the same rate", marks.THEORY, Exponential(mean=gaps.mean())),
            Layer("the real inputs", marks.INPUT, gaps, main=True),
        ],
        lambda run: run.gaps(INPUT),
        reach=4 * gaps.mean(),
        name="gaps",
    )
    furthest = max(layers, key=lambda name: equilibrium.distance(layers[name].law))
    stream = "Poisson" if np.allclose([scv, correlation], [1, 0], atol=1e-7) else "not Poisson"
    stream += ", nor even a renewal stream" if abs(correlation) > 1e-7 else ""
    facts = [
        f"The load is {figure(1 - equilibrium.pmf(0))}. The inputs are {stream}: their gaps have mean "
        f"{s.units.time(gaps.mean())}, "
        f"SCV (variance / mean²) {figure(scv)} and lag-1 correlation {figure(round(correlation, 9) + 0)}, where a "
        "Poisson stream has SCV 1 and correlation 0.",
    ]
    verdict = compare(
        layers[furthest].law,
        equilibrium,
        "Every kind of job sees the equilibrium, exactly. Each finds or leaves the server idle "
        f"{figure(100 * equilibrium.pmf(0))}% of the time, just as the clock says",
        "Jobs do not see the equilibrium",
        net,
        Wording(WHO[furthest], "the clock says", "the server", "idle"),
    )
    return Scene([counts, times], verdict, facts, sources(equilibrium=equilibrium, what_jobs_see=chain))
