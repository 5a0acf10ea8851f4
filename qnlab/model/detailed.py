"""Detailed states: which jobs are where, in which order and in which stage of service."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from . import checks
from .absorption import Absorption
from .errors import ModelError, NotApplicableError
from .layout import Layout
from .service import Exponential, ServiceTime
from .station import Station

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
    phases = (Exponential(mean=service.mean) if service._is_exponential else service)._phases
    if phases is None:
        raise NotApplicableError(
            f"{what} is {type(service).__name__}, which is not made of exponential stages. "
            "Use method='simulation', or a stand-in such as Erlang or fit(mean=..., scv=...)."
        )
    return phases


def service_stages(layout: Layout, place: int) -> Absorption:
    return stages_of(layout.service[place], f"The service time at {layout.describe(place)}")


def read_state(layout: Layout, state: Mapping[str, Sequence[Any]]) -> State:
    """Number a state given as ``{station: [(class, stage), ...]}``, front of the queue first."""
    for name in checks.mapping(state, "A detailed state", "{'cpu': [('jobs', 1)]}"):
        layout.station_index(name)
    queues = []
    for station, places in zip(layout.stations, layout.places_at, strict=True):
        place_of = {layout.places[place][1]: int(place) for place in places}
        jobs = []
        for position, job in enumerate(state.get(station.name, ())):
            where = f"Station {station.name!r}, position {position + 1}"
            if not isinstance(job, tuple | list) or len(job) != 2:
                raise ModelError(f"{where} holds {job!r}. Give each job as (class, stage), such as ('jobs', 1).")
            place, stage = place_of[checks.known(job[0], place_of, "class", where)], checks.whole(job[1], where)
            if stage > (last := len(service_stages(layout, place).initial)):
                raise ModelError(f"{where}: there is no stage {stage}. Give 0 (waiting) to {last}.")
            jobs.append((place, stage))
        for block in unordered_blocks(station, len(jobs)):
            jobs[block] = sorted(jobs[block])
        queues.append(tuple(jobs))
    return tuple(queues)


def named_queue(layout: Layout, jobs: Sequence[Job]) -> tuple[tuple[str, int], ...]:
    return tuple((layout.places[place][1], stage) for place, stage in jobs)
