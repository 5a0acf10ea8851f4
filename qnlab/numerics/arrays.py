"""Array types and the small array idioms that several layers share."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


def held(values: Sequence[float], index: ArrayLike) -> Any:
    """Look up ``index`` in a list whose last value holds from there on."""
    return np.asarray(values, dtype=float)[np.minimum(index, len(values) - 1)]


def scalar_or_array(values: ArrayLike) -> Any:
    """A plain number for a scalar question, as scipy's distributions give."""
    array = np.asarray(values)
    return array.item() if array.ndim == 0 else array


def log(values: ArrayLike) -> Any:
    """The natural logarithm, with a silent -inf at 0."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """``range(start, start + length)`` for each pair, end to end."""
    ends = np.cumsum(lengths)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(starts - ends + lengths, lengths)
