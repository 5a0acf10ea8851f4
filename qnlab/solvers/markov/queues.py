"""How one station's detailed state changes when a job joins, moves on a stage or leaves."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np

from ...model.parts.discipline import Discipline
from ...model.parts.station import Station
from ...model.structure.detailed import WAITING, Job

Runs: TypeAlias = tuple[tuple[Job, int], ...]
"""Jobs with their multiplicities, so that a long queue of equal jobs stays a short tuple."""
Outcomes: TypeAlias = list[tuple[Any, float]]
FirstStages: TypeAlias = Mapping[int, list[tuple[int, float]]]


class Queue(Protocol):
    empty: Any

    def runs(self, state: Any) -> Runs:
        """The jobs, front first."""

    def served(self, state: Any) -> Iterator[tuple[int, Job, float]]:
        """A handle on each job in service, the job, and its share of the effort."""

    def join(self, state: Any, kind: int) -> Outcomes: ...

    def restage(self, state: Any, handle: int, stage: int) -> Any: ...

    def leave(self, state: Any, handle: int) -> Outcomes: ...


def queue_for(station: Station, first_stages: FirstStages) -> Queue:
    if isinstance(station.discipline, Discipline):
        return _Positional(station.discipline, first_stages)
    return _Pooled(station, first_stages)


def _size(runs: Runs) -> int:
    return sum(count for _, count in runs)


def _without(runs: Runs, index: int) -> Runs:
    job, count = runs[index]
    return runs[:index] + (((job, count - 1),) if count > 1 else ()) + runs[index + 1 :]


def _appended(runs: Runs, job: Job) -> Runs:
    return (*runs[:-1], (job, runs[-1][1] + 1)) if runs and runs[-1][0] == job else (*runs, (job, 1))


def _mixed_in(runs: Runs, job: Job) -> Runs:
    counts = dict(runs)
    counts[job] = counts.get(job, 0) + 1
    return tuple(sorted(counts.items()))


class _Pooled:
    """The named disciplines. A state is (the jobs in service, in no order; the jobs that wait)."""

    empty: tuple[Runs, Runs] = ((), ())

    def __init__(self, station: Station, first_stages: FirstStages) -> None:
        self._first_stages = first_stages
        self._preempts, self._at_random = station.discipline == "lcfs-pr", station.discipline == "random"
        self._slots = math.inf if station.discipline in ("ps", "is") else station.servers

    def runs(self, state: tuple[Runs, Runs]) -> Runs:
        return state[1] + state[0] if self._preempts else state[0] + state[1]

    def served(self, state: tuple[Runs, Runs]) -> Iterator[tuple[int, Job, float]]:
        total = _size(state[0])
        return ((index, job, count / total) for index, (job, count) in enumerate(state[0]))

    def _start(self, serving: Runs, waiting: Runs, kind: int, chance: float = 1.0) -> Outcomes:
        return [((_mixed_in(serving, (kind, stage)), waiting), chance * p) for stage, p in self._first_stages[kind]]

    def join(self, state: tuple[Runs, Runs], kind: int) -> Outcomes:
        serving, waiting = state
        if self._preempts and serving:
            return self._start((), _appended(waiting, serving[0][0]), kind)
        if _size(serving) < self._slots:
            return self._start(serving, waiting, kind)
        return [((serving, (_mixed_in if self._at_random else _appended)(waiting, (kind, WAITING))), 1.0)]

    def restage(self, state: tuple[Runs, Runs], handle: int, stage: int) -> tuple[Runs, Runs]:
        return _mixed_in(_without(state[0], handle), (state[0][handle][0][0], stage)), state[1]

    def leave(self, state: tuple[Runs, Runs], handle: int) -> Outcomes:
        serving, waiting = _without(state[0], handle), state[1]
        if not waiting:
            return [((serving, waiting), 1.0)]
        if self._preempts:
            return [((((waiting[-1][0], 1),), _without(waiting, len(waiting) - 1)), 1.0)]
        if not self._at_random:
            return self._start(serving, _without(waiting, 0), waiting[0][0][0])
        return [
            outcome
            for index, ((kind, _), count) in enumerate(waiting)
            for outcome in self._start(serving, _without(waiting, index), kind, count / _size(waiting))
        ]


class _Positional:
    """A discipline given by φ and ψ. A state is the jobs in order, each of which picks its first stage as it joins."""

    empty: tuple[Job, ...] = ()

    def __init__(self, discipline: Discipline, first_stages: FirstStages) -> None:
        self._discipline, self._first_stages = discipline, first_stages

    def runs(self, state: tuple[Job, ...]) -> Runs:
        return tuple((job, 1) for job in state)

    def served(self, state: tuple[Job, ...]) -> Iterator[tuple[int, Job, float]]:
        shares = self._discipline.shares(len(state)) if state else np.empty(0)
        return ((index, state[index], shares[index]) for index in np.flatnonzero(shares).tolist())

    def join(self, state: tuple[Job, ...], kind: int) -> Outcomes:
        placements = self._discipline.placements(len(state))
        return [
            ((*state[:index], (kind, stage), *state[index:]), placements[index] * p)
            for index in np.flatnonzero(placements).tolist()
            for stage, p in self._first_stages[kind]
        ]

    def restage(self, state: tuple[Job, ...], handle: int, stage: int) -> tuple[Job, ...]:
        return (*state[:handle], (state[handle][0], stage), *state[handle + 1 :])

    def leave(self, state: tuple[Job, ...], handle: int) -> Outcomes:
        return [(state[:handle] + state[handle + 1 :], 1.0)]
