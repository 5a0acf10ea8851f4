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
from ..machinery.story.story import Story
from ..machinery.verdicts import Verdict, Wording, compare, percents, sources

JOBS = 5
QUESTION = "Choose who is served and where newcomers go. When does only the mean service time matter?"
CONTROLS = [
    Slider("service_tilt", "Serve the front (−) or back (+)", -3.0, 3.0, 0.25),
    Switch("matched", "Place newcomers likewise"),
    Slider("arrival_tilt", "Join the front (−) or back (+)", -3.0, 3.0, 0.25, shown=lambda s: not s.matched),
    Slider("scv", "SCV of the service time at 'a'", 0.5, 12.0, 0.5),
    Slider("mean", "Mean service time at 'a'", 0.1, 5.0, 0.05, optional=True, unit="time"),
    Slider("other_mean", "Mean service time at 'b'", 0.1, 5.0, 0.05, optional=True, unit="time"),
]
WORDING = Wording("With this service time we find", "with an exponential one,", "'a'")


def station_balance(
    *,
    service_tilt: float = -1.0,
    matched: bool = False,
    arrival_tilt: float = 1.0,
    scv: float = 8.0,
    mean: float = 1.0,
    other_mean: float = 1.25,
    story: Story | None = None,
) -> Panel:
    """Five jobs go round two stations. The first has a discipline of your own making.

    Parameters
    ----------
    service_tilt, arrival_tilt
        Each position has exp(tilt) times the weight of the one in front of it, for service and for newcomers.
    matched
        Whether newcomers are placed just as the service is shared, whatever ``arrival_tilt`` says.
    scv, mean
        Of the service time at the first station. The SCV is its variance over its squared mean.
    other_mean
        Of the exponential service time at the second.
    story
        A `Story`. The stations are ``"a"`` and ``"b"``, and the plots ``"positions"`` and ``"counts"``.

    Examples
    --------
    >>> panel = qn.panels.station_balance(matched=True)
    >>> print(panel.verdict)
    Station balance holds: each position gets the same share of the newcomers as of the service. The shape of the
    service time makes no difference to the queue.
    >>> panel.close()
    """
    return Panel("station_balance", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    service, arrival = (np.exp(tilt * np.arange(JOBS)).tolist() for tilt in (s.service_tilt, s.arrival_tilt))
    a = Station("a", fit(mean=s.mean, scv=s.scv), Discipline.from_weights(service, None if s.matched else arrival))
    b = Station("b", Exponential(mean=s.other_mean))
    return Network([a, b], [ClosedChain("jobs", JOBS, {"a": {"b": 1}, "b": {"a": 1}})])


def _positions_plot(discipline: Discipline) -> Plot:
    positions = np.arange(1, JOBS + 1)
    series = [
        Series("its share of the service", marks.AMOUNT, positions, discipline.shares(JOBS)),
        Series("its share of the newcomers", marks.INPUT, positions, discipline.placements(JOBS - 1), main=True),
    ]
    labels = f"Each position, with {JOBS} jobs at 'a'", "position, from the front", "share"
    return Plot(*labels, series, (1, JOBS), (0, 1), whole_x=True, fixed=True, name="positions")


def _imbalance(discipline: Discipline) -> str:
    """The position in the plot whose two shares are furthest apart."""
    newcomers, service = discipline.placements(JOBS - 1), discipline.shares(JOBS)
    index = int(np.abs(newcomers - service).round(12).argmax())
    gets, is_served = percents(newcomers[index], service[index])
    return f"position {index + 1} gets {gets} of the newcomers, and {is_served} of the service"


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    discipline = positional(net.stations[0].discipline)
    found = script.let("found", balance, discipline, ["jobs"], JOBS)
    plain = script.let("plain", net.with_station, "a", service=Exponential(mean=s.mean))
    formula = script.let("formula", solve, plain, "product-form")
    chain = script.let("chain", solve, net, "markov")
    usual, queue = script.let("usual", formula.queue_length, "a"), script.let("queue", chain.queue_length, "a")
    layers = [
        Layer("with an exponential service time", marks.EQUILIBRIUM, usual),
        Layer("with this one, of the same mean", marks.ALTERNATIVE, queue, main=True),
    ]
    counts = count_plot("Jobs at 'a'", "jobs at a random moment", layers, lambda run: run.queue_length("a"))

    same = "The shape of the service time makes no difference to the queue"
    balanced = "Station balance holds: each position gets the same share of the newcomers as of the service."
    if not found.station_balance:
        balanced = f"Station balance fails: {_imbalance(discipline)}."
        why = "this service time is exponential" if s.scv == 1 else "all positions are served alike, which is just PS"
        same = f"The queue stays as it is all the same, because {why}"
    queues = compare(queue, usual, same, "The shape matters", None, WORDING)
    facts = ["The SCV is the variance over the squared mean: 1 for an exponential, and more for uneven work."]
    return Scene(
        [_positions_plot(discipline), counts],
        Verdict(f"{balanced} {queues.text}", queues.holds, queues.details),
        facts,
        sources(exponential_service=formula, this_service=chain),
    )
