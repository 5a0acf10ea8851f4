"""A number of cycles as a cascade of geometric stages (Kobayashi and Reiser, 1975, equation 4).

Routing without memory makes the number of cycles geometric. To get another distribution, let a job pass through stages
1, 2, ..., q. In stage r it makes a geometric number of cycles, going round again with chance α_r, and after the stage
it may stop. If w_r is the chance of stopping after exactly r stages, the generating function of the total is

    P(z) = w_0 + sum over r of w_r (1 - α_1) ... (1 - α_r) / ((1 - α_1 z) ... (1 - α_r z)).

We need the reverse: given P(z) = N(z) / Q(z), find the stages. The α, which we call the poles, come from factoring
Q(z) = (1 - α_1 z) ... (1 - α_q z). Multiplying through by Q(z) leaves an equation between polynomials,

    N(z) = sum over r from 0 of w_r (1 - α_1) ... (1 - α_r) (1 - α_(r+1) z) ... (1 - α_q z),

whose q + 1 coefficients give q + 1 linear equations for the w. So N may have degree q at most. The poles and weights
can come out negative or complex. No job could then follow the stages, but the visit counts are still right.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import solve_triangular

from ...numerics.arrays import Floats, scalar_or_array

Numbers: TypeAlias = NDArray[np.float64 | np.complex128]
"""An array that is real where it can be, and complex otherwise."""


def _tidy(values: ArrayLike) -> Numbers:
    """Drop imaginary parts that are only rounding errors."""
    return np.real_if_close(values, tol=1e5)


def pole_polynomial(poles: Numbers) -> Numbers:
    """The coefficients of ∏ (1 - α z), lowest power first."""
    return np.atleast_1d(np.poly(poles))


def poles_of(denominator: Floats) -> Numbers:
    """The α with Q(z) = ∏ (1 - α z): real ones first, from the largest, then each complex pair."""
    found = np.roots(denominator)
    # Rounding scatters a repeated root into a small ring, whose centre is accurate.
    for radius in (0.1, 1e-2, 1e-3, 1e-5):
        centres = np.array([found[np.abs(found - pole) < radius].mean() for pole in found])
        if np.allclose(pole_polynomial(centres), denominator, rtol=0, atol=1e-11):
            found = np.where(np.abs(centres.imag) < 1e-9, centres.real, centres)
            break
    in_order = sorted(found, key=lambda pole: (pole.imag != 0, -round(pole.real, 9), -pole.imag))
    return _tidy(in_order)


def series(numerator: Floats, denominator: Floats, count: int) -> Floats:
    """The first coefficients of numerator(z) / denominator(z)."""
    from scipy.signal import lfilter

    # They are the response of the linear filter with this transfer function to a single impulse.
    impulse = np.eye(1, count)[0]
    return lfilter(numerator, denominator, impulse)


@dataclass(frozen=True, eq=False)
class Cascade:
    """A number of cycles as geometric stages in a row. Get one from `Cycles.cascade`.

    Attributes
    ----------
    poles : numpy.ndarray, length q
        In stage r a job cycles again with ``poles[r - 1]``.
    weights : numpy.ndarray, length q + 1
        The weight of going through exactly 0, 1, ..., q stages.

    Both may be complex or lie outside [0, 1]. They are then no probabilities, but still give the right visit counts.

    Examples
    --------
    Every job goes through two stages, and makes one cycle in each on average.

    >>> cascade = qn.Cycles.negative_binomial(2, mean=2).cascade()
    >>> cascade.poles.tolist(), cascade.stage_visits.round(4).tolist(), cascade.is_probabilistic
    ([0.5, 0.5], [1.0, 1.0], True)
    """

    poles: Numbers
    weights: Numbers

    @classmethod
    def of(cls, numerator: Floats, poles: Numbers) -> "Cascade":
        """The cascade whose generating function is numerator(z) / ∏ (1 - α z), over the ``poles`` α."""
        size = len(poles) + 1
        # Column r holds the coefficients of the polynomial that w_r multiplies.
        polynomials = np.zeros((size, size), dtype=complex)
        for r in range(size):
            polynomials[: size - r, r] = np.prod(1 - poles[:r]) * pole_polynomial(poles[r:])
        coefficients = np.pad(numerator, (0, size - len(numerator)))
        # Only w_0 reaches z^q, only w_0 and w_1 reach z^(q-1), and so on. Solving in that order keeps zeros exact.
        return cls(poles, _tidy(solve_triangular(polynomials[::-1], coefficients[::-1], lower=True)))

    @property
    def reach(self) -> Numbers:
        """a₀ a₁ ... a_(r-1): the weight of getting to stage r, for r = 0..q."""
        return np.cumsum(self.weights[::-1])[::-1]

    @property
    def stopping(self) -> Numbers:
        """b₀ ... b_q: the chance of leaving after each stage. The paper's a is 1 - b."""
        is_reached = np.abs(self.reach) > 1e-14
        return self.weights / np.where(is_reached, self.reach, np.nan)

    @property
    def stage_visits(self) -> Numbers:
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
        """P(z), rebuilt from the stages by equation 4, for one z or an array."""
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
