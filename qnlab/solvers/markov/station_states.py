"""All states of one station, with its transitions as tables that the network's chain looks up in bulk."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...model.structure.detailed import Job
from ...numerics.arrays import Floats, Ints, held, ranges
from .queues import queue_for
from .scope import MAX_STATION_STATES, Scope, refuse


class Steps:
    """For each local state, the states that can follow, with a rate or a probability."""

    def __init__(self, entries: Sequence[tuple[int, int, float]], size: int) -> None:
        table = np.array(entries, dtype=float).reshape(-1, 3)
        pairs, which = np.unique((table[:, 0] * size + table[:, 1]).astype(np.int64), return_inverse=True)
        self._lengths = np.bincount(pairs // size, minlength=size)
        self._starts = np.cumsum(self._lengths) - self._lengths
        self._targets, self._values = pairs % size, np.bincount(which, table[:, 2]).astype(float)

    def apply(self, states: Any, column: int) -> tuple[Ints, Any, Floats]:
        """Every step from every row of ``states``: the row that it comes from, the new row, and its value."""
        local = states[:, column]
        lengths = self._lengths[local]
        rows, entries = np.repeat(np.arange(len(local)), lengths), ranges(self._starts[local], lengths)
        after = states[rows]
        after[:, column] = self._targets[entries]
        return rows, after, self._values[entries]


class StationStates:
    def __init__(self, scope: Scope, index: int) -> None:
        structure = scope.structure
        self._scope, self._index, self._station = scope, index, structure.stations[index]
        self.kinds: list[int] = np.flatnonzero(structure.station_of[scope.place_of] == index).tolist()
        self._place_of = {kind: int(scope.place_of[kind]) for kind in self.kinds}
        stages = {kind: scope.stages[place] for kind, place in self._place_of.items()}
        first = {kind: [(s + 1, p) for s, p in enumerate(law.initial) if p] for kind, law in stages.items()}
        self._onward: dict[Job, list[tuple[int, float]]] = {}
        for kind, law in stages.items():
            self._onward |= {
                (kind, stage + 1): [(0, rate)] if rate else [] for stage, rate in enumerate(law.exit_rates)
            }
            for origin, target, rate in law.moves:
                self._onward[kind, origin + 1].append((target + 1, rate))
        self.queue = queue_for(self._station, first)
        self.states: list[Any] = [self.queue.empty]
        self.number: dict[Any, int] = {self.queue.empty: 0}
        self._explore()

    def _limits(self) -> dict[int, list[tuple[list[int], float]]]:
        """For each kind, the sets of kinds whose count bounds its joining."""
        scope, kinds = self._scope, self.kinds
        pools = [([k for k in kinds if scope.pools[k, pool]], float(most)) for pool, most in enumerate(scope.most)]
        for factor in scope.structure.acceptances[self._index]:
            pools.append(([k for k in kinds if self._place_of[k] in factor.places], factor.first_zero))
        return {kind: [pool for pool in pools if kind in pool[0]] for kind in kinds}

    def _number_of(self, state: Any) -> int:
        number = self.number.setdefault(state, len(self.states))
        if number == len(self.states):
            refuse(f"states for station {self._station.name!r}", number + 1, MAX_STATION_STATES, at_least=True)
            self.states.append(state)
        return number

    def _explore(self) -> None:
        queue, limits, class_speeds = self.queue, self._limits(), self._scope.structure.class_speeds[self._index]
        efforts = self._station.effort(np.arange(self._scope.most.sum() + 1)).tolist()
        within: list[tuple[int, int, float]] = []
        joins, finishes = ({kind: list(within) for kind in self.kinds} for _ in range(2))
        counts, shares = [], []
        for origin, state in enumerate(self.states):
            count, share = dict.fromkeys(self.kinds, 0), dict.fromkeys(self.kinds, 0.0)
            for (kind, _), repeats in queue.runs(state):
                count[kind] += repeats
            for kind in self.kinds:
                if all(sum(map(count.__getitem__, members)) < most for members, most in limits[kind]):
                    joins[kind] += [(origin, self._number_of(after), p) for after, p in queue.join(state, kind)]
            for handle, job, portion in queue.served(state):
                kind, speed = job[0], portion * efforts[sum(count.values())]
                share[kind] += portion
                for factor in class_speeds:
                    if self._place_of[kind] in factor.places:
                        speed *= held(
                            factor.values, sum(n for k, n in count.items() if self._place_of[k] in factor.places) - 1
                        )
                for stage, rate in self._onward[job]:
                    if stage:
                        within.append((origin, self._number_of(queue.restage(state, handle, stage)), speed * rate))
                    else:
                        finishes[kind] += [
                            (origin, self._number_of(s), speed * rate * p) for s, p in queue.leave(state, handle)
                        ]
            counts.append(list(count.values()))
            shares.append(list(share.values()))
        size = len(self.states)
        self.within = Steps(within, size)
        self.joins, self.finishes = (
            {kind: Steps(table[kind], size) for kind in self.kinds} for table in (joins, finishes)
        )
        self.counts: Ints = np.array(counts, dtype=np.int64)
        """By [local state, position in ``kinds``]."""
        self.shares: Floats = np.array(shares, dtype=float)

    def jobs_at(self, places: Sequence[int] | Ints) -> Ints:
        """By local state, the jobs at some places, tagged or not."""
        return self.counts @ np.isin(self._scope.place_of[self.kinds], places)

    @cached_property
    def total(self) -> Ints:
        return self.counts.sum(axis=1)

    def jobs(self, local: int) -> tuple[Job, ...]:
        return tuple(job for job, repeats in self.queue.runs(self.states[local]) for _ in range(repeats))
