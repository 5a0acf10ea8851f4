"""Arrays that are indexed by population vectors, and their convolution.

If one part of a network holds j jobs with weight a(j), and another holds k jobs with weight b(k), then together they
hold n jobs with the weight

    (a * b)(n) = sum over k of a(n - k) b(k).

With several chains, n and k are vectors, with one count for each chain (Reiser and Kobayashi, 1975). The vectors form
a grid, the lattice, and one vector is a point of it. All weights here are logarithms.

The sum is done term by term. A fast Fourier transform would be quicker, but its rounding errors are relative to the
largest weight, and would wipe out the small ones.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...numerics.arrays import Bools, Floats, Ints
from .logspace import LOG_ZERO, PIECE, limit_terms, log_sum

_CACHED_TERMS = 1 << 18
"""So many terms of a sum stay in the processor's cache."""
_SHORT_ROW = 32
_LONGEST_BLOCK = 128


def along(axis: int, part: slice) -> tuple[slice, ...]:
    """The index that takes ``part`` of one axis, and all of the others."""
    return (*[slice(None)] * axis, part)


def _first(shape: Sequence[int]) -> tuple[slice, ...]:
    """The index of the first ``shape`` entries of an array."""
    return tuple(map(slice, shape))


def _starting_at(corner: Iterable[int], shape: Sequence[int]) -> tuple[slice, ...]:
    """The index of ``shape`` entries from ``corner`` on. Axes for which ``corner`` has no number stay whole."""
    return tuple(slice(start, start + size) for start, size in zip(corner, shape, strict=False))


@dataclass(frozen=True)
class Lattice:
    """The population vectors from (0, ..., 0) up to, but not including, ``shape``.

    On an axis that is ``open_ended``, the last point stands for that population and all larger ones. On any other
    axis, larger populations cannot occur.
    """

    shape: tuple[int, ...]
    open_ended: tuple[bool, ...]

    @property
    def size(self) -> int:
        """The number of points."""
        return math.prod(self.shape)

    def empty_network(self) -> Floats:
        """The weights of a network without stations: 1 for no jobs, and 0 for any other population."""
        weights = np.full(self.shape, LOG_ZERO)
        weights.flat[0] = 0
        return weights

    def locate(self, populations: Sequence[Ints] | Ints) -> tuple[Ints, Bools]:
        """The flat index of each point, and whether it is on the lattice, given an array of counts for each axis."""
        point = np.array(0)
        inside = np.array(True)
        for count, size, open_ended in zip(populations, self.shape, self.open_ended, strict=True):
            point = point * size + np.minimum(count, size - 1)
            if not open_ended:
                inside = inside & (count < size)
        return point, inside

    @cached_property
    def _shape_of_sums(self) -> tuple[int, ...]:
        """Room for the sum of any two points, on the axes where that sum can occur."""
        axes = zip(self.shape, self.open_ended, strict=True)
        return tuple(2 * size - 1 if open_ended else size for size, open_ended in axes)

    def convolve(self, a: Floats, b: Floats) -> Floats:
        """result(n) = Σ_k a(n - k) b(k)."""
        result = _convolve(a, b, self._shape_of_sums)
        for axis, size in enumerate(self.shape):
            if result.shape[axis] > size:
                # The last point of an open-ended axis collects everything from there on.
                before = result[along(axis, slice(size - 1))]
                beyond = log_sum(result[along(axis, slice(size - 1, None))], axis)
                result = np.concatenate([before, np.expand_dims(beyond, axis)], axis)
        return result

    def correlate(self, a: Floats, weights: Floats) -> Floats:
        """result(k) = Σ_j a(j) weights(j + k), which is a convolution with ``weights`` read backwards."""
        if self._shape_of_sums != self.shape:
            # Beyond the end of an open-ended axis, its last weight holds on.
            padding = [(0, wide - size) for wide, size in zip(self._shape_of_sums, self.shape, strict=True)]
            weights = np.pad(weights, padding, "edge")
        backwards = (slice(None, None, -1),) * a.ndim
        reversed_result = _convolve(a, weights[backwards], self._shape_of_sums)
        return reversed_result[backwards][_first(self.shape)]


def _convolve(a: Floats, b: Floats, shape: tuple[int, ...]) -> Floats:
    """The first ``shape`` terms of a * b. Everything but the last loop is there to skip the terms that are 0."""
    terms_of_a = np.count_nonzero(a > LOG_ZERO)
    terms_of_b = np.count_nonzero(b > LOG_ZERO)
    if terms_of_a < terms_of_b:
        a, b = b, a
    fewest_terms = min(terms_of_a, terms_of_b)
    limit_terms(fewest_terms * a.size / 2**a.ndim)

    result = np.full(shape, LOG_ZERO)
    if fewest_terms == 1:
        # A closed network's population is a single point, and convolving with a single point is a shift.
        point = tuple(map(int, np.unravel_index(b.argmax(), b.shape)))
        target = result[_starting_at(point, a.shape)]
        target[...] = a[_first(target.shape)] + b[point]
        return result

    rows_with_terms = np.argwhere(np.isfinite(b).any(axis=-1))
    for corner in rows_with_terms:
        row = b[tuple(corner)]
        first, last = np.flatnonzero(np.isfinite(row))[[0, -1]]
        target = result[_starting_at(corner, a.shape)][..., first:]
        if target.size:
            _add_convolution(target, a[_first(target.shape)], row[first : last + 1])
    return result


def _add_convolution(target: Floats, a: Floats, row: Floats) -> None:
    """Add Σ_k a(..., n - k) row(k) to target(..., n), for every n on the last axis."""
    length = target.shape[-1]
    lead = len(row) - 1
    padded = np.full((*target.shape[:-1], lead + length), LOG_ZERO)
    padded[..., lead : lead + a.shape[-1]] = a
    # Window n holds a(n - lead), ..., a(n), which meet the row from its end to its start.
    windows = sliding_window_view(padded, len(row), axis=-1)
    backwards = row[::-1]

    terms_for_each_n = math.prod(target.shape[:-1]) * len(row)
    if len(row) <= _SHORT_ROW:
        block = max(1, PIECE // terms_for_each_n)
    else:
        block = max(1, min(_LONGEST_BLOCK, _CACHED_TERMS // terms_for_each_n))
    for start in range(0, length, block):
        stop = min(start + block, length)
        used = slice(max(len(row) - stop, 0), None)  # The windows of small n begin with padding.
        terms = windows[..., start:stop, used] + backwards[used]
        part = target[..., start:stop]
        np.logaddexp(part, log_sum(terms, axis=-1), out=part)
