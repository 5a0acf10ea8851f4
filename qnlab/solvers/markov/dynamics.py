"""Everything that can happen in a network's states, for many states at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...model.parts.chains import OpenChain
from ...model.structure import WORLD
from ...model.structure.detailed import stages_of
from ...numerics.arrays import Bools, Floats, Ints, held
from .scope import Scope
from .state_space import list_states
from .station_states import StationStates, Steps


@dataclass(frozen=True)
class Events:
    """One kind of event, in each of the states ``origin``."""

    origin: Ints
    rate: Floats
    seen: Any
    """The state without the moving job."""
    moves: tuple[int, ...] = ()
    """None for a change of stage; two for a departure that triggers an arrival."""
    joins: int = WORLD
    """The kind in which the moving job then joins a station."""
    ends: bool = False
    cut_off: bool = False
    """An arrival that the truncation turns away."""

    def share(self, chance: Any, **changes: Any) -> "Events":
        rate = self.rate * chance
        kept = slice(None) if rate.all() else rate > 0
        return replace(self, origin=self.origin[kept], rate=rate[kept], seen=self.seen[kept], **changes)

    def then(self, steps: Steps, column: int) -> "Events":
        rows, after, values = steps.apply(self.seen, column)
        return replace(self, origin=self.origin[rows], rate=self.rate[rows] * values, seen=after)


class Dynamics:
    """A state has a column for each station, then one for the stage of each renewal stream."""

    def __init__(self, scope: Scope) -> None:
        scope.check_size()
        self.scope, self._structure = scope, scope.structure
        self.stations = [StationStates(scope, index) for index in range(len(self._structure.stations))]
        self.sizes = [len(station.states) for station in self.stations]
        self.renewals: dict[int, tuple[int, Steps, Steps]] = {}
        self._first_stages: list[int] = []
        for number, chain in enumerate(self._structure.chains):
            if isinstance(chain, OpenChain) and chain.interarrival and not chain.interarrival.is_exponential:
                law = stages_of(chain.interarrival, f"The time between arrivals of chain {chain.name!r}")
                within = law.generator.toarray() * chain.interarrival.mean
                np.fill_diagonal(within, 0)
                renewing = np.outer(law.exit_rates * chain.interarrival.mean, law.initial)
                steps = [Steps([(i, j, m[i, j]) for i, j in np.argwhere(m)], len(m)) for m in (within, renewing)]
                self.renewals[number] = len(self.sizes), steps[0], steps[1]
                self.sizes.append(len(within))
                self._first_stages.append(int(law.initial.argmax()))
        self._admission_of = {c: (a, member) for a in self._structure.admissions for member, c in enumerate(a.chains)}
        chain_of = np.eye(len(self._structure.chains), dtype=np.int64)[self._structure.chain_of[scope.place_of]]
        self._by_chain = [station.counts @ chain_of[station.kinds] for station in self.stations]

    def candidates(self) -> Any:
        """Every state within the bounds. Some may be out of reach."""
        pool_counts = [station.counts @ self.scope.pools[station.kinds] for station in self.stations]
        pool_counts += [
            np.zeros((size, len(self.scope.most)), dtype=np.int64) for size in self.sizes[len(self.stations) :]
        ]
        states = list_states(self.scope, pool_counts)
        for admission in self._structure.admissions:
            if not admission.recurrent.all():
                states = states[admission.recurrent[admission.cell(self.populations(states))]]
        return states

    def state_with(self, counts: Ints) -> Any:
        """The state that these jobs by place make if they join in order, each in its likeliest position and stage."""
        row = np.array([[0] * len(self.stations) + self._first_stages], dtype=np.int32)
        for place in np.repeat(np.arange(len(counts)), counts):
            column = self._structure.station_of[place]
            _, options, chances = self.stations[column].joins[place].apply(row, column)
            row = options[[chances.argmax()]]
        return row

    def populations(self, states: Any) -> Ints:
        """By [state, chain]."""
        total = np.zeros((len(states), len(self._structure.chains)), dtype=np.int64)
        for column, counts in enumerate(self._by_chain):
            total += counts[states[:, column]]
        return total

    def level(self, states: Any) -> Ints:
        """The jobs that count towards the truncation."""
        return self.populations(states) @ self.scope.unbounded

    def jobs_at(self, states: Any, places: Sequence[int] | Ints) -> Ints:
        """The jobs at some places of one station."""
        column = self._structure.station_of[places[0]] if len(places) else 0
        return self.stations[column].jobs_at(places)[states[:, column]]

    def after(self, events: Events) -> Events:
        """The same events, with ``seen`` moved on to the state that they lead to."""
        if events.joins == WORLD:
            return events
        column = self._structure.station_of[self.scope.place_of[events.joins]]
        return events.then(self.stations[column].joins[events.joins], column)

    def events(self, states: Any, only: Bools | None = None) -> Iterator[Events]:
        """All events in these states, or at least those with a move in ``only``."""
        still = Events(np.arange(len(states), dtype=np.int32), np.ones(len(states)), states)
        for column, station in enumerate(self.stations):
            working = still
            for stations, speed in self._structure.shared_speeds:
                if column in stations:
                    jobs = sum(self.stations[other].total[states[:, other]] for other in stations)
                    working = working.share(held(speed, np.maximum(jobs - 1, 0)))
            if only is None:
                yield working.then(station.within, column)
            for kind in station.kinds:
                yield from self._completions(working, column, kind, only)
        for chain in self._admission_of:
            yield from self._arrivals(still, chain, only)

    def _accepting(self, states: Any, move: int) -> Any:
        target = int(self.scope.structure.moves.target[move])
        return (
            1.0 if target == WORLD else self._structure.acceptance(target, lambda places: self.jobs_at(states, places))
        )

    def _completions(self, working: Events, column: int, kind: int, only: Bools | None) -> Iterator[Events]:
        targets, hops = self.scope.structure.moves.target, self.scope.hops[kind]
        if only is not None:
            hops = [hop for hop in hops if only[hop.move : hop.move + 2].any() or targets[hop.move] == WORLD]
        finished = working.then(self.stations[column].finishes[kind], column) if hops else working
        for hop in hops:
            going = finished.share(hop.probability, moves=(hop.move,), joins=hop.kind, ends=hop.ends)
            if targets[hop.move] == WORLD and not hop.ends:
                yield from self._departures(
                    going, working.seen, int(self._structure.chain_of[self.scope.place_of[kind]])
                )
            elif targets[hop.move] != WORLD and self._structure.blocks[targets[hop.move]]:
                accepted = self._accepting(going.seen, hop.move)
                yield going.share(accepted)
                yield going.share(1 - accepted, moves=(hop.move + 1,), joins=kind, ends=False)
            else:
                yield going

    def _departures(self, leaving: Events, states: Any, chain: int) -> Iterator[Events]:
        admission, member = self._admission_of[chain]
        if not admission.triggered[member].any():
            yield leaving
            return
        triggers = admission.triggered[member][admission.cell(self.populations(states[leaving.origin]))]
        yield leaving.share(~triggers)
        yield from self._entries(leaving.share(triggers), chain, lost=np.False_, full=np.False_)

    def _arrivals(self, still: Events, chain: int, only: Bools | None) -> Iterator[Events]:
        admission, member = self._admission_of[chain]
        coming = still.share(admission.offered[member][admission.cell(self.populations(still.seen))])
        if chain in self.renewals:
            column, within, renewing = self.renewals[chain]
            if only is None:
                yield coming.then(within, column)
            coming = coming.then(renewing, column)
        lost = admission.lost[member][admission.cell(self.populations(coming.seen))]
        full = self.scope.unbounded[chain] & (self.level(coming.seen) >= self.scope.truncation)
        yield from self._entries(coming, chain, lost, full)

    def _entries(self, coming: Events, chain: int, lost: Any, full: Any) -> Iterator[Events]:
        for hop in self.scope.hops[WORLD]:
            if self._structure.chain_of[hop.kind] == chain:
                accepted = self._accepting(coming.seen, hop.move) * ~lost
                yield coming.share(hop.probability * accepted * ~full, moves=(*coming.moves, hop.move), joins=hop.kind)
                if np.any(accepted < 1):
                    yield coming.share(hop.probability * (1 - accepted), moves=(*coming.moves, hop.move + 1))
                if np.any(full):
                    yield coming.share(hop.probability * accepted * full, cut_off=True)
