"""The proof of Akyildiz and von Brand's theorem, by computation: the network with time reversed."""

from typing import Any

import numpy as np

from ..model.chains import Chain, ClosedChain
from ..model.detailed import service_stages
from ..model.discipline import positional
from ..model.errors import NotApplicableError
from ..model.layout import Layout
from ..model.network import Network, require_network
from ..model.service import PhaseType, ServiceTime
from ..model.station import Station
from ..results.solution import Solution
from ..solvers.product_form import ProductFormSolution
from ..solvers.solve import run_engine


def unchecked_formula(net: Network) -> Solution:
    """Evaluate the product form (equation 23) even where its assumptions fail, to see how far off it then is."""
    return ProductFormSolution(require_network(net), check=False)


def _written_out(station: Station, most_jobs: float) -> Station:
    """The station with its discipline as φ and ψ, so that its states keep every job's position."""
    servers = int(min(most_jobs, 10**6)) or 1 if station.discipline == "is" else station.servers
    return station.replace(discipline=positional(station.discipline, station.servers), servers=servers)


def _reversed_stages(layout: Layout, place: int) -> ServiceTime:
    """The same stages, gone through backwards. The distribution is unchanged."""
    stages = service_stages(layout, place)
    time = stages.time_in_state
    generator = stages.generator.toarray().T * time / np.where(time > 0, time, 1)[:, None]
    np.fill_diagonal(generator, stages.generator.diagonal())
    return PhaseType(initial=(time * stages.exit_rates).tolist(), generator=generator.tolist())


def _reversed_chain(layout: Layout, number: int) -> Chain:
    places = np.flatnonzero(layout.chain_of == number)
    backwards = layout.routing.T * layout.visits / layout.visits[:, None]
    routing = {layout.places[i]: {layout.places[j]: backwards[i, j] for j in places if backwards[i, j]} for i in places}
    chain = layout.chains[number]
    if isinstance(chain, ClosedChain):
        return chain.replace(routing=routing, visits=None)
    entry = {layout.places[i]: layout.visits[i] * layout.exit[i] for i in places if layout.exit[i]}
    return chain.replace(routing=routing, entry=entry, visits=None)


def reversed_network(net: Network) -> Network:
    """The network that a film of this one shows when run backwards, if it has product form.

    Each discipline's φ and ψ change places (equations 26 and 27), stages run backwards, and so does the routing, which
    leaves reversible routing as it is.
    """
    layout, stations = require_network(net)._layout, []
    for station, places in zip(net.stations, layout.places_at, strict=True):
        written = _written_out(station, layout.room(places))
        service = {layout.places[place][1]: _reversed_stages(layout, place) for place in places}
        stations.append(
            written.replace(discipline=positional(written.discipline).reversed(), service=service or station.service)
        )
    return net.replace(stations=stations, chains=[_reversed_chain(layout, number) for number in range(len(net.chains))])


def _flows(net: Network, formula: Solution) -> dict[tuple[Any, Any], float]:
    chain = run_engine(net, "markov", {})
    states = chain.states()[net._layout.station_names].to_dict("records")
    probabilities, keys = (
        [formula.state_probability(state) for state in states],
        [tuple(state.values()) for state in states],
    )
    rates = chain.transitions().query("`from` != to").groupby(["from", "to"])["rate"].sum()
    return {(keys[origin], keys[target]): probabilities[origin] * rate for (origin, target), rate in rates.items()}


def reversal_error(net: Network) -> tuple[float, float]:
    """How far relations 24 and 25 are from holding, each as a share of all flow, from 0 to 1.

    They are π(x) q(x, y) = π(y) q'(y, x), and that each state is left at the same total rate under q and q'. Here π is
    the product form, and q and q' are the rates in the Markov chains of the network and of `reversed_network`.
    Together they prove that π is the equilibrium.
    """
    layout = require_network(net)._layout
    if any(not np.isfinite(layout.room(places)) for places in layout.places_at):
        raise NotApplicableError("Relation 24 is checked state by state, so the states must be finite. Add capacities.")
    written = net.replace(
        stations=[_written_out(s, layout.room(p)) for s, p in zip(net.stations, layout.places_at, strict=True)]
    )
    formula = unchecked_formula(written)
    forwards, backwards = _flows(written, formula), _flows(reversed_network(net), formula)
    pairs = set(forwards) | {(y, x) for x, y in backwards}
    gap = sum(abs(forwards.get((x, y), 0) - backwards.get((y, x), 0)) for x, y in pairs)
    leaving: dict[Any, float] = {}
    for sign, flows in ((1, forwards), (-1, backwards)):
        for (origin, _), flow in flows.items():
            leaving[origin] = leaving.get(origin, 0) + sign * flow
    total = sum(forwards.values()) + sum(backwards.values())
    return float(gap / total), float(sum(map(abs, leaving.values())) / total)
