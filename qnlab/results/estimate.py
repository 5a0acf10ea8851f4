"""Simulated numbers with confidence intervals."""

import math
from typing import Any, Self

import numpy as np
from scipy.special import stdtrit

from ..numerics.arrays import Floats, scalar_or_array

CONFIDENCE = 0.95


class Estimate(float):
    """A float that also knows its 95% confidence ``interval``."""

    half_width: float

    def __new__(cls, value: float, half_width: float = math.nan) -> Self:
        estimate = super().__new__(cls, value)
        estimate.half_width = float(half_width)
        return estimate

    @property
    def interval(self) -> tuple[float, float]:
        return float(self) - self.half_width, float(self) + self.half_width

    def __repr__(self) -> str:
        return f"{float(self):.6g} ± {self.half_width:.2g}"


def batch_ratio(numerators: Floats, denominators: Floats) -> tuple[Any, Any]:
    """Σ numerators / Σ denominators over the batches on the first axis, and the half-width of its interval.

    Long batches are nearly independent even though successive events are not, which is how the interval allows for
    correlation.
    """
    batches, total = len(denominators), denominators.sum()
    if total == 0:
        return (np.full(numerators.shape[1:], np.nan),) * 2
    ratio = numerators.sum(axis=0) / total
    if batches < 2:
        return ratio, np.full(np.shape(ratio), np.nan)
    deviations = numerators - np.multiply.outer(denominators, ratio)
    standard_error = np.sqrt((deviations**2).sum(axis=0) * batches / (batches - 1)) / total
    return ratio, stdtrit(batches - 1, (1 + CONFIDENCE) / 2) * standard_error


def probability_interval(value: Any, half_width: Any) -> tuple[Any, Any]:
    return scalar_or_array(np.maximum(value - half_width, 0)), scalar_or_array(np.minimum(value + half_width, 1))
