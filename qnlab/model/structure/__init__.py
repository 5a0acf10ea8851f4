"""A network in numbers, which is all that an engine reads. Get it with `qnlab.model.network.structure_of`."""

from .places import WORLD
from .structure import Structure

__all__ = ["WORLD", "Structure"]
