"""Lay a network out in the event loop's records."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ...errors import TooLargeError
from ...model.network import Network, structure_of
from ...model.parts.discipline import Discipline
from ...model.service import Exponential, ServiceTime
from ...model.structure import WORLD, Structure
from ...numerics.arrays import Floats
from . import records
from .records import Machine

MAX_JOBS = 1_000_000
MAX_POSITIONS = 2000
LOG_LENGTH = 1 << 15

Sampler: TypeAlias = Callable[[np.random.Generator, int], Floats]
_CODES = {
    "fcfs": records.FCFS,
    "ps": records.PS,
    "lcfs-pr": records.LCFS,
    "is": records.INFINITE,
    "random": records.RANDOM,
}


def _scaled_to_mean_one(law: ServiceTime) -> Sampler:
    return lambda rng, size: law.sample(rng, size) / law.mean


def build(network: Network) -> tuple[Machine, list[Sampler]]:
    """An empty network without room for jobs, and what fills each row of its random numbers."""
    structure = structure_of(network)
    clock = np.zeros(1, records.CLOCK)
    clock["tie"], clock["inspection"] = 1e-10 * structure.mean_work.min(), np.inf
    stations, places, chains = (
        np.zeros(size, kind)
        for size, kind in (
            (len(structure.stations), records.STATION),
            (structure.size, records.PLACE),
            (len(structure.chains), records.CHAIN),
        )
    )
    places["station"], places["chain"] = structure.station_of, structure.chain_of
    values: list[float] = []
    for record, station in zip(stations, structure.stations, strict=True):
        record["discipline"] = _CODES[station.discipline] if isinstance(station.discipline, str) else records.CUSTOM
        record["servers"], record["speed_at"], record["speeds"] = (
            station.servers,
            len(values),
            len(station.speed or (1,)),
        )
        values += station.speed or (1,)
    factors, links = _factors(structure, stations, places, values)

    samplers: list[Sampler] = [np.random.Generator.random, np.random.Generator.standard_exponential]
    rows: dict[tuple[int, int], int] = {}
    for place, service in enumerate(structure.service):
        places[place]["draws"] = rows.setdefault((structure.station_of[place], id(service)), len(samplers))
        samplers += [service.sample] if places[place]["draws"] == len(samplers) else []
    for record, chain in zip(chains, structure.chains, strict=True):
        record["draws"] = len(samplers)
        samplers.append(_scaled_to_mean_one(getattr(chain, "interarrival", None) or Exponential(mean=1)))

    block = 4096 if len(samplers) <= 100 else 512
    machine = Machine(
        clock,
        stations,
        places,
        chains,
        _routes(network, places, chains),
        factors,
        links,
        np.array(values, dtype=float),
        np.zeros(0, records.JOB),
        np.zeros(0),
        np.zeros(0),
        *_admissions(structure, chains),
        draws=np.zeros((len(samplers), block)),
        used=np.full(len(samplers), block),
        log=np.zeros(LOG_LENGTH, records.EVENT),
        watched_places=np.zeros(structure.size, dtype=bool),
        watched_moves=np.zeros(len(structure_of(network).moves), dtype=bool),
        samples=np.zeros(0),
    )
    return machine, samplers


def _factors(structure: Structure, stations: Any, places: Any, values: list[float]) -> tuple[Any, Any]:
    lists: list[tuple[int, Any, Sequence[float]]] = [
        (role, factor.places, factor.values)
        for role, by_station in ((records.ACCEPTANCE, structure.acceptances), (records.SPEED, structure.class_speeds))
        for factors in by_station
        for factor in factors
    ]
    for members, speed in structure.shared_speeds:
        stations["shared"][members] = 1
        lists.append((records.SPEED, np.flatnonzero(np.isin(structure.station_of, members)), speed))
    factors, member_of = np.zeros(len(lists), records.FACTOR), np.zeros((structure.size, len(lists)), dtype=bool)
    for number, (role, members, listed) in enumerate(lists):
        factors[number] = role, len(values), len(listed), 0
        values += listed
        member_of[list(members), number] = True
    places["links_end"] = np.cumsum(member_of.sum(axis=1))
    places["links_at"] = places["links_end"] - member_of.sum(axis=1)
    return factors, np.nonzero(member_of)[1].copy()


def _routes(network: Network, places: Any, chains: Any) -> Any:
    """The accepted moves, which `Moves` sorts by origin, with those from outside last and in chain order."""
    moves = structure_of(network).moves
    chosen = np.flatnonzero(moves.accepted)
    routes = np.zeros(len(chosen), records.ROUTE)
    routes["target"], routes["move"] = moves.target[chosen], chosen
    owner = np.where(moves.origin == WORLD, len(places) + moves.chain, moves.origin)[chosen]
    bounds = np.searchsorted(owner, np.arange(len(places) + len(chains) + 1))
    for record, start, end in zip([*places, *chains], bounds, bounds[1:], strict=False):
        record["routes_at"], record["routes_end"] = start, end
        routes["cumulative"][start:end] = np.cumsum(moves.probability[chosen[start:end]])
    return routes


def _admissions(structure: Structure, chains: Any) -> tuple[Any, Any, Any, Any]:
    """Strides and flat tables. Cell 0 stands for a closed chain, which has no arrivals."""
    strides = np.zeros((len(chains), len(chains)), dtype=np.int64)
    offered, lost, triggered = [np.zeros(1)], [np.zeros(1, dtype=bool)], [np.zeros(1, dtype=bool)]
    for admission in structure.admissions:
        shape = admission.recurrent.shape
        for member, chain in enumerate(admission.chains):
            record = chains[chain]
            record["table_at"], record["span"] = sum(map(len, offered)), admission.spans[member]
            record["varies"] = admission.recurrent.size > 1
            strides[chain, list(admission.chains)] = np.cumprod([1, *shape[:0:-1]])[::-1]
            for parts, table in (
                (offered, admission.offered),
                (lost, admission.lost),
                (triggered, admission.triggered),
            ):
                parts.append(table[member].ravel())
    return strides, np.concatenate(offered), np.concatenate(lost), np.concatenate(triggered)


def with_room(machine: Machine, structure: Structure, jobs: Sequence[int]) -> Machine:
    """The machine with each station's ring, and its φ and ψ, large enough for more than these numbers of jobs."""
    rings: list[Any] = []
    phi, psi = [np.zeros(0)], [np.zeros(0)]
    for record, station, needed in zip(machine.stations, structure.stations, jobs, strict=True):
        limit = MAX_POSITIONS if isinstance(station.discipline, Discipline) else MAX_JOBS
        if needed > limit:
            raise TooLargeError(
                f"Station {station.name!r} holds more than {limit:,} jobs, which is the simulator's limit there. "
                "It may be overloaded: lower the arrival rate or the population."
            )
        size = max(1 << int(needed + 1).bit_length(), 16, int(record["mask"]) + 1)
        ring = np.zeros(size, records.JOB)
        ring[: record["jobs"]] = machine.slots[
            record["slots_at"] + ((record["head"] + np.arange(record["jobs"])) & record["mask"])
        ]
        record["slots_at"], record["head"], record["mask"] = sum(map(len, rings)), 0, size - 1
        rings.append(ring)
        if isinstance(station.discipline, Discipline):
            record["table_at"] = sum(map(len, phi))
            phi += [station.discipline.shares(n + 1) for n in range(size)]
            psi += [np.cumsum(station.discipline.placements(n)) for n in range(size)]
    return machine._replace(
        slots=np.concatenate(rings, dtype=records.JOB), phi=np.concatenate(phi), psi=np.concatenate(psi)
    )
