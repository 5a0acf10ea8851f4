"""An open and a closed job arrive at the same station, and see different things."""

from typing import Any

from ...model.diagnosis import diagnose
from ...model.network import Network
from ...model.parts.chains import ClosedChain, OpenChain
from ...model.parts.instants import Input
from ...model.parts.station import Station
from ...model.service import Exponential, fit
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Choice, Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import DISCIPLINES, SHAPES, Layer, Scene, count_plot, joint_plot
from ..machinery.script import Script
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, compare, sources

# Milder than in other panels: the chain lists every order of the jobs, and long queues have too many.
WORK = {**SHAPES, "skewed (hyperexponential)": lambda mean: fit(mean=mean, scv=4)}
VIEWS = ["jobs at the cpu", "cpu and disk together"]
QUESTION = "A web job and a batch job arrive at the same cpu. Do they see the same queue?"
CONTROLS = [
    Slider("rate", "Arrival rate of web jobs", 0.05, 0.3, 0.05),
    Slider("population", "Number of batch jobs, N", 1, 3),
    Choice("discipline", "Discipline of the cpu", list(DISCIPLINES)),
    Choice("service", "Batch work at the cpu", list(WORK)),
    Choice("view", "Show", VIEWS),
]


def mixed_network(
    *,
    rate: float = 0.2,
    population: int = 2,
    discipline: str = "PS",
    service: str = "exponential",
    view: str = VIEWS[0],
) -> Panel:
    """Web jobs pass through a cpu that a fixed number of batch jobs keep coming back to."""
    return Panel("mixed_network", QUESTION, CONTROLS, locals(), _model, _scene)


def _model(s: Setting) -> Network:
    cpu = Station("cpu", {"web": Exponential(mean=1), "batch": WORK[s.service](1)}, DISCIPLINES[s.discipline])
    web = OpenChain("web", s.rate, entry={"cpu": 1})
    batch = ClosedChain("batch", s.population, {"cpu": {"disk": 1}, "disk": {"cpu": 1}})
    return Network([cpu, Station("disk", Exponential(mean=1.5))], [web, batch])


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    together = s.view == VIEWS[1]
    question, subject = ("joint", ["cpu", "disk"]) if together else ("queue_length", "cpu")
    cut = {"tolerance": 1e-6} if s.service != "exponential" and s.discipline in ("FCFS", "LCFS-PR") else {}
    chain = script.let("chain", solve, net, "markov", **cut)
    whole = script.let("solution", solve, net) if diagnose(net).product_form else chain
    one_fewer = script.let("one_fewer", net.with_population, batch=s.population - 1)
    smaller = script.let("smaller", solve, one_fewer, **cut)
    equilibrium = Layer("equilibrium", marks.EQUILIBRIUM, script.let("equilibrium", getattr(whole, question), subject))
    fewer = Layer(
        "equilibrium with N − 1 batch jobs", marks.THEORY, script.let("fewer", getattr(smaller, question), subject)
    )
    plots, verdicts, seen = [], [], {}
    for job, predicted in (("web", equilibrium), ("batch", fewer)):
        at = Input("cpu", job)
        seen[job] = script.let(f"{job}_sees", getattr(chain, question), subject, at=at)
        layers = [
            equilibrium,
            *([fewer] if job == "batch" else []),
            Layer(f"seen by a {job} job", marks.INPUT, seen[job], True),
        ]

        def simulate(run: Any, at: Input = at) -> Any:
            return getattr(run, question)(subject, at=at)

        plot, x_label = (
            (joint_plot, "jobs at cpu, disk (likeliest states)") if together else (count_plot, "other jobs at the cpu")
        )
        plots.append(
            plot(f"A {job} job arrives ({'open' if job == 'web' else 'closed'} chain)", x_label, layers, simulate)
        )
        what = f"see the {predicted.label}"
        verdicts.append(
            compare(seen[job], predicted.law, f"{job.title()} jobs {what}", f"{job.title()} jobs do not {what}", net)
        )
    facts = [
        f"What the two kinds of job see differs by {figure(seen['web'].distance(seen['batch']))}.",
    ]
    return Scene(
        plots,
        Verdict(" ".join(v.text for v in verdicts), all(v.holds for v in verdicts)),
        facts,
        sources(equilibria=whole, what_jobs_see=chain),
    )
