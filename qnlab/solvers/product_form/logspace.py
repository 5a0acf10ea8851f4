"""Sums and products of positive numbers that are held as logarithms.

A weight such as 5^1000 / 1000! is far outside the range of a float, so this engine keeps the logarithm of every weight.
A product is then a sum, and the weight 0 is minus infinity. A sum is taken relative to its largest term m:

    log(exp(x_1) + ... + exp(x_n)) = m + log(exp(x_1 - m) + ... + exp(x_n - m)).

No exponential there exceeds 1, so nothing overflows. No term is negative, so nothing cancels.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...errors import TooLargeError
from ...numerics.arrays import Floats, Ints, log

LOG_ZERO = -np.inf
MAX_TERMS = 2e9
PIECE = 2_000_000
"""About the most numbers to give to one slow numpy call. Ctrl-C is noticed only between calls."""


def limit_terms(terms: float) -> None:
    """Refuse a sum that would take minutes."""
    if terms > MAX_TERMS:
        raise TooLargeError(
            f"This answer needs a sum of {terms:.1e} terms; the limit is {MAX_TERMS:.0e}. "
            "Use fewer jobs or chains, or method='simulation'."
        )


def in_pieces(function: Callable[[Floats], Floats], values: Floats) -> Floats:
    """``function(values)``, for a slow function that treats each number by itself."""
    if values.size <= PIECE:
        return function(values)
    flat = values.ravel()
    result = np.empty(flat.shape)
    for start in range(0, flat.size, PIECE):
        result[start : start + PIECE] = function(flat[start : start + PIECE])
    return result.reshape(values.shape)


def log_sum(values: Floats, axis: int | None = None) -> Floats:
    """log Σ exp(values), over one axis or all. scipy's ``logsumexp`` does the same, with more overhead on each call."""
    largest = np.max(values, axis=axis, keepdims=True)
    largest = np.where(largest == LOG_ZERO, 0, largest)  # A sum of zeros would otherwise give inf - inf.
    return log(in_pieces(np.exp, values - largest).sum(axis=axis)) + largest.squeeze(axis)


def log_sum_by(labels: Ints, values: Floats, size: int) -> Floats:
    """For each label from 0 to ``size`` - 1, log Σ exp(values) over the values that have that label."""
    largest = np.full(size, -1e300)
    np.maximum.at(largest, labels, values)
    return log(np.bincount(labels, in_pieces(np.exp, values - largest[labels]), size)) + largest


def log_sum_by_key(keys: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The different keys in rising order, and log Σ exp(values) for each. Unlike labels, keys may be far apart."""
    if len(keys) > PIECE and keys.min() < keys.max():
        # One sort of so many keys would hold up Ctrl-C, so take the low and the high ones separately.
        is_low = keys <= (keys.min() + keys.max()) // 2
        low_keys, low_sums = log_sum_by_key(keys[is_low], values[is_low])
        high_keys, high_sums = log_sum_by_key(keys[~is_low], values[~is_low])
        return np.concatenate([low_keys, high_keys]), np.concatenate([low_sums, high_sums])
    different, labels = np.unique(keys, return_inverse=True)
    return different, log_sum_by(labels, values, len(different))


def log_product(values: Sequence[float] | Floats, n: Ints) -> Floats:
    """log(values[0] · ... · values[n - 1]), where the last value holds from there on."""
    logs = log(values)
    running = np.concatenate([[0], np.cumsum(logs)])
    listed = running[np.minimum(n, len(logs))]
    if logs[-1] in (0, LOG_ZERO):
        return listed  # More factors of 1, or of 0, change nothing.
    repeats = np.maximum(n - len(logs), 0)
    return listed + repeats * logs[-1]
