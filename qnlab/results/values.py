"""Types for the methods that take a number or an array of them, and answer in kind, as scipy's distributions do."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Floats

Number: TypeAlias = float | np.integer
Numbers: TypeAlias = Sequence[float] | NDArray[np.number]
Values: TypeAlias = float | Floats
"""An answer: a float for a `Number`, and an array of the same shape for `Numbers`."""
Transform: TypeAlias = complex | NDArray[np.inexact]
"""The values of a transform, which are complex where its argument is."""
