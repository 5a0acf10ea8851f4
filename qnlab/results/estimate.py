"""Simulated numbers with confidence intervals, by the method of batch means.

Successive jobs in a queue wait for similar times, so they are not independent samples. But long stretches of a run
nearly are. The run is therefore cut into B batches. Every simulated number is a ratio of two sums, such as job-time
over time, to which batch b contributes y_b and x_b. Then

    r = Σ y_b / Σ x_b,        standard error = sqrt(B / (B - 1) × Σ (y_b - r x_b)²) / Σ x_b,

which is the usual standard error of a ratio of means. The interval is r ± t × standard error, where t is the 97.5%
point of Student's distribution with B - 1 degrees of freedom.
"""

import math
from typing import Self

import numpy as np
from scipy.special import stdtrit

from ..numerics.arrays import Floats, scalar_or_array
from .values import Values

CONFIDENCE = 0.95


class Estimate(float):
    """A simulated number: a float that also knows its 95% confidence interval.

    Arithmetic on it gives plain floats.

    Parameters
    ----------
    value : float
        The estimate.
    half_width : float
        The distance from the estimate to either end of its interval, or NaN if that is not known.

    Examples
    --------
    >>> jobs = qn.Estimate(4, 0.25)
    >>> jobs
    4 ± 0.25
    >>> jobs.interval
    (3.75, 4.25)
    >>> 2 * jobs
    8.0
    """

    half_width: float

    def __new__(cls, value: Values, half_width: Values = math.nan) -> Self:
        estimate = super().__new__(cls, value)
        estimate.half_width = float(half_width)
        return estimate

    @property
    def interval(self) -> tuple[float, float]:
        """The ends of the 95% confidence interval. About 19 runs in 20 give an interval that holds the true value."""
        return float(self) - self.half_width, float(self) + self.half_width

    def __repr__(self) -> str:
        return f"{float(self):.6g} ± {self.half_width:.2g}"


def batch_ratio(numerators: Floats, denominators: Floats) -> tuple[Floats, Floats]:
    """Σ numerators / Σ denominators over the batches on the first axis, and the half-width of its interval."""
    batches = len(denominators)
    total = denominators.sum()
    unknown = np.full(numerators.shape[1:], np.nan)
    if total == 0:
        return unknown, unknown
    ratio = numerators.sum(axis=0) / total
    if batches < 2:
        return ratio, unknown
    deviations = numerators - np.multiply.outer(denominators, ratio)
    standard_error = np.sqrt((deviations**2).sum(axis=0) * batches / (batches - 1)) / total
    student_t = stdtrit(batches - 1, (1 + CONFIDENCE) / 2)
    return ratio, student_t * standard_error


def probability_interval(value: Values, half_width: Values) -> tuple[Values, Values]:
    """value ± half_width, kept between 0 and 1."""
    low = np.maximum(value - half_width, 0)
    high = np.minimum(value + half_width, 1)
    return scalar_or_array(low), scalar_or_array(high)
