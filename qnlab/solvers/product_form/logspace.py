"""Sums and convolutions of positive numbers held as logarithms. Nothing is allowed to cancel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...errors import TooLargeError
from ...numerics.arrays import Floats, Ints, log

NOTHING = -np.inf
MAX_TERMS = 2e9
_BLOCK = 1 << 18
_MOST_BUSY = 31 / 32
"""Subtracting no more than this share of a number loses at most 5 of its 53 bits."""


def limit_terms(terms: float) -> None:
    if terms > MAX_TERMS:
        raise TooLargeError(
            f"This answer needs a sum of {terms:.1e} terms; the limit is {MAX_TERMS:.0e}. "
            "Use fewer jobs or chains, or method='simulation'."
        )


def log_sum(values: Floats, axis: int | None = None) -> Any:
    top = np.max(values, axis=axis, keepdims=True)
    top = np.where(top == NOTHING, 0, top)
    return log(np.exp(values - top).sum(axis=axis)) + top.squeeze(axis)


def log_sum_by(labels: Ints, values: Floats, size: int) -> Floats:
    top = np.full(size, -1e300)
    np.maximum.at(top, labels, values)
    return log(np.bincount(labels, np.exp(values - top[labels]), size)) + top


def log_product(values: Sequence[float] | Floats, n: Any) -> Any:
    """log(values[0] · ... · values[n - 1]), where the last value holds from there on."""
    logs = log(values)
    products = np.concatenate([[0], np.cumsum(logs)])[np.minimum(n, len(logs))]
    return products if logs[-1] in (0, NOTHING) else products + np.maximum(n - len(logs), 0) * logs[-1]


def _along(axis: int, part: slice) -> tuple[slice, ...]:
    return (slice(None),) * axis + (part,)


def _convolve(a: Floats, b: Floats, shape: tuple[int, ...]) -> Floats:
    """The first ``shape`` terms of the convolution, taken one row of the sparser operand at a time."""
    terms = [np.count_nonzero(operand > NOTHING) for operand in (a, b)]
    if terms[0] < terms[1]:
        a, b = b, a
    limit_terms(min(terms) * a.size / 2**a.ndim)
    result = np.full(shape, NOTHING)
    if min(terms) == 1:
        # A closed network's population is one cell, and convolving with one cell is a shift.
        cell = [int(at) for at in np.unravel_index(b.argmax(), b.shape)]
        target = result[tuple(slice(at, at + size) for at, size in zip(cell, a.shape, strict=True))]
        target[...] = a[tuple(map(slice, target.shape))] + b[*cell]
        return result
    for corner in np.argwhere(np.isfinite(b).any(axis=-1)):
        first, last = np.flatnonzero(np.isfinite(b[tuple(corner)]))[[0, -1]]
        row = b[tuple(corner)][first : last + 1][::-1]
        target = result[tuple(slice(at, at + size) for at, size in zip(corner, a.shape, strict=False))][..., first:]
        if not target.size:
            continue
        source = a[tuple(map(slice, target.shape))]
        padded = np.full((*target.shape[:-1], target.shape[-1] + len(row) - 1), NOTHING)
        padded[..., len(row) - 1 : len(row) - 1 + source.shape[-1]] = source
        windows = sliding_window_view(padded, len(row), axis=-1)
        step = max(
            1, min(128, _BLOCK // (math.prod(target.shape[:-1]) * len(row))) if len(row) > 32 else target.shape[-1]
        )
        for start in range(0, target.shape[-1], step):
            # The early terms of a convolution meet only the start of the row.
            used = slice(max(len(row) - start - step, 0), None)
            part = target[..., start : start + step]
            np.logaddexp(part, log_sum(windows[..., start : start + step, used] + row[used], axis=-1), out=part)
    return result


@dataclass(frozen=True)
class Lattice:
    """Arrays indexed by populations. On an axis that ``saturates``, the last cell holds all larger populations too."""

    shape: tuple[int, ...]
    saturates: tuple[bool, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def unit(self) -> Floats:
        empty = np.full(self.shape, NOTHING)
        empty.flat[0] = 0
        return empty

    def locate(self, populations: Sequence[Any] | Ints) -> tuple[Any, Any]:
        """The flat cells of these populations, and whether each lies inside."""
        cell, inside = 0, True
        for count, size, saturates in zip(populations, self.shape, self.saturates, strict=True):
            cell = cell * size + np.minimum(count, size - 1)
            inside = inside if saturates else inside & (count < size)
        return cell, inside

    @cached_property
    def _doubled(self) -> tuple[int, ...]:
        return tuple(2 * size - 1 if wide else size for size, wide in zip(self.shape, self.saturates, strict=True))

    def convolve(self, a: Floats, b: Floats) -> Floats:
        result = _convolve(a, b, self._doubled)
        for axis, size in enumerate(self.shape):
            if result.shape[axis] > size:
                rest = np.expand_dims(log_sum(result[_along(axis, slice(size - 1, None))], axis), axis)
                result = np.concatenate([result[_along(axis, slice(size - 1))], rest], axis)
        return result

    def correlate(self, a: Floats, weights: Floats) -> Floats:
        """result[k] = Σ_j a[j] · weights[j + k]."""
        if self._doubled != self.shape:
            weights = np.pad(
                weights, [(0, wide - size) for wide, size in zip(self._doubled, self.shape, strict=True)], "edge"
            )
        backwards = (slice(None, None, -1),) * a.ndim
        return _convolve(a, weights[backwards], self._doubled)[backwards][tuple(map(slice, self.shape))]


def one_more_job(a: Floats, log_demands: dict[int, float]) -> Floats:
    """Multiply by Σ demand · z over the given axes."""
    result = np.full(a.shape, NOTHING)
    for count, (axis, log_demand) in enumerate(log_demands.items()):
        target, shifted = result[_along(axis, slice(1, None))], a[_along(axis, slice(-1))] + log_demand
        target[...] = np.logaddexp(target, shifted) if count else shifted
    return result


def any_more_jobs(a: Floats, log_demands: dict[int, float]) -> Floats:
    """Divide by 1 - Σ demand · z: Buzen's recursion for a station of fixed rate."""
    axis = min(log_demands, key=lambda axis: a.shape[axis])
    if len(log_demands) == 1:
        powers = (np.arange(a.shape[axis]) * log_demands[axis]).reshape(-1, *[1] * (a.ndim - axis - 1))
        return np.logaddexp.accumulate(a - powers, axis=axis) + powers
    others = {other: value for other, value in log_demands.items() if other != axis}
    layers: list[Floats] = []
    for k in range(a.shape[axis]):
        layer = a[_along(axis, slice(k, k + 1))]
        layers.append(any_more_jobs(np.logaddexp(layer, layers[-1] + log_demands[axis]) if k else layer, others))
    return np.concatenate(layers, axis)


def no_more_jobs(a: Floats, log_demands: dict[int, float]) -> Floats | None:
    """Undo `any_more_jobs`. This subtracts the station's utilization from 1, so it gives None if that would cancel."""
    if a.min() == NOTHING:
        return None
    busy = np.exp(one_more_job(a, log_demands) - a)
    return a + np.log1p(-busy) if busy.max() <= _MOST_BUSY else None
