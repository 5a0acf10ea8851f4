"""What one run has recorded, and the replays that answer what it has not."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.network import Network, structure_of
from ...numerics.arrays import Bools, Floats, Ints
from ...results.solution import Totals
from .path import SamplePath
from .tally import RANDOM_MOMENT, Tally

MAX_SAMPLES = 1_000_000
"""Gaps, sojourn times and residual work are estimated from the first so many after the warm-up."""
_MOST_COUNTERS, _MOST_HISTOGRAMS = 64, 4096
BATCHES = 40


def usual_tally(network: Network, counts: Ints) -> Tally:
    """Every station, class and chain at every move.

    In a network too large for that, the stations at a random moment.
    """
    structure = structure_of(network)
    moves = structure.moves
    sets = [tuple(places.tolist()) for places in structure.places_at]
    detailed = list(sets)
    for places in sets:
        detailed += [(place,) for place in places]
        detailed += [
            tuple(p for p in places if structure.chain_of[p] == chain)
            for chain in set(structure.chain_of[list(places)])
        ]
    detailed = list(dict.fromkeys(detailed))
    fits = len(detailed) <= _MOST_COUNTERS and len(detailed) * len(moves) <= _MOST_HISTOGRAMS
    weights = np.array(
        [np.isin(np.arange(structure.size), places) for places in (detailed if fits else sets)], dtype=np.int64
    )
    return Tally(moves, weights, (np.arange(len(moves)) + 1) * fits, counts, BATCHES, may_drop_views=True)


@dataclass(frozen=True)
class Recording:
    """The seed gives the whole path back, so any question can be answered by running it again."""

    network: Network
    seed: int
    replication: int
    warm_up: int
    batch_ends: tuple[int, ...]
    """The completions, warm-up included, at the end of each batch."""
    totals: Totals
    weights: Ints
    view_of: Ints
    histograms: tuple[Floats, ...]

    def replay(self) -> SamplePath:
        path = SamplePath(self.network, self.seed, self.replication)
        path.skip_to(self.warm_up)
        return path

    def histogram(self, weights: Ints, moves: Bools | None, by_batch: bool = True) -> Floats:
        """By [batch, value], the time at each value of ``weights @ jobs by place``, or the moves that saw it."""
        for counter in np.flatnonzero((self.weights == weights).all(axis=1)):
            if moves is None or self.view_of[moves].all():
                return self.histograms[counter][:, [RANDOM_MOMENT] if moves is None else self.view_of[moves]].sum(
                    axis=1
                )
        path, ends = self.replay(), self.batch_ends if by_batch else self.batch_ends[-1:]
        view_of = np.zeros(len(self.view_of), dtype=np.int64) if moves is None else moves.astype(np.int64)
        tally = Tally(structure_of(self.network).moves, weights[None], view_of, path.counts(), len(ends))
        for batch, end in enumerate(ends):
            for log in path.events(end):
                tally.add(log, batch)
        if path.is_idle or not tally.time.any():
            tally.stand_still()
        return tally.histogram(0)[:, -1]

    def timed_events(self) -> Iterator[tuple[Any, Floats]]:
        """Pieces of the log after the warm-up, each with its times."""
        now = 0.0
        for log in self.replay().events(self.batch_ends[-1]):
            times = now + np.cumsum(log["wait"])
            now = times[-1] if len(times) else now
            yield log, times

    def gaps(self, moves: Bools, most: int) -> Floats:
        parts, count = [np.zeros(0)], 0
        for log, times in self.timed_events():
            parts.append(times[moves[log["move"]]])
            if (count := count + len(parts[-1])) > most:
                break
        return np.diff(np.concatenate(parts))[:most]

    def residual_work(self, places: Ints, moves: Bools | None, most: int) -> Floats:
        # About one sample for each completion: closer inspections would only see the same jobs again.
        job_time, time = self.totals.jobs[:, places].sum(), self.totals.time.sum()
        spacing = max(job_time, time / 10) / (self.batch_ends[-1] - self.warm_up)
        return self.replay().sample_work(places, moves, spacing, self.batch_ends[-1], most)
