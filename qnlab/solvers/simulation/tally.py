"""Turn a log of events into histograms: how long each count lasted, and what each move saw."""

from typing import Any

import numpy as np

from ...model.structure.moves import Moves
from ...numerics.arrays import Floats, Ints
from ...results.distribution import limit_cells
from .compiled import compiled, inlined

RANDOM_MOMENT = 0
_MOST_CELLS = 10_000_000


@inlined
def _change(place: int, step: int, now: float, links: Any, counters: Any, since: Any, timed: Any) -> None:
    link_starts, link_counters, link_weights = links
    values, offsets, _ = counters
    for link in range(link_starts[place], link_starts[place + 1]):
        counter = link_counters[link]
        timed[offsets[counter] + values[counter]] += now - since[counter]
        since[counter] = now
        values[counter] += step * link_weights[link]


@compiled
def _tally(
    log: Any, moves: Any, links: Any, counters: Any, places: Any, since: Any, histograms: Any, events: Any
) -> tuple[int, float]:
    """Gives how many events it took, which is fewer than all if a histogram must grow, and the time they span."""
    origins, joins, view_of = moves
    link_starts, link_counters, link_weights = links
    values, offsets, sizes = counters
    counts, area = places
    now, taken = 0.0, 0
    while taken < len(log):
        move = log[taken].move
        origin, joined, fits = origins[move], joins[move], True
        if joined >= 0:
            for link in range(link_starts[joined], link_starts[joined + 1]):
                fits &= values[link_counters[link]] + link_weights[link] < sizes[link_counters[link]]
        if not fits:
            break
        now += log[taken].wait
        events[move] += 1
        taken += 1
        if origin >= 0:
            _change(origin, -1, now, links, counters, since, histograms[0])
            counts[origin] -= 1
            area[origin] += now
        if view_of[move] > 0:
            for counter in range(len(values)):
                histograms[view_of[move], offsets[counter] + values[counter]] += 1
        if joined >= 0:
            _change(joined, 1, now, links, counters, since, histograms[0])
            counts[joined] += 1
            area[joined] -= now
    for counter in range(len(values)):
        histograms[0, offsets[counter] + values[counter]] += now - since[counter]
        since[counter] = 0.0
    for place in range(len(counts)):
        area[place] += counts[place] * now
    return taken, now


class Tally:
    """Batches of totals and histograms. Its size depends on the longest queues, never on the length of the run.

    Counter c is ``weights[c] @ jobs by place``. Move m is seen in view ``view_of[m]``, or in none if that is 0;
    view 0 holds the time spent at each value.
    """

    def __init__(
        self, moves: Moves, weights: Ints, view_of: Ints, counts: Ints, batches: int, may_drop_views: bool = False
    ) -> None:
        self.weights, self.view_of, self._may_drop_views = weights, view_of, may_drop_views
        self._origins, self._joins = moves.origin, np.where(moves.accepted, moves.target, moves.origin)
        place, counter = np.nonzero(weights.T)
        self._links = np.searchsorted(place, np.arange(weights.shape[1] + 1)), counter.copy(), weights[counter, place]
        self._counts = counts.copy()
        self._sizes = self._offsets = np.zeros(len(weights), dtype=np.int64)
        self.histograms: Floats = np.zeros((batches, view_of.max() + 1, 0))
        self.time: Floats = np.zeros(batches)
        self.jobs, self.busy = np.zeros((2, batches, len(counts)))
        self.events: Floats = np.zeros((batches, len(moves)))
        self._grow()

    def _grow(self) -> None:
        needed = self.weights @ self._counts + self.weights.max(axis=1) + 1
        sizes = np.where(needed > self._sizes, np.maximum(needed + needed // 2, 8), self._sizes)
        batches, views, _ = self.histograms.shape
        if self._may_drop_views and batches * views * sizes.sum() > _MOST_CELLS:
            views, self.view_of = 1, np.zeros_like(self.view_of)
        limit_cells(batches * views * sizes.sum(), "Recording queues this long", "Lower the load or the population.")
        grown, offsets = np.zeros((batches, views, sizes.sum())), np.cumsum(sizes) - sizes
        for counter, (offset, size) in enumerate(zip(offsets, self._sizes, strict=True)):
            grown[:, :, offset : offset + size] = self.histogram(counter)[:, :views]
        self.histograms, self._sizes, self._offsets = grown, sizes, offsets

    def histogram(self, counter: int) -> Floats:
        """By [batch, view, value]."""
        return self.histograms[:, :, self._offsets[counter] : self._offsets[counter] + self._sizes[counter]]

    def add(self, log: Any, batch: int) -> None:
        while True:
            taken, elapsed = _tally(
                log,
                (self._origins, self._joins, self.view_of),
                self._links,
                (self.weights @ self._counts, self._offsets, self._sizes),
                (self._counts, self.jobs[batch]),
                np.zeros(len(self.weights)),
                self.histograms[batch],
                self.events[batch],
            )
            self.time[batch] += elapsed
            if taken == len(log):
                return
            log = log[taken:]
            self._grow()

    def stand_still(self) -> None:
        """Record that the present state lasts for ever."""
        for table in self._tables:
            table[:] = 0
        self.time[:], self.jobs[:] = 1, self._counts
        self.histograms[:, RANDOM_MOMENT, self._offsets + self.weights @ self._counts] = 1

    @property
    def _tables(self) -> tuple[Floats, ...]:
        return self.histograms, self.time, self.jobs, self.busy, self.events

    def merge_pairs(self) -> None:
        half = len(self.time) // 2
        for table in self._tables:
            table[:half] = table[0::2] + table[1::2]
            table[half:] = 0
