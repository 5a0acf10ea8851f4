"""Times measured in a simulation."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError
from ..inputs import checks
from ..numerics.arrays import Floats
from .accuracy import Accuracy
from .estimate import Estimate, batch_ratio, probability_interval
from .times import TimeDistribution

_BATCHES = 30


class SampledTime(TimeDistribution):
    """The distribution of the ``samples``, given run by run in the order in which they were measured."""

    def __init__(self, runs: Sequence[Floats], accuracy: Accuracy, title: str) -> None:
        super().__init__(accuracy, title)
        self._runs = [run for run in runs if len(run)]
        if sum(map(len, self._runs)) < 2:
            raise ModelError(f"{title}: the simulation measured fewer than 2. Run it for more completions.")
        self.samples: Floats = np.concatenate(self._runs)
        self._batches = (
            self._runs if len(self._runs) > 1 else np.array_split(self.samples, min(_BATCHES, len(self.samples)))
        )
        self._sizes = np.array([len(batch) for batch in self._batches], dtype=float)

    @cached_property
    def _sorted_batches(self) -> list[Floats]:
        return [np.sort(batch) for batch in self._batches]

    def _moment(self, k: int) -> Estimate:
        return Estimate(*batch_ratio(np.array([(batch**k).sum() for batch in self._batches]), self._sizes))

    def _above(self, t: Floats) -> tuple[Any, Any]:
        counts = [len(batch) - np.searchsorted(batch, t, side="right") for batch in self._sorted_batches]
        return batch_ratio(np.array(counts, dtype=float), self._sizes)

    def _sf(self, t: Floats) -> Floats:
        return np.where(np.isnan(t), np.nan, self._above(t)[0])

    def interval(self, t: ArrayLike) -> tuple[Any, Any]:
        return probability_interval(*self._above(np.asarray(t, dtype=float)))

    def _pdf(self, t: Floats) -> Floats:
        """The share of the samples in a window around t, over its width (that of Freedman and Diaconis)."""
        spread = float(np.diff(self._quantiles(np.array([0.25, 0.75])))[0]) or float(self.mean())
        half = spread / len(self.samples) ** (1 / 3)
        low = np.maximum(t - half, 0)
        return np.where(t < 0, 0.0, (self._sf(low) - self._sf(t + half)) / np.maximum(t + half - low, half))

    def _lst(self, theta: Any) -> Any:
        if np.iscomplexobj(theta):
            return np.exp(-theta * self.samples).mean()
        return Estimate(*batch_ratio(np.array([np.exp(-theta * batch).sum() for batch in self._batches]), self._sizes))

    def _quantiles(self, levels: Floats) -> Floats:
        return np.quantile(self.samples, levels, method="inverted_cdf")


class SampledGaps(SampledTime):
    def autocorrelation(self, lag: ArrayLike = 1) -> Any:
        """The correlation between a gap and the one ``lag`` later, for one lag or a list."""
        found = [self._autocorrelation(one) for one in checks.one_or_each(lag, "lag", checks.whole)]
        return np.array(found) if checks.is_list(lag) else found[0]

    def _autocorrelation(self, lag: int) -> Estimate:
        mean = float(self.mean())
        if lag >= self._sizes.min():
            raise ModelError(f"A lag of {lag} is too long for {len(self.samples):,} gaps. Run more completions.")
        if self.samples.std() < 1e-9 * mean:
            return Estimate(np.nan)
        products = [np.mean((batch[lag:] - mean) * (batch[: len(batch) - lag] - mean)) for batch in self._batches]
        squares = [np.sum((batch - mean) ** 2) for batch in self._batches]
        return Estimate(*batch_ratio(np.array(products) * self._sizes, np.array(squares)))
