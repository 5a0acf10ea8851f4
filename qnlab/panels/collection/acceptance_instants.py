"""What trying, accepted and rejected jobs see under rejection blocking."""

from typing import Any

from ...gallery import central_server
from ...model.network import Network
from ...model.parts.instants import Attempt, Input, Rejection
from ...model.parts.station import Acceptance
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Choice, Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import Layer, Scene, count_plot
from ..machinery.script import Script
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, agree, compare, sources

JOBS = {
    "try to join": (Attempt, marks.SECOND_INPUT),
    "are accepted": (Input, marks.INPUT),
    "are rejected": (Rejection, marks.REJECTED),
}
QUESTION = "With blocking, does a moving job still see the network without itself?"
CONTROLS = [
    Choice("jobs", "Jobs from the cpu that", list(JOBS)),
    Slider("population", "Jobs, N", 2, 8),
    Slider("cpu_capacity", "Room at the cpu", 1, 8),
    Slider("acceptance", "Disk 1's acceptance per job", 0.2, 1.0, 0.05),
]


def acceptance_instants(
    *, jobs: str = "are accepted", population: int = 5, cpu_capacity: int = 2, acceptance: float = 0.7
) -> Panel:
    """Disk 1 has room for 4 jobs, and with n there accepts another with probability ``acceptance``^n."""
    return Panel("acceptance_instants", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    net = central_server(population=s.population, cpu_mean=1, disk_means=[2, 1.5], shares=[0.6, 0.4])
    soft = Acceptance(total=[s.acceptance**n for n in range(4)])
    return net.with_station("cpu", capacity=s.cpu_capacity).with_station("disk 1", capacity=4, acceptance=soft)


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    kind, mark = JOBS[s.jobs]
    at, chain, formula = (
        kind("disk 1"),
        script.let("chain", solve, net, "markov"),
        script.let("formula", solve, net, "product-form"),
    )
    others = script.let(
        "others", solve, script.let("smaller", net.with_population, jobs=s.population - 1), "product-form"
    )
    plots, names = [], ["cpu", "disk 1"]
    for station, short in zip(names, ("cpu", "disk"), strict=True):
        layers = [
            Layer(
                "plain theorem: equilibrium with N − 1",
                marks.EQUILIBRIUM,
                script.let(f"plain_{short}", others.queue_length, station),
            ),
            Layer(
                "corrected for acceptance",
                marks.THEORY,
                script.let(f"corrected_{short}", formula.queue_length, station, at=at),
            ),
            Layer(
                f"seen by jobs that {s.jobs}",
                mark,
                script.let(f"seen_{short}", chain.queue_length, station, at=at),
                True,
            ),
        ]

        def simulate(run: Any, station: str = station) -> Any:
            return run.queue_length(station, at=at)

        plots.append(count_plot(f"Going to disk 1: jobs at {station}", "other jobs", layers, simulate))
    seen = chain.joint(names, at)
    plain = seen.distance(others.joint(names))
    corrected = compare(seen, formula.joint(names, at), "The corrected one holds", "The corrected one fails", net)
    outcome = "holds" if agree(plain) else "fails"
    text = f"The plain arrival theorem {outcome}: distance {figure(plain)}. {corrected.text}"
    facts = [
        "The correction weights each state of the other jobs by the chance that the job's own station would "
        "accept it there"
        + {Attempt: ".", Input: ", and that disk 1 does.", Rejection: ", and that disk 1 does not."}[kind]
    ]
    return Scene(plots, Verdict(text, corrected.holds), facts, sources(both_theorems=formula, what_jobs_see=chain))
