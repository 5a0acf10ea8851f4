"""One queue: how the stay grows with the load."""

from functools import lru_cache

import numpy as np

from ...errors import ModelError
from ...gallery import mmc
from ...model.network import Network
from ...model.parts.instants import Input
from ...model.service import Exponential
from ...plots.spec import Plot, Series
from ...results import marks
from ...solvers.solve import solve
from ..machinery.controls import Setting, Slider
from ..machinery.panel import Panel
from ..machinery.scene import Layer, Scene, count_plot, estimates
from ..machinery.script import Script
from ..machinery.story.story import Story
from ..machinery.units import figure
from ..machinery.verdicts import Verdict, Wording, compare, sources

LOADS = np.array([0.01, 0.2, 0.4, 0.55, 0.65, 0.72, 0.78, 0.83, 0.87, 0.9, 0.92, 0.94, 0.95])
LONGEST_STAY = 21
"""The top of the plot, in mean service times: one server at the last of the loads keeps a customer for 20."""
QUESTION = "How does a customer's stay grow as the servers get busier?"
SERVERS = Slider("servers", "Servers, with one line", 1, 6, most=50)
INPUT = Input("server")
WORDING = Wording("Arriving customers find", "a passer-by finds it so", "the server")


def one_queue(
    *,
    load: float | None = None,
    servers: int = 1,
    arrival_rate: float | None = None,
    service_rate: float = 1.0,
    story: Story | None = None,
) -> Panel:
    """Poisson arrivals at exponential servers with one line: the M/M/c queue.

    Parameters
    ----------
    load
        The share of the time that each server is busy; 0.45 by default.
    servers
        How many serve the line.
    arrival_rate
        Give it in place of ``load`` for a panel whose sliders are the two rates.
    service_rate
        The customers that one busy server finishes per unit of time.
    story
        A `Story`. The station is ``"server"``, and the plots are ``"stay"`` and ``"counts"``.

    Examples
    --------
    >>> hours = qn.panels.Story(time_unit="minute", rate_unit="hour")
    >>> panel = qn.panels.one_queue(arrival_rate=12, service_rate=20, story=hours)
    >>> print(panel.verdict)
    The server is busy 60% of the time, and a customer stays 7.5 minutes on average: 4.5 minutes in line, and
    3 minutes being served. Arriving customers find exactly what a passer-by sees.
    >>> panel.close()
    """
    if load is not None and arrival_rate is not None:
        raise ModelError("The load follows from the two rates. Give load= or arrival_rate=, and not both.")
    values = {"servers": servers, "service_rate": service_rate}
    if arrival_rate is None:
        controls = [
            Slider("load", "Load, ρ", 0.05, 0.95, 0.05),
            SERVERS,
            rate_slider("service", service_rate, optional=True),
        ]
        values["load"] = 0.45 if load is None else load
    else:
        controls = [rate_slider("arrival", service_rate), rate_slider("service", service_rate), SERVERS]
        values["arrival_rate"] = arrival_rate
    return Panel("one_queue", QUESTION, controls, values, _model, _scene, story)


def rate_slider(kind: str, service_rate: float, optional: bool = False) -> Slider:
    """A slider up to twice the service rate, in round steps."""
    size = service_rate if isinstance(service_rate, int | float) and 0 < service_rate < np.inf else 1.0
    step = float(10.0 ** np.floor(np.log10(size / 10)))
    label = {"arrival": "Arrival rate, λ", "service": "Service rate, μ"}[kind]
    return Slider(f"{kind}_rate", label, step, 2.0 * size, step, optional=optional, unit="rate", readout=".6")


def _model(s: Setting) -> Network:
    rate = s.load * s.servers * s.service_rate if "load" in vars(s) else s.arrival_rate
    return mmc(rate=rate, mean=Exponential(rate=s.service_rate).mean, servers=s.servers)


@lru_cache(maxsize=64)
def _stays(servers: int) -> list[float]:
    """The mean stay at each of the loads, in mean service times."""
    return [solve(mmc(rate=load * servers, mean=1, servers=servers)).response_time("server") for load in LOADS]


def _stay_plot(s: Setting, load: float, stay: float) -> Plot:
    by_load, service = "load" in vars(s), 1 / s.service_rate
    full = 1.0 if by_load else s.servers * s.service_rate
    loads, stays = LOADS, service * np.array(_stays(s.servers))
    if load > LOADS[-1]:
        loads, stays = np.append(loads, load), np.append(stays, stay)
    top = max(LONGEST_STAY * service, 1.05 * stay)
    curves = [
        Series("at each load" if by_load else "at each rate", marks.MODEL, full * loads, stays, "curve", main=True)
    ]
    if not by_load:
        curves.append(Series("the most that can be served", marks.THEORY, [full, full], [0, 3 * top], "curve"))
    return Plot(
        "The mean stay",
        "load, ρ" if by_load else "arrival rate, λ",
        "in mean service times" if service == 1 and not s.units.time_unit else "mean stay",
        [*curves, Series("at this setting", marks.HERE, [full * load], [stay])],
        (0, 1 if by_load else 1.05 * full),
        (0, top),
        fixed=by_load,
        simulated=lambda run: estimates([full * load], [run.response_time("server")]),
        name="stay",
        x_unit=None if by_load else "rate",
        y_unit="time",
    )


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    formula = script.let("formula", solve, net, "product-form")
    chain = script.let("chain", solve, net, "markov", tolerance=1e-15)
    equilibrium = script.let("equilibrium", formula.queue_length, "server")
    seen = script.let("seen", chain.queue_length, "server", at=INPUT)
    load = script.let("load", formula.utilization, "server")
    stay = script.let("stay", formula.response_time, "server")
    layers = [
        Layer("at a random moment", marks.EQUILIBRIUM, equilibrium),
        Layer("as an arriving customer finds it", marks.INPUT, seen, main=True),
    ]
    counts = count_plot("Customers present", "customers, n", layers, lambda run: run.queue_length("server", at=INPUT))

    def time(value: float) -> str:
        return s.units.time(value, otherwise="service time" if s.service_rate == 1 else "")

    service = 1 / s.service_rate
    check = compare(
        seen,
        equilibrium,
        "Arriving customers find exactly what a passer-by sees",
        "Arriving customers do not find what a passer-by sees",
        net,
        WORDING,
    )
    text = (
        f"{'The' if s.servers == 1 else 'Each'} server is busy {100 * load:.4g}% of the time, and a customer stays "
        f"{time(stay)} on average: {time(max(stay - service, 0))} in line, and {time(service)} being served. "
    )
    facts = [
        f"On average {figure(equilibrium.mean())} customers are present. "
        f"Of those who arrive, {figure(100 * seen.sf(s.servers - 1))}% must wait."
    ]
    return Scene(
        [_stay_plot(s, load, stay), counts],
        Verdict(text + check.text, check.holds, check.details),
        facts,
        sources(a_random_moment=formula, what_customers_find=chain),
    )
