"""Distributions of a time or an amount of work: gaps, sojourn times, residual work."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError
from ..inputs import checks
from ..model.service import ServiceTime
from ..numerics.absorption import Absorption
from ..numerics.arrays import Floats, scalar_or_array
from .accuracy import Accuracy, Result
from .estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def read_theta(theta: ArrayLike) -> Any:
    values = np.asarray(theta)
    if values.dtype.kind not in "iufc" or not (np.isfinite(values) & (values.real >= 0)).all():
        raise ModelError(f"theta is {theta!r}. Give finite numbers whose real part is 0 or more.")
    return values if values.dtype.kind == "c" else values.astype(float)


class TimeDistribution(Result, ABC):
    """The distribution of a non-negative T, with the method names of ``scipy.stats``."""

    def __init__(self, accuracy: Accuracy, title: str) -> None:
        self.accuracy, self.title = accuracy, title

    @abstractmethod
    def _moment(self, k: int) -> float: ...

    @abstractmethod
    def _sf(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _pdf(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _lst(self, theta: Any) -> Any: ...

    def moment(self, k: int) -> float:
        """E[T^k]."""
        return self._moment(checks.moment_order(k))

    def mean(self) -> float:
        return self.moment(1)

    def var(self) -> float:
        return math.inf if self.moment(2) == math.inf else max(self.moment(2) - self.mean() ** 2, 0.0)

    def std(self) -> float:
        return math.sqrt(self.var())

    def scv(self) -> float:
        """variance / mean²: 1 for an exponential."""
        return math.inf if self.var() == math.inf else self.var() / self.mean() ** 2

    def sf(self, t: ArrayLike) -> Any:
        """P(T > t)."""
        return scalar_or_array(self._sf(np.asarray(t, dtype=float)))

    def cdf(self, t: ArrayLike) -> Any:
        """P(T <= t)."""
        return 1 - self.sf(t)

    def pdf(self, t: ArrayLike) -> Any:
        return scalar_or_array(self._pdf(np.asarray(t, dtype=float)))

    def lst(self, theta: ArrayLike) -> Any:
        """The Laplace-Stieltjes transform E[exp(-θT)], for real or complex θ with a real part of 0 or more."""
        values = read_theta(theta)
        found = [self._lst(value) for value in values.ravel()]
        return (
            found[0]
            if not values.ndim and isinstance(found[0], Estimate)
            else scalar_or_array(np.reshape(found, values.shape))
        )

    def ppf(self, q: ArrayLike) -> Any:
        """The least t with P(T <= t) >= q."""
        level = np.asarray(q, dtype=float)
        inside = (level > 0) & (level < 1)
        result = np.where(level == 0, 0.0, np.where(level == 1, np.inf, np.nan))
        if inside.any():
            result[inside] = self._quantiles(level[inside])
        return scalar_or_array(result)

    @property
    def _scale(self) -> float:
        return self.mean()

    def _quantiles(self, levels: Floats) -> Floats:
        low, high = np.zeros(len(levels)), np.full(len(levels), self._scale)
        while (short := self._sf(high) > 1 - levels).any():
            low[short] = high[short]
            high[short] *= 2
        for _ in range(52):
            middle = (low + high) / 2
            short = self._sf(middle) > 1 - levels
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high

    def interval(self, t: ArrayLike) -> tuple[Any, Any]:
        """Bounds on ``sf(t)``: a 95% confidence interval if simulated, else the value itself twice."""
        return self.sf(t), self.sf(t)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw P(T > t) on ``ax``, or on pyplot's current axes; ``style`` goes to matplotlib."""
        if ax is None:
            from matplotlib.pyplot import gca

            ax = gca()
        t = np.linspace(0, 1.05 * self.ppf(0.995), 300)
        ax.plot(t, self.sf(t), **{"label": self.title.replace("$", r"\$"), **style})
        ax.set(xlabel="t", ylabel="probability of more than t")
        ax.legend()
        return ax

    def __repr__(self) -> str:
        return f"<{self.title}: mean {self.mean():.6g} ({self.method})>"

    def _repr_html_(self) -> str:
        median, high = self.ppf([0.5, 0.95])
        figures = {"mean": self.mean(), "standard deviation": self.std(), "median": median, "95th percentile": high}
        rows = "".join(f"<tr><td>{name}</td><td>{value:.5g}</td></tr>" for name, value in figures.items())
        return self._card(self.title, f"<table>{rows}</table>")


class AbsorptionTime(TimeDistribution):
    """The time until a Markov chain is absorbed."""

    def __init__(self, absorption: Absorption, accuracy: Accuracy, title: str) -> None:
        super().__init__(accuracy, title)
        self._absorption = absorption

    def _moment(self, k: int) -> float:
        return self._absorption.moment(k)

    def _sf(self, t: Floats) -> Floats:
        return self._absorption.sf(t)

    def _pdf(self, t: Floats) -> Floats:
        return self._absorption.pdf(t)

    def _lst(self, theta: Any) -> Any:
        return self._absorption.lst(theta)


class ResidualWork(TimeDistribution):
    """With probability ``weights[i]``, the density (1 - F(x)) / mean of ``services[i]``."""

    def __init__(
        self, weights: Sequence[float], services: Sequence[ServiceTime], accuracy: Accuracy, title: str
    ) -> None:
        super().__init__(accuracy, title)
        self._parts = [(w / sum(weights) / s.mean, s) for w, s in zip(weights, services, strict=True) if w > 0]

    @property
    def _scale(self) -> float:
        return max(service.mean for _, service in self._parts)

    def _moment(self, k: int) -> float:
        return sum(weight * service.moment(k + 1) / (k + 1) for weight, service in self._parts)

    def _sf(self, t: Floats) -> Floats:
        total = np.sum([weight * service.excess(np.maximum(t, 0)) for weight, service in self._parts], axis=0)
        return np.where(t <= 0, 1.0, np.clip(total, 0, 1))

    def _pdf(self, t: Floats) -> Floats:
        return np.where(t < 0, 0.0, np.sum([weight * service.sf(t) for weight, service in self._parts], axis=0))

    def _lst(self, theta: Any) -> Any:
        if theta == 0:
            return 1.0
        return sum(weight * service.expect(lambda x: -np.expm1(-theta * x)) / theta for weight, service in self._parts)
