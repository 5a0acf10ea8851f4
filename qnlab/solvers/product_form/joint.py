"""The joint distribution of the jobs at several stations.

It is the formula for one station in `convolution`, with more than one station left out of the complement C:

    P(k_1 at station a, k_2 at station b, ...) = f_a(k_1) f_b(k_2) ... C(k_1 + k_2 + ...) / G.

A question may count only some classes, while C needs the jobs of every chain. So each station gives a list of terms,
and a term records both what it adds to the counts that are asked about and what it adds to the populations. Every
combination of one term from each station then adds its chance to one entry of the answer.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Floats, Ints
from ...results.distribution import limit_cells
from .convolution import Convolution, Weighting
from .lattice import Lattice
from .logspace import LOG_ZERO, PIECE, limit_terms, log_sum_by_key


class _Terms(NamedTuple):
    """For each term: its flat index in the answer, its point on the lattice of populations, and its log weight."""

    entries: Ints
    points: Ints
    weights: Floats

    @property
    def size(self) -> int:
        return len(self.weights)

    def part(self, start: int, stop: int) -> "_Terms":
        return _Terms(self.entries[start:stop], self.points[start:stop], self.weights[start:stop])


def joint_probabilities(
    convolution: Convolution, weighting: Weighting, observed: list[Ints], sizes: tuple[int, ...]
) -> Floats:
    """The chance of every combination of counts below ``sizes``, at the sets of places ``observed``."""
    station_of = convolution.structure.station_of
    stations = sorted({int(station_of[places[0]]) for places in observed if len(places)})
    complement = convolution.complement(weighting, stations).ravel() - convolution.log_total(weighting)
    by_station = [_station_terms(convolution, weighting, station, observed, sizes) for station in stations]

    no_jobs = _Terms(np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.int64), np.zeros(1))
    last = by_station.pop() if by_station else no_jobs
    combined = no_jobs
    for terms in by_station:
        limit_cells(combined.size * terms.size, "This joint distribution", "Ask about fewer stations.")
        combined = _joined(list(_pairs_in_pieces(convolution.lattice, combined, terms)))

    # The pairs with the last station may be too many to store, so they go into the answer a piece at a time.
    limit_terms(combined.size * last.size)
    result = np.zeros(math.prod(sizes))
    for terms in _pairs_in_pieces(convolution.lattice, combined, last):
        np.add.at(result, terms.entries, np.exp(terms.weights + complement[terms.points]))
    return result.reshape(sizes)


def _station_terms(
    convolution: Convolution, weighting: Weighting, station: int, observed: list[Ints], sizes: tuple[int, ...]
) -> _Terms:
    table = convolution.factors[station].table(observed)
    weights = convolution.station_weights(weighting, station, table)
    counts = [np.broadcast_to(table.jobs_at(places), weights.shape) for places in observed]
    kept = weights > LOG_ZERO
    for count, size in zip(counts, sizes, strict=True):
        kept &= count < size
    entries = np.ravel_multi_index([count[kept] for count in counts], sizes)

    # Terms with the same entry and the same point are merged, which leaves fewer pairs to form.
    point_count = convolution.lattice.size
    keys, merged = log_sum_by_key(entries * point_count + table.points[kept], weights[kept])
    return _Terms(keys // point_count, keys % point_count, merged)


def _joined(pieces: list[_Terms]) -> _Terms:
    if not pieces:
        return _Terms(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))
    entries = np.concatenate([piece.entries for piece in pieces])
    points = np.concatenate([piece.points for piece in pieces])
    weights = np.concatenate([piece.weights for piece in pieces])
    return _Terms(entries, points, weights)


def _pairs_in_pieces(lattice: Lattice, one: _Terms, other: _Terms) -> Iterator[_Terms]:
    """`_all_pairs`, about ``PIECE`` of them at a time."""
    step = 1 + PIECE // max(other.size, 1)
    for start in range(0, one.size, step):
        for other_start in range(0, other.size, PIECE):
            yield _all_pairs(lattice, one.part(start, start + step), other.part(other_start, other_start + PIECE))


def _all_pairs(lattice: Lattice, one: _Terms, other: _Terms) -> _Terms:
    """Each term of ``one`` with each of ``other``: their jobs add, and their weights multiply."""
    populations_of_one = np.unravel_index(one.points, lattice.shape)
    populations_of_other = np.unravel_index(other.points, lattice.shape)
    together = [a[:, None] + b for a, b in zip(populations_of_one, populations_of_other, strict=True)]
    points, inside = lattice.locate(together)
    possible = np.broadcast_to(inside, points.shape)
    entries = one.entries[:, None] + other.entries
    weights = one.weights[:, None] + other.weights
    return _Terms(entries[possible], points[possible], weights[possible])
