"""What a moving job sees, and how often jobs move.

The arrival theorem (Sevcik and Mitrani, 1981; Lavenberg and Reiser, 1980) says that a job of chain c, on its way from
one station to the next, sees the other jobs in the state y with a chance in proportion to

    π⁻(y) = W(K + 1_c) f_1(y_1) ... f_M(y_M).

This is the product form itself, except that the moving job still counts in the population K + 1_c. In a closed chain
it is the equilibrium with one job fewer. In an open chain of constant rate it is the equilibrium.

Let b_i(y) be the chance that place i accepts a job. By the result in docs/papers.md, a job that goes from i to j sees

    π⁻(y) b_i(y) b_j(y)  if it is accepted,        π⁻(y) b_i(y) (1 - b_j(y))  if it is rejected.

The sum G' of these weights over all y also gives the rate of the move:

    rate = scale of the chain × visits to i × routing probability from i to j × G' / G.

For a closed chain without blocking, G' / G is the well-known throughput G(N - 1) / G(N).
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.structure import WORLD
from ...numerics.arrays import Bools, Floats
from .convolution import Convolution, Weighting


class _MoveType(NamedTuple):
    """All that decides what a move sees. Many moves are of one type, and share one sum."""

    chain: int
    accepting: tuple[int, ...] = ()
    rejecting: tuple[int, ...] = ()
    lost_to_limit: bool = False


class _Seen(NamedTuple):
    weighting: Weighting
    rate_per_visit: float
    """The scale of the chain × G' / G."""


class Arrivals:
    """The rates of a network's moves, and the product form that each of them sees."""

    def __init__(self, convolution: Convolution) -> None:
        self._convolution = convolution
        self._structure = convolution.structure
        self._seen_by_type: dict[_MoveType, _Seen] = {}

    @cached_property
    def relative_rates(self) -> Floats:
        """By move, visits to its origin × its routing probability: its rate by the traffic equations, up to scale."""
        moves = self._structure.moves
        visits = np.where(moves.origin == WORLD, 1, self._structure.visits[moves.origin])
        return visits * moves.probability

    def rates(self) -> Floats:
        """How often each move happens, per unit of time."""
        structure = self._structure
        moves = structure.moves
        # Most moves meet no station that can reject, and for those the chain is all that matters.
        by_chain = np.array([self._seen(_MoveType(chain)).rate_per_visit for chain in range(len(structure.chains))])
        per_visit = by_chain[moves.chain]
        can_reject = np.append(structure.blocks, False)  # The last entry is that of WORLD, which is -1.
        special = can_reject[moves.origin] | can_reject[moves.target] | ~moves.accepted
        for move in np.flatnonzero(special).tolist():
            per_visit[move] = sum(self._seen(move_type).rate_per_visit for move_type in self._types_of(move))
        return self.relative_rates * per_visit

    def mixture(self, moves: Bools | None) -> list[tuple[float, Weighting]]:
        """What these moves see together: each type's weighting, with its share of their rate. None is any moment."""
        if moves is None:
            return [(1.0, self._convolution.equilibrium)]
        rates: dict[_MoveType, float] = {}
        for move in np.flatnonzero(moves).tolist():
            for move_type in self._types_of(move):
                rates[move_type] = rates.get(move_type, 0) + self.relative_rates[move]
        for move_type in rates:
            rates[move_type] *= self._seen(move_type).rate_per_visit
        total = sum(rates.values())
        return [(rate / total, self._seen(move_type).weighting) for move_type, rate in rates.items() if rate > 0]

    def _types_of(self, move: int) -> list[_MoveType]:
        """The ways in which a move can come about. An arrival can fail at its station, or at a population limit."""
        moves = self._structure.moves
        chain = int(moves.chain[move])
        origin = self._if_it_can_reject(int(moves.origin[move]))
        target = self._if_it_can_reject(int(moves.target[move]))
        if moves.accepted[move]:
            return [_MoveType(chain, accepting=tuple(sorted(origin + target)))]
        types = []
        if target:
            types.append(_MoveType(chain, accepting=origin, rejecting=target))
        if moves.origin[move] == WORLD:
            types.append(_MoveType(chain, lost_to_limit=True))
        return types

    def _if_it_can_reject(self, place: int) -> tuple[int, ...]:
        """The place, or nothing if its b is always 1."""
        return (place,) if place != WORLD and self._structure.blocks[place] else ()

    def _seen(self, move_type: _MoveType) -> _Seen:
        if move_type not in self._seen_by_type:
            convolution = self._convolution
            populations = convolution.populations
            if move_type.lost_to_limit:
                population_weights = populations.seen_by_lost(move_type.chain)
            else:
                population_weights = populations.seen_by(move_type.chain)
            weighting = Weighting(population_weights, move_type.accepting, move_type.rejecting)
            ratio = math.exp(convolution.log_total(weighting) - convolution.log_normalising_constant)
            self._seen_by_type[move_type] = _Seen(weighting, populations.scales[move_type.chain] * ratio)
        return self._seen_by_type[move_type]
