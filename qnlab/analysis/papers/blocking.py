"""The proof of Akyildiz and von Brand's theorem, by computation: the network with time reversed."""

from typing import Any

import numpy as np

from ...errors import NotApplicableError
from ...model.network import Network, require_network, structure_of
from ...model.parts.chains import Chain, ClosedChain
from ...model.parts.discipline import positional
from ...model.parts.station import Station
from ...model.service import PhaseType, ServiceTime
from ...model.structure import Structure
from ...model.structure.detailed import service_stages
from ...results.solution import Solution
from ...solvers.product_form import ProductFormSolution
from ...solvers.solve import run_engine


def unchecked_formula(net: Network) -> Solution:
    """Evaluate the product form (equation 23) even where its assumptions fail, to see how far off it then is."""
    return ProductFormSolution(require_network(net), check=False)


def _written_out(station: Station, most_jobs: float) -> Station:
    """The station with its discipline as φ and ψ, so that its states keep every job's position."""
    servers = int(min(most_jobs, 10**6)) or 1 if station.discipline == "is" else station.servers
    return station.replace(discipline=positional(station.discipline, station.servers), servers=servers)


def _reversed_stages(structure: Structure, place: int) -> ServiceTime:
    """The same stages, gone through backwards. The distribution is unchanged."""
    stages = service_stages(structure, place)
    time = stages.time_in_state
    generator = stages.generator.toarray().T * time / np.where(time > 0, time, 1)[:, None]
    np.fill_diagonal(generator, stages.generator.diagonal())
    return PhaseType(initial=(time * stages.exit_rates).tolist(), generator=generator.tolist())


def _reversed_chain(structure: Structure, number: int) -> Chain:
    places = np.flatnonzero(structure.chain_of == number)
    backwards = structure.routing.T * structure.visits / structure.visits[:, None]
    routing = {
        structure.places[i]: {structure.places[j]: backwards[i, j] for j in places if backwards[i, j]} for i in places
    }
    chain = structure.chains[number]
    if isinstance(chain, ClosedChain):
        return chain.replace(routing=routing, visits=None)
    entry = {structure.places[i]: structure.visits[i] * structure.exit[i] for i in places if structure.exit[i]}
    return chain.replace(routing=routing, entry=entry, visits=None)


def reversed_network(net: Network) -> Network:
    """The network that a film of this one shows when run backwards, if it has product form.

    Each discipline's φ and ψ change places (equations 26 and 27), stages run backwards, and so does the routing, which
    leaves reversible routing as it is.
    """
    structure, stations = structure_of(net), []
    for station, places in zip(net.stations, structure.places_at, strict=True):
        written = _written_out(station, structure.room(places))
        service = {structure.places[place][1]: _reversed_stages(structure, place) for place in places}
        stations.append(
            written.replace(discipline=positional(written.discipline).reversed(), service=service or station.service)
        )
    return net.replace(
        stations=stations, chains=[_reversed_chain(structure, number) for number in range(len(net.chains))]
    )


def _flows(net: Network, formula: Solution) -> dict[tuple[Any, Any], float]:
    chain = run_engine(net, "markov", {})
    states = chain.states()[structure_of(net).station_names].to_dict("records")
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
    structure = structure_of(net)
    if any(not np.isfinite(structure.room(places)) for places in structure.places_at):
        raise NotApplicableError("Relation 24 is checked state by state, so the states must be finite. Add capacities.")
    written = net.replace(
        stations=[_written_out(s, structure.room(p)) for s, p in zip(net.stations, structure.places_at, strict=True)]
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
