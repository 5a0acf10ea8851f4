"""The whole of a network in numbers: its places, the moves between them, and where its jobs start."""

from collections.abc import Sequence
from functools import cached_property

from ...numerics.arrays import Ints
from ..parts.chains import Chain
from ..parts.rules import Rule
from ..parts.station import Station
from .moves import Moves
from .places import Places
from .start import starting_counts


class Structure(Places):
    """Everything that `Places` has, and what follows from it. Read it, and never change it: engines share it.

    Attributes
    ----------
    start
        The number of jobs at each place at time 0.
    moves
        Every move that a job can make.
    """

    def __init__(self, stations: Sequence[Station], chains: Sequence[Chain], rules: Sequence[Rule]) -> None:
        super().__init__(stations, chains, rules)
        self.start: Ints = starting_counts(self)

    @cached_property
    def moves(self) -> Moves:
        return Moves(self)
