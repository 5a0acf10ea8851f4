"""Sums of the product form over all states, by convolution."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...model.structure import Structure
from ...numerics.arrays import Floats, Ints, log
from ...results.distribution import limit_cells
from .logspace import NOTHING, limit_terms, log_sum_by
from .populations import Populations
from .station_factor import StationFactor, Table

_FEW_STATIONS = 8


@dataclass(frozen=True, eq=False)
class Measure:
    """The product form under these population ``weights``, times the chance that some places accept or reject a job."""

    weights: Floats
    accepting: tuple[int, ...] = ()
    rejecting: tuple[int, ...] = ()


class Convolution:
    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self.populations = Populations(structure)
        self._lattice = self.populations.lattice
        self.factors = [StationFactor(structure, self.populations, index) for index in range(len(structure.stations))]
        self.equilibrium = Measure(self.populations.weights)
        tied = [index for index, factor in enumerate(self.factors) if not factor.is_independent]
        # Slow stations go first: the first one added to an empty network costs nothing.
        self._tied = tuple(sorted(tied, key=lambda index: self.factors[index].is_quick_to_add))
        self._slow = sum(not self.factors[index].is_quick_to_add for index in tied)
        self._without: dict[tuple[int, ...], Floats] = {self._tied: self._lattice.unit()}
        self._at_rest: dict[int, tuple[Table, Floats]] = {}

    def _adding(self, weights: Floats, stations: Sequence[int]) -> Floats:
        for index in stations:
            weights = self.factors[index].add_to(weights)
        return weights

    def _rest(self, left_out: Sequence[int]) -> Floats:
        """The convolution of the stations that are not ``left_out``.

        Halving the list each time shares the work among the stations: leaving out each of M takes M log M additions.
        Among many stations it is quicker still to take one out of the whole, where that is accurate.
        """
        stations, wanted = self._tied, tuple(index for index in self._tied if index in left_out)
        if not wanted and stations and wanted not in self._without:
            self._without[wanted] = self._adding(self._rest(stations[-1:]), stations[-1:])
        if len(wanted) == 1 and len(stations) > _FEW_STATIONS and wanted not in self._without and () in self._without:
            taken = self.factors[wanted[0]].take_from(self._without[()])
            if taken is not None:
                self._without[wanted] = taken
        while wanted not in self._without:
            cut = self._slow if stations is self._tied and 0 < self._slow < len(stations) else len(stations) // 2
            kept = next((half for half in (stations[:cut], stations[cut:]) if set(wanted) <= set(half)), wanted)
            if kept not in self._without:
                self._without[kept] = self._adding(self._without[stations], [i for i in stations if i not in kept])
            stations = kept
        return self._without[wanted]

    def tilt(self, measure: Measure, station: int, jobs_at: Any) -> Any:
        """The log chance of the measure's acceptances and rejections at this station."""
        here, acceptance = self.factors[station].places, self._structure.acceptance
        accepted = sum(log(acceptance(place, jobs_at)) for place in measure.accepting if place in here)
        return accepted + sum(log(1 - acceptance(place, jobs_at)) for place in measure.rejecting if place in here)

    def _weights(self, measure: Measure, station: int, table: Table) -> Floats:
        factor = self.factors[station]
        tilted = measure.accepting or measure.rejecting
        weights = table.weights + self.tilt(measure, station, table.jobs_at) if tilted else table.weights
        return weights - factor.log_total if factor.is_independent else weights

    def _surroundings(self, measure: Measure, stations: Sequence[int]) -> Floats:
        """By the populations at ``stations``, the weight of all that the other stations may hold."""
        tilted = {int(self._structure.station_of[p]) for p in measure.accepting + measure.rejecting}.difference(
            stations
        )
        weights = self._lattice.correlate(self._rest([*stations, *tilted]), measure.weights)
        for index in sorted(tilted):
            table = self.factors[index].table()
            own = self.factors[index].on_lattice(table, self._weights(measure, index, table))
            weights = self._lattice.correlate(own, weights)
        return weights

    def log_total(self, measure: Measure) -> float:
        return float(self._surroundings(measure, ()).flat[0])

    @cached_property
    def log_normaliser(self) -> float:
        return self.log_total(self.equilibrium)

    def posterior(self, measure: Measure, station: int, observed: Sequence[Ints] = ()) -> tuple[Table, Floats]:
        """A station's table, and the probability of each of its entries."""
        table = self.factors[station].table(observed)
        if measure is self.equilibrium and station in self._at_rest and self._at_rest[station][0] is table:
            return self._at_rest[station]
        weights = self._weights(measure, station, table) + self._surroundings(measure, [station]).ravel()[table.cells]
        probabilities = np.exp(weights - weights.max())
        probabilities /= probabilities.sum()
        if measure is self.equilibrium:
            self._at_rest[station] = table, probabilities
        return table, probabilities

    def joint(self, measure: Measure, observed: list[Ints], sizes: tuple[int, ...]) -> Floats:
        """The probabilities of the counts below ``sizes`` at several sets of places."""
        stations = sorted({int(self._structure.station_of[places[0]]) for places in observed if len(places)})
        surroundings = self._surroundings(measure, stations).ravel() - self.log_total(measure)
        entries = [self._entries(measure, station, observed, sizes) for station in stations]
        result = np.zeros(math.prod(sizes))
        combined = (np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.int64), np.zeros(1))
        for entry in entries[:-1]:
            limit_cells(len(combined[0]) * len(entry[0]), "This joint distribution", "Ask about fewer stations.")
            combined = self._pairs(combined, entry)
        last = entries[-1] if entries else combined
        limit_terms(len(combined[0]) * len(last[0]))
        step = 1 + 2_000_000 // max(len(last[0]), 1)
        for start in range(0, len(combined[0]), step):
            values, cells, weights = self._pairs([part[start : start + step] for part in combined], last)
            np.add.at(result, values, np.exp(weights + surroundings[cells]))
        return result.reshape(sizes)

    def _entries(self, measure: Measure, station: int, observed: list[Ints], sizes: tuple[int, ...]) -> tuple[Any, ...]:
        """A station's weight for each pair of (its share of the flat index in the answer, lattice cell)."""
        table = self.factors[station].table(observed)
        weights = self._weights(measure, station, table)
        counts = [np.broadcast_to(table.jobs_at(places), weights.shape) for places in observed]
        kept = np.all([n < size for n, size in zip(counts, sizes, strict=True)], axis=0) & (weights > NOTHING)
        values = np.ravel_multi_index([n[kept] for n in counts], sizes)
        pairs, which = np.unique(values * self._lattice.size + table.cells[kept], return_inverse=True)
        return *np.divmod(pairs, self._lattice.size), log_sum_by(which, weights[kept], len(pairs))

    def _pairs(self, one: Sequence[Any], other: Sequence[Any]) -> tuple[Any, Any, Any]:
        first, second = (np.unravel_index(entries[1], self._lattice.shape) for entries in (one, other))
        cells, inside = self._lattice.locate([a[:, None] + b for a, b in zip(first, second, strict=True)])
        inside = np.broadcast_to(inside, cells.shape)
        return (one[0][:, None] + other[0])[inside], cells[inside], (one[2][:, None] + other[2])[inside]

    def log_probability(self, measure: Measure, counts: Ints) -> float:
        """The log probability of these numbers of jobs by place."""
        cell, inside = self._lattice.locate(counts @ self.populations.counted_on)
        total = measure.weights.flat[cell] - self.log_total(measure) if inside else NOTHING
        for index, factor in enumerate(self.factors):
            total += factor.log_weight([(place,) for place in factor.places], counts[factor.places])
            total += self.tilt(measure, index, lambda places: counts[list(places)].sum())
            total -= factor.log_total if factor.is_independent else 0
        return float(total)
