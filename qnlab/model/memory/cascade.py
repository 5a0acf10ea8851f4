"""Kobayashi and Reiser's equation 4: a rational generating function as a cascade of geometric stages."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from ...numerics.arrays import Floats, scalar_or_array


def _tidy(values: Any) -> Any:
    return np.real_if_close(values, tol=1e5)


def pole_polynomial(poles: Any) -> Any:
    """The coefficients of ∏ (1 - α z), lowest power first."""
    return np.atleast_1d(np.poly(poles))


def poles_of(denominator: Floats) -> Any:
    """The α with Q(z) = ∏ (1 - α z): real ones first, from the largest, then each complex pair."""
    found = np.roots(denominator)
    # Rounding scatters a repeated root into a small ring, whose centre is accurate.
    for radius in (0.1, 1e-2, 1e-3, 1e-5):
        centres = np.array([found[np.abs(found - pole) < radius].mean() for pole in found])
        if np.allclose(pole_polynomial(centres), denominator, rtol=0, atol=1e-11):
            found = np.where(np.abs(centres.imag) < 1e-9, centres.real, centres)
            break
    return _tidy(np.array(sorted(found, key=lambda a: (a.imag != 0, -round(a.real, 9), -a.imag))))


def series(numerator: Any, denominator: Any, count: int) -> Any:
    """The first coefficients of numerator(z) / denominator(z)."""
    from scipy.signal import lfilter

    return lfilter(numerator, denominator, np.eye(1, count)[0])


@dataclass(frozen=True, eq=False)
class Cascade:
    """A job goes through 0, 1, ... q stages with the ``weights``; in stage r it cycles again with ``poles[r - 1]``.

    Both may be complex or lie outside [0, 1]. They are then no probabilities, but still give the right visit counts.
    """

    poles: Any
    weights: Any

    @classmethod
    def of(cls, numerator: Floats, poles: Any) -> "Cascade":
        basis = np.zeros((len(poles) + 1,) * 2, dtype=complex)
        for r in range(len(poles) + 1):
            basis[: len(poles) + 1 - r, r] = np.prod(1 - poles[:r]) * pole_polynomial(poles[r:])
        return cls(poles, _tidy(np.linalg.solve(basis, np.pad(numerator, (0, len(basis) - len(numerator))))))

    @property
    def reach(self) -> Any:
        """a₀ a₁ ... a_(r-1): the weight of getting to stage r, for r = 0..q."""
        return np.cumsum(self.weights[::-1])[::-1]

    @property
    def stopping(self) -> Any:
        """b₀ ... b_q: the chance of leaving after each stage. The paper's a is 1 - b."""
        return self.weights / np.where(np.abs(self.reach) > 1e-14, self.reach, np.nan)

    @property
    def stage_visits(self) -> Any:
        """The mean number of cycles in each of the stages 1..q (equation 8)."""
        return self.reach[1:] * self.poles / (1 - self.poles)

    @property
    def is_probabilistic(self) -> bool:
        """Whether a real job could follow the stages."""
        values = np.concatenate([self.poles, self.weights])
        return not np.iscomplexobj(values) and bool((values >= -1e-13).all())

    def mean(self) -> float:
        """The sum of the stage visits, which is the mean number of cycles (equation 28)."""
        return float(self.stage_visits.sum().real)

    def generating_function(self, z: ArrayLike) -> Any:
        points = np.asarray(z)[..., None]
        through = np.cumprod((1 - self.poles) / (1 - self.poles * points), axis=-1)
        return scalar_or_array(_tidy(self.weights[0] + through @ self.weights[1:]))

    def pmf(self, count: int) -> Floats:
        """P(k) for k below ``count``, rebuilt stage by stage. The imaginary parts cancel."""
        through = np.eye(1, count, dtype=complex)[0]
        total = self.weights[0] * through
        for pole, weight in zip(self.poles, self.weights[1:], strict=True):
            through = polynomial.polymul(through, (1 - pole) * pole ** np.arange(count))
            through = np.pad(through, (0, count))[:count]
            total = total + weight * through
        return total.real
