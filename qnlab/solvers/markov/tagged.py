"""Follow one tagged job through the network's Markov chain, until its journey ends."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...model.journey import Journey
from ...numerics.absorption import Absorption
from ...numerics.arrays import Bools, Floats, Ints
from ...numerics.linear import reachable, restricted
from ...results.accuracy import Accuracy
from ...results.times import AbsorptionTime
from .chain import Equilibrium, Graph
from .dynamics import Events
from .scope import Hop, Scope, Tag


class TaggedChain:
    """It starts from what the untagged chain's transitions show that an input sees, so it needs no arrival theorem."""

    def __init__(self, journey: Journey, untagged: Equilibrium, move_rates: Floats, accuracy: Accuracy) -> None:
        self.journey, self._untagged, self.accuracy = journey, untagged, accuracy
        tags = [
            Tag(leg.place, [Hop(move, to or 0, chance, to is None) for move, to, chance in leg.onward])
            for leg in journey.legs
        ]
        plain = untagged.graph.dynamics.scope
        self._graph = Graph(Scope(journey.network, plain.truncation, plain.max_states, tags))
        self.move_rates, self.truncation = move_rates, plain.truncation
        journey.initial(move_rates)
        rows, weights, _ = self._landings(journey.starts, journey.first_leg)
        rates = self._graph.rates()
        self._kept = np.flatnonzero(reachable(rates, np.unique(rows)))
        generator = restricted(rates - sparse.diags_array(self._graph.leaving, format="csr"), self._kept)
        self.absorption = Absorption(np.bincount(rows, weights, len(self._graph.states))[self._kept], generator)

    def time(self) -> AbsorptionTime:
        accuracy = self.accuracy
        statement = f"a tagged job's {len(self.absorption.initial):,} states; the network's own is {accuracy.statement}"
        return AbsorptionTime(self.absorption, replace(accuracy, statement=statement), self.journey.title)

    @cached_property
    def _renumbering(self) -> list[Ints]:
        pairs = zip(self._untagged.graph.dynamics.stations, self._graph.dynamics.stations, strict=True)
        return [np.array([tagged.number[state] for state in plain.states]) for plain, tagged in pairs]

    def _landings(self, moves: Bools, legs: dict[int, tuple[int, float]]) -> tuple[Ints, Floats, Any]:
        """Tag the job that makes one of these moves: the rows that result, their chances, and what the job saw."""
        parts = []
        for events, flow in self._untagged.flows(moves):
            if events.joins in legs:
                leg, weight = legs[events.joins]
                seen = events.seen.copy()
                for column, numbers in enumerate(self._renumbering):
                    seen[:, column] = numbers[seen[:, column]]
                kind = self.journey.structure.size + leg
                after = self._graph.dynamics.after(Events(np.arange(len(seen)), flow * weight, seen, joins=kind))
                parts.append((self._graph.index.find(after.seen), after.rate, events.seen[after.origin]))
        rows, weights, seen = map(np.concatenate, zip(*parts, strict=True))
        return rows[weights > 0], weights[weights > 0] / weights.sum(), seen[weights > 0]

    def after_move(self, move: int, leg: int, counted: Sequence[int] | Ints) -> tuple[Ints, Floats, Ints]:
        """For a job that comes into ``leg`` by ``move``: states of `absorption`, chances, and the jobs
        seen at ``counted``.
        """
        moves = np.arange(len(self.journey.structure.moves)) == move
        rows, weights, seen = self._landings(moves, {self.journey.legs[leg].place: (leg, 1.0)})
        states = np.minimum(np.searchsorted(self._kept, rows), len(self._kept) - 1)
        return states, weights * (self._kept[states] == rows), self._untagged.graph.dynamics.jobs_at(seen, counted)

    def at_step(self, step: int) -> Floats:
        """By state of `absorption`, 1 where the tagged job is on this step of its path."""
        size, states = self.journey.structure.size, self._graph.states[self._kept]
        kinds = [size + index for index, leg in enumerate(self.journey.legs) if leg.step == step]
        column = self.journey.path[step]
        station = self._graph.dynamics.stations[column]
        return (station.counts @ np.isin(station.kinds, kinds))[states[:, column]].astype(float)
