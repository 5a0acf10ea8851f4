"""What every service time can tell."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...inputs import checks
from ...numerics.absorption import Absorption
from ...numerics.arrays import Floats, scalar_or_array
from ..description import Description


class ServiceTime(Description, ABC):
    """The distribution of the work that a job asks for. Its ``mean`` is positive and finite."""

    mean: float

    @property
    def rate(self) -> float:
        """Jobs served per unit of time at effort 1."""
        return 1 / self.mean

    @property
    def scv(self) -> float:
        """The squared coefficient of variation, variance / mean²: 0 for a constant, 1 for an exponential."""
        return max(self.moment(2) / self.mean**2 - 1, 0.0)

    def moment(self, k: int) -> float:
        """E[work^k], which may be infinite."""
        return self._moment(checks.moment_order(k))

    def sf(self, x: ArrayLike) -> Any:
        """P(work > x)."""
        return scalar_or_array(self._sf(np.asarray(x, dtype=float)))

    def cdf(self, x: ArrayLike) -> Any:
        """P(work <= x)."""
        return 1 - self.sf(x)

    def with_mean(self, mean: float) -> "ServiceTime":
        """The same shape, scaled to this mean."""
        mean = checks.positive(mean, "The new mean")
        return self.replace(mean=mean) if "mean" in self._arguments else self._scaled(mean / self.mean)

    def _scaled(self, factor: float) -> "ServiceTime":
        (key,) = {"means", "values", "samples"}.intersection(self._arguments)
        return self.replace(**{key: [value * factor for value in self._arguments[key]]})

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """``size`` independent draws."""

    @abstractmethod
    def _moment(self, k: int) -> float: ...

    @abstractmethod
    def _sf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def excess(self, x: Floats) -> Floats:
        """E[max(work - x, 0)] for x >= 0: the integral of the survival function beyond x."""

    @abstractmethod
    def expect(self, function: Any) -> Any:
        """E[function(work)] for a smooth function that takes one number and gives a number or an array."""

    @property
    def jumps(self) -> Floats:
        """The values that have positive probability."""
        return np.empty(0)

    @property
    def corners(self) -> Floats:
        """Where the distribution function may not be smooth."""
        return self.jumps

    @cached_property
    def _phases(self) -> Absorption | None:
        """The exponential stages that make up this distribution, if there are any."""
        return None

    @property
    def is_exponential(self) -> bool:
        """Whether this is an exponential distribution, however it was written."""
        phases = self._phases
        return phases is not None and bool(np.allclose(phases.exit_rates * self.mean, 1, rtol=0, atol=1e-12))


def stages_if_any(service: ServiceTime) -> Absorption | None:
    """The exponential stages that make up a service time, as an absorbing chain; None if it is not of phase type."""
    return service._phases
