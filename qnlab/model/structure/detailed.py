"""Detailed states: which jobs are where, in which order and in which stage of service."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from ...errors import ModelError, NotApplicableError
from ...inputs import checks
from ...numerics.absorption import Absorption
from ..parts.station import Station
from ..service import Exponential, ServiceTime
from .structure import Structure

Job: TypeAlias = tuple[int, int]
"""A place and a stage. Stages count from 1; 0 is a job whose service has not begun."""
State: TypeAlias = tuple[tuple[Job, ...], ...]
WAITING = 0


def unordered_blocks(station: Station, n: int) -> list[slice]:
    """The runs of positions within which order makes no difference. States that differ only there are one state."""
    if station.discipline in ("ps", "is"):
        return [slice(0, n)]
    if station.discipline == "fcfs":
        return [slice(0, station.servers)]
    if station.discipline == "random":
        return [slice(0, station.servers), slice(station.servers, n)]
    return []


def orderings(station: Station, jobs: Sequence[Job]) -> int:
    """How many ordered queues the lumped state of ``jobs`` stands for."""
    total = 1
    for block in unordered_blocks(station, len(jobs)):
        total *= math.factorial(len(jobs[block])) // math.prod(map(math.factorial, Counter(jobs[block]).values()))
    return total


def stages_of(service: ServiceTime, what: str) -> Absorption:
    """The stages that a detailed state counts. An exponential has one, however it was written."""
    disguised = service.is_exponential and not isinstance(service, Exponential)
    phases = (Exponential(mean=service.mean) if disguised else service)._phases
    if phases is None:
        raise NotApplicableError(
            f"{what} is {type(service).__name__}, which is not made of exponential stages. "
            "Use method='simulation', or a stand-in such as Erlang or fit(mean=..., scv=...)."
        )
    return phases


def service_stages(structure: Structure, place: int) -> Absorption:
    return stages_of(structure.service[place], f"The service time at {structure.describe(place)}")


def read_queues(structure: Structure, state: Any, detail: str, check: Callable[[Any, str], Any]) -> list[list[Any]]:
    """Number a state given as ``{station: [(class, detail), ...]}``, front of the queue first."""
    for name in checks.mapping(state, "A detailed state", "{'cpu': [('jobs', 1)]}"):
        structure.station_index(name)
    queues: list[list[Any]] = []
    for name, places in zip(structure.station_names, structure.places_at, strict=True):
        place_of = {structure.places[place][1]: int(place) for place in places}
        queues.append([])
        for position, job in enumerate(state.get(name, ()), 1):
            where = f"Station {name!r}, position {position}"
            if not isinstance(job, tuple | list) or len(job) != 2:
                raise ModelError(f"{where} holds {job!r}. Give each job as (class, {detail}), such as ('jobs', 1).")
            queues[-1].append(
                (place_of[checks.known(job[0], place_of, "class", where)], check(job[1], f"{where}: the {detail}"))
            )
    return queues


def read_state(structure: Structure, state: Mapping[str, Sequence[Any]]) -> State:
    queues = read_queues(structure, state, "stage", checks.whole)
    for station, jobs in zip(structure.stations, queues, strict=True):
        for place, stage in jobs:
            if stage > (last := len(service_stages(structure, place).initial)):
                raise ModelError(f"Station {station.name!r} has no stage {stage}. Give 0 (waiting) to {last}.")
        for block in unordered_blocks(station, len(jobs)):
            jobs[block] = sorted(jobs[block])
    return tuple(map(tuple, queues))


def named_queue(structure: Structure, jobs: Sequence[Job]) -> tuple[tuple[str, int], ...]:
    return tuple((structure.places[place][1], stage) for place, stage in jobs)
