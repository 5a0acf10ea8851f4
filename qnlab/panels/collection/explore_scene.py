"""The explorer's controls and picture, made from whatever network it is given."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from ...errors import ModelError
from ...model.diagnosis import diagnose
from ...model.diagram.plan import clipped
from ...model.network import Network, structure_of
from ...model.parameters import Parameter, parameters, with_parameters
from ...model.parts.instants import Attempt, Input, Output
from ...plots.spec import Plot, Series
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Choice, Control, Setting, Slider
from ..machinery.scene import Layer, Scene, Verdict, bottleneck, compare, count_plot, estimates, load_diagram, sources
from ..machinery.script import Script

EVERYONE = "(all jobs)"
INSTANTS = {
    "inputs": (Input, marks.INPUT),
    "outputs": (Output, marks.OUTPUT),
    "attempts": (Attempt, marks.SECOND_INPUT),
}
MEASURES = {
    "response time": "response_time",
    "throughput": "throughput",
    "mean jobs": "mean_jobs",
    "utilization": "utilization",
}
ANSWER = {"max_states": 100_000, "completions": 200_000, "seed": 1}
GLANCE = {"max_states": 3000, "completions": 30_000, "seed": 1}


def _range(parameter: Parameter) -> tuple[float, float, float]:
    if isinstance(parameter.value, int):
        return int(parameter.value > 0 or parameter.of_station), max(2 * parameter.value, 8), 1
    step = 10.0 ** math.floor(math.log10(parameter.value or 1) - 1.3)
    return step, round(2.5 * (parameter.value or 1) / step) * step, step


def controls_for(net: Network) -> list[Control]:
    """Only the chosen station's sliders are in view, which keeps a large model readable."""
    structure, found = structure_of(net), parameters(net)
    classes = dict.fromkeys([*(chain.name for chain in net.chains), *structure.shown_class.values()])
    controls: list[Control] = [
        Choice("station", "Station", structure.station_names),
        Choice("job_class", "Class", [EVERYONE, *classes]),
        Choice("instant", "Look at its", list(INSTANTS)),
        Choice("engine", "Engine", ["auto", "product-form", "markov", "simulation"]),
        Choice("what_if", "What if we vary", list(found)),
        Choice("measure", "and watch the station's", list(MEASURES)),
    ]
    for key, parameter in found.items():

        def shown(setting: Setting, parameter: Parameter = parameter) -> bool:
            return not parameter.of_station or parameter.owner == setting.station

        label = f"{clipped(parameter.owner, 13)}: {clipped(parameter.label.replace('mean for', 'mean,'), 15)}"
        controls.append(Slider(key, label, *_range(parameter), shown=shown))
    return controls


def _what_if(net: Network, s: Setting, job_class: str | None, script: Script, solution: Any) -> Plot:
    parameter, measure = parameters(net)[s.what_if], MEASURES[s.measure]
    whole, top = isinstance(parameter.value, int), 2 * (parameter.value or 1)
    values = np.unique(np.linspace(1, max(top, 8), 10).round()).astype(int) if whole else np.linspace(top / 10, top, 10)
    method = "product-form" if solution.method == "product-form" and s.engine != "auto" else "auto"
    script.lines(f"print(qn.sweep(net, {{{s.what_if!r}: {values.tolist()}}}, {method!r}, **{GLANCE}))")
    points, methods = [], set()
    for value in values.tolist():
        # A setting may be overloaded, or its jobs may not fit; the curve then has a gap.
        with suppress(ModelError):
            found = solve(with_parameters(net, {s.what_if: value}), method, progress=False, **GLANCE)  # type: ignore[arg-type]
            points.append((value, getattr(found, measure)(s.station, job_class)))
            methods.add(found.method)
    label = "what if (partly simulated)" if "simulation" in methods else "what if (where it is stable)"
    series = [
        Series(label, marks.OUTPUT, [x for x, _ in points], [y for _, y in points], "joined", main=True),
        Series("now", marks.INPUT, [parameter.value], [getattr(solution, measure)(s.station, job_class)]),
    ]
    return Plot(
        f"What if: {clipped(s.station)}",
        clipped(parameter.owner) + f": {clipped(parameter.label)}",
        s.measure,
        series,
        (0, max(values.max(), parameter.value)),
        whole_x=whole,
        simulated=lambda run: estimates([parameter.value], [getattr(run, measure)(s.station, job_class)]),
    )


def _verdict(net: Network, solution: Any, station: str) -> Verdict:
    slowest = bottleneck(solution)
    lead = f"The bottleneck is {slowest!r}, busy {solution.utilization(slowest):.1%} of the time. " if slowest else ""
    names = {"product-form": "The formula", "markov": "The Markov chain"}
    for method in (method for method in names if method != solution.method):
        with suppress(ModelError):
            pair = (
                solve(net, method, max_states=GLANCE["max_states"]).queue_length(station),
                solution.queue_length(station),
            )
            if solution.method == "simulation":
                return Verdict(
                    f"{lead}{names[method]} and the simulation differ by {pair[0].distance(pair[1]):.2g} at "
                    f"{station!r}."
                )
            check = compare(
                *pair, f"The formula and the Markov chain agree at {station!r}", "The engines disagree", net
            )
            return Verdict(lead + check.text, check.holds)
    return Verdict(f"{lead}No second exact engine is quick enough here; press Simulate for an independent check.")


def scene(net: Network, s: Setting, script: Script) -> Scene:
    solution = script.let("solution", solve, net, s.engine, progress=False, **ANSWER)
    job_class, (kind, mark) = None if s.job_class == EVERYONE else s.job_class, INSTANTS[s.instant]
    at = kind(s.station, job_class) if solution.rate(kind(s.station, job_class)) else None
    layers = [
        Layer("equilibrium", marks.EQUILIBRIUM, script.let("equilibrium", solution.queue_length, s.station), at is None)
    ]
    if at is not None:
        label = f"seen at {s.instant}" + (f" of {clipped(job_class)}" if job_class else "")
        layers.append(Layer(label, mark, script.let("seen", solution.queue_length, s.station, at=at), True))
    counts = count_plot(
        f"Jobs at {clipped(s.station)}", "jobs of all classes", layers, lambda run: run.queue_length(s.station, at=at)
    )
    diagnosis = script.let("diagnosis", diagnose, net)
    table = script.let("summary", solution.summary).to_html(float_format="{:.4g}".format, border=0, na_rep="–")
    facts = [" ".join(repr(diagnosis).split("\n- ")), *([] if at else [f"No such job ever comes to {s.station!r}."])]
    return Scene(
        [counts, _what_if(net, s, job_class, script, solution)],
        _verdict(net, solution, s.station),
        facts,
        sources(the_answer=solution)
        if solution.method != "simulation"
        else f"Simulated: {solution.accuracy.statement}.",
        load_diagram(solution),
        f'<div class="jp-RenderedHTMLCommon" style="max-height:330px;overflow:auto" tabindex="0">{table}</div>',
    )
