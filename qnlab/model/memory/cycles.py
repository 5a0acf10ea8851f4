"""How many cycles a job makes (Kobayashi and Reiser, section II)."""

import cmath
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlogy

from ...errors import ModelError, NotApplicableError, TooLargeError
from ...inputs import checks
from ...numerics.arrays import Floats, scalar_or_array
from ..description import Description
from .cascade import Cascade, pole_polynomial, poles_of, series

MAX_CYCLES = 100_000
MAX_POLES = 100


def _limit(count: float, what: str, limit: int = MAX_CYCLES) -> int:
    if count > limit:
        raise TooLargeError(f"{what} is {count:,.0f}; the limit is {limit:,}. Use a smaller distribution.")
    return int(count)


class Cycles(Description):
    """The distribution of a job's number of cycles, k = 0, 1, 2, ... Build one with a class method."""

    _mean: float
    _head: Callable[[int], Floats]
    _generating: Callable[[Any], Any]
    _numerator: Floats | None = None
    _poles: Any = None

    def __init__(self) -> None:
        raise ModelError("Build Cycles with one of its constructors, such as Cycles.from_pmf([0.5, 0.5]).")

    def _as_rational(self, numerator: ArrayLike, poles: ArrayLike) -> Self:
        top = np.trim_zeros(np.asarray(numerator, dtype=float), "b")
        bottom = pole_polynomial(poles).real
        top = top * (np.prod(1 - np.asarray(poles)).real / top.sum())
        pole_mean = (np.asarray(poles) / (1 - np.asarray(poles))).sum().real
        self._derive(
            _numerator=top,
            _poles=np.asarray(poles),
            _mean=float(polyval(1, polyder(top)) / top.sum() + pole_mean),
            _head=lambda count: series(top, bottom, count) if len(bottom) > 1 else np.pad(top, (0, count))[:count],
            _generating=lambda z: polyval(z, top) / np.prod(1 - np.multiply.outer(z, poles), axis=-1),
        )
        return self

    @classmethod
    def from_pmf(cls, probabilities: Sequence[float]) -> Self:
        """``probabilities[k]`` is the chance of k cycles, from k = 0."""
        values = checks.distribution(probabilities, "The cycles' probabilities")
        return cls._made_by("from_pmf", probabilities=values)._as_rational(values, [])

    @classmethod
    def from_counts(cls, observed: Sequence[int] | Mapping[int, float]) -> Self:
        """The cycles that each observed job made, or ``{cycles: number of jobs}``."""
        what = "The observed numbers of cycles"
        cycles = checks.each(list(observed) if isinstance(observed, Mapping) else observed, what, checks.whole)
        jobs = (
            checks.each(list(observed.values()), what, checks.non_negative) if isinstance(observed, Mapping) else None
        )
        _limit(max(cycles), "The largest number of cycles")
        totals = np.bincount(cycles, jobs)
        return cls.from_pmf((totals / checks.positive(totals.sum(), "The number of observed jobs")).tolist())

    @classmethod
    def fixed(cls, count: int) -> Self:
        """Always ``count`` cycles."""
        count = _limit(checks.whole(count, "The number of cycles"), "The number of cycles")
        return cls._made_by("fixed", count=count)._as_rational(np.eye(1, count + 1, count)[0], [])

    @classmethod
    def geometric(cls, *, mean: float) -> Self:
        """What routing without memory gives (equation 1): cycle again with α = mean / (1 + mean)."""
        mean = checks.non_negative(mean, "The mean number of cycles")
        return cls._made_by("geometric", mean=mean)._as_rational([1], [mean / (1 + mean)] * (mean > 0))

    @classmethod
    def negative_binomial(cls, stages: int, *, mean: float) -> Self:
        """The sum of ``stages`` equal geometric counts (example 1)."""
        stages = _limit(checks.whole(stages, "The number of stages", 1), "The number of stages", MAX_POLES)
        mean = checks.positive(mean, "The mean number of cycles")
        again = mean / (stages + mean)

        def head(count: int) -> Floats:
            k = np.arange(count)
            return np.exp(
                gammaln(k + stages) - gammaln(k + 1) - gammaln(stages) + xlogy(k, again) + stages * math.log1p(-again)
            )

        cycles = cls._made_by("negative_binomial", stages=stages, mean=mean)._as_rational([1], [again] * stages)
        cycles._derive(_head=head)
        return cycles

    @classmethod
    def poisson(cls, *, mean: float) -> Self:
        """Example 2, whose generating function is not rational."""
        mean = checks.non_negative(mean, "The mean number of cycles")
        cycles = cls._made_by("poisson", mean=mean)
        cycles._derive(
            _mean=mean,
            _head=lambda count: np.exp(xlogy(np.arange(count), mean) - mean - gammaln(np.arange(count) + 1)),
            _generating=lambda z: np.exp(mean * (z - 1)),
        )
        return cycles

    @classmethod
    def oscillating(cls, *, decay: float, angle: float) -> Self:
        """Example 3: P(k) is proportional to decay^k (1 - cos(angle k))."""
        decay, angle = checks.positive(decay, "decay"), checks.number(angle, "angle")
        if decay >= 1 or math.isclose(math.cos(angle), 1):
            raise ModelError(
                f"decay is {decay:g} and angle {angle:g}. Give a decay below 1 and an angle between 0 and 2π."
            )
        turned = decay * cmath.exp(1j * angle)
        cycles = cls._made_by("oscillating", decay=decay, angle=angle)._as_rational(
            [0, 1, decay], [decay, turned, turned.conjugate()]
        )
        scale = 1 / (1 / (1 - decay) - (1 / (1 - turned)).real)
        cycles._derive(_head=lambda count: scale * decay ** np.arange(count) * (1 - np.cos(angle * np.arange(count))))
        return cycles

    @classmethod
    def from_generating_function(cls, numerator: Sequence[float], denominator: Sequence[float]) -> Self:
        """Any rational P(z), from the coefficients of its two polynomials, lowest power first."""
        top, bottom = (
            checks.each(values, what, checks.number)
            for values, what in ((numerator, "numerator"), (denominator, "denominator"))
        )
        _limit(len(bottom) - 1, "The denominator's degree", MAX_POLES)
        if bottom[0] == 0 or not math.isclose(sum(top), sum(bottom), rel_tol=checks.ROUNDING) or sum(top) == 0:
            raise ModelError("A generating function is finite at z = 0 and equals 1 at z = 1. Rescale the numerator.")
        poles = poles_of(np.trim_zeros(np.array(bottom) / bottom[0], "b"))
        if (np.abs(poles) >= 1 - 1e-12).any():
            raise ModelError(
                "The denominator has a root with |z| <= 1, so the probabilities do not die away. Check its signs."
            )
        cycles = cls._made_by("from_generating_function", numerator=top, denominator=bottom)._as_rational(top, poles)
        head = cycles._head(len(top) + min(int(40 / (1 - np.abs(poles).max(initial=0))), MAX_CYCLES))
        if head.min() < -1e-12:
            raise ModelError(
                f"This function gives P({head.argmin()}) = {head.min():.3g}, which is negative. Check its coefficients."
            )
        return cycles

    @classmethod
    def from_scipy(cls, distribution: Any) -> Self:
        """A frozen discrete ``scipy.stats`` distribution on 0, 1, 2, ..."""
        lowest = distribution.support()[0] if hasattr(getattr(distribution, "dist", None), "pmf") else -1
        if not lowest >= 0 or lowest != int(lowest):
            raise ModelError("Cycles need a frozen discrete scipy distribution on 0, 1, 2, ..., such as binom(6, 0.5).")
        cycles = cls._made_by("from_scipy", distribution=distribution)
        mean, highest = checks.non_negative(distribution.mean(), "The mean number of cycles"), distribution.support()[1]
        if highest <= MAX_CYCLES:
            return cycles._as_rational(
                checks.distribution(distribution.pmf(np.arange(highest + 1)), "Its probabilities of 0, 1, 2, ..."), []
            )
        cycles._derive(
            _mean=mean,
            _head=lambda count: distribution.pmf(np.arange(count)),
            _generating=lambda z: polyval(z, cycles._head(cycles._reach(1e-15, MAX_CYCLES) + 1)),
        )
        return cycles

    def pmf(self, k: ArrayLike) -> Any:
        """P(k cycles)."""
        counts = np.asarray(k, dtype=float)
        whole = np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts))
        index = np.where(whole, counts, 0).astype(np.int64)
        head = self._head(_limit(index.max(initial=0), "The number of cycles asked about", 100 * MAX_CYCLES) + 1)
        return scalar_or_array(np.maximum(head[index], 0) * whole)

    def mean(self) -> float:
        return self._mean

    def generating_function(self, z: ArrayLike) -> Any:
        """P(z) = Σ P(k) z^k, for real or complex z with |z| <= 1."""
        value = self._generating(np.asarray(z))
        return scalar_or_array(value if np.iscomplexobj(z) else np.real(value))

    def cascade(self) -> Cascade:
        """The geometric stages of equation 4. Where there are none, the error says why."""
        if self._numerator is None:
            raise NotApplicableError(
                "No finite cascade is known: this generating function is not given as a ratio of polynomials. A "
                "Poisson's is "
                "none, but Cycles.negative_binomial with many stages comes as close as you like."
            )
        if len(self._numerator) - 1 > len(self._poles):
            raise NotApplicableError(
                f"No cascade exists: the generating function's numerator has degree {len(self._numerator) - 1}, "
                "above the "
                f"denominator's {len(self._poles)}. Geometric stages cannot make a distribution that stops. "
                "gallery.cyclic_queue needs none: it gives each cycle a class."
            )
        return Cascade.of(self._numerator, self._poles)

    def _reach(self, tail: float, most: int) -> int:
        """The least k with P(more than k) <= ``tail``; or ``most`` + 1 if it is larger than ``most``."""
        if self._numerator is not None and not len(self._poles):
            return min(len(self._numerator) - 1, most + 1)
        return int(np.searchsorted(np.cumsum(self.pmf(np.arange(most + 1))), 1 - tail))
