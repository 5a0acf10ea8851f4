"""Answers from one or more simulation runs."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...errors import ModelError
from ...model.diagnosis import frozen_order
from ...model.journey import Journey
from ...model.parts.instants import Instant
from ...numerics.arrays import Bools, Floats, Ints
from ...results.accuracy import Accuracy
from ...results.distribution import Distribution, SampledDistribution
from ...results.estimate import Estimate, batch_ratio
from ...results.sampled_times import SampledGaps, SampledTime
from ...results.solution import Solution, Sum, Totals, View, assumed_routing
from ...results.times import TimeDistribution
from .journeys import durations, station_paths
from .recording import MAX_SAMPLES, Recording

_MOST_CELLS_WITH_INTERVALS = 100_000


class SimulationSolution(Solution):
    """A `Solution` whose means are `Estimate`s. Intervals come from one run's batches, or from whole replications."""

    _few_tries = 200

    def __init__(self, recordings: Sequence[Recording]) -> None:
        first = recordings[0]
        self._recordings, self.seed = recordings, first.seed
        self.completions = sum(run.batch_ends[-1] - run.warm_up for run in recordings)
        parts = f"{len(recordings)} replications" if len(recordings) > 1 else f"{len(first.batch_ends)} batches"
        statement = (
            f"{self.completions:,} completions after a warm-up of {first.warm_up:,}, seed {first.seed}, "
            f"with 95% intervals from {parts}"
        )
        super().__init__(first.network, Accuracy("simulation", statement, math.nan))
        self.accuracy = self.accuracy.with_notes(
            *assumed_routing(self.network), *frozen_order(self._structure), *self._doubts()
        )
        self._require_movement()

    def _doubts(self) -> Iterator[str]:
        structure, totals = self._structure, self._totals
        for station, places in zip(structure.station_names, structure.places_at, strict=True):
            if any(
                not service.is_exponential and service.scv == math.inf
                for service in {structure.service[p] for p in places}
            ):
                yield f"Work at {station!r} has infinite variance, so the intervals are unreliable."
            level = totals.jobs[:, places].sum(axis=1) / np.maximum(totals.time, 1e-300)
            level = level - level.mean()
            if len(self._recordings) == 1 and len(level) > 9 and level[1:] @ level[:-1] > 0.5 * level @ level > 1e-18:
                yield f"The queue at {station!r} changes slowly for a run this short, so its intervals are too narrow."
        if self.completions and len(totals.time) < 10 and len(self._recordings) == 1:
            yield "The run is too short for reliable intervals."

    def _pooled(self, tables: Sequence[Floats]) -> Floats:
        """One run's batches as they are; several runs as one batch each."""
        if len(tables) == 1:
            return tables[0]
        sums = [table.sum(axis=0) for table in tables]
        if not sums[0].ndim:
            return np.array(sums)
        width = max(map(len, sums))
        return np.array([np.pad(row, (0, width - len(row))) for row in sums])

    @cached_property
    def _totals(self) -> Totals:
        return Totals(
            *(
                self._pooled([getattr(run.totals, part) for run in self._recordings])
                for part in ("time", "jobs", "busy", "events")
            )
        )

    def _ratio(self, numerator: Sum, denominator: Sum = lambda totals: totals.time) -> Estimate:
        return Estimate(*batch_ratio(numerator(self._totals), denominator(self._totals)))

    def _never_seen(self, at: Instant) -> ModelError:
        return ModelError(
            f"{at!r} did not happen once in this simulation. Run more completions, or choose another instant."
        )

    def _histogram(self, observed: Sequence[Ints], sizes: Sequence[int], moves: Bools | None) -> Floats:
        """Several counts are recorded as the digits of one number."""
        weights = np.zeros(self._structure.size, dtype=np.int64)
        for places, size in zip(observed, sizes, strict=True):
            weights *= size
            weights[places] += 1
        return self._pooled(
            [
                run.histogram(weights, moves, by_batch=math.prod(sizes) <= _MOST_CELLS_WITH_INTERVALS)
                for run in self._recordings
            ]
        )

    def _count(self, places: Ints, view: View) -> Distribution:
        return SampledDistribution(self._histogram([places], [1], view.moves), view.accuracy, view.title, view.mark)

    def _joint(self, observed: list[Ints], sizes: tuple[int, ...], view: View) -> tuple[Floats, Floats | float]:
        batches, cells = self._histogram(observed, sizes, view.moves), math.prod(sizes)
        batches = np.pad(batches, [(0, 0), (0, max(cells - batches.shape[1], 0))])[:, :cells]
        probabilities, half_widths = batch_ratio(batches, batches.sum(axis=1))
        return probabilities.reshape(sizes), half_widths.reshape(sizes)

    @property
    def _samples_each(self) -> int:
        return MAX_SAMPLES // len(self._recordings)

    def _residual_work(self, places: Ints, view: View) -> TimeDistribution:
        runs = [run.residual_work(places, view.moves, self._samples_each) for run in self._recordings]
        return SampledTime(runs, view.accuracy, view.title)

    def gaps(self, at: Instant) -> SampledGaps:
        """The times between successive instants of this kind."""
        view = self._view(at, "Gaps")
        assert view.moves is not None
        runs = [run.gaps(view.moves, self._samples_each) for run in self._recordings]
        return SampledGaps(runs, view.accuracy, f"Time between instants of {at!r}")

    def _durations(self, journey: Journey) -> TimeDistribution:
        runs = [durations(run, journey, 2 * self._samples_each) for run in self._recordings]
        return SampledTime(runs, self.accuracy, journey.title)

    def paths(self) -> list[tuple[str, ...]]:
        """The stations that single jobs visited, from entering to leaving, over the first 200,000 events."""
        return [path for run in self._recordings for path in station_paths(run, self._samples_each // 5)]
