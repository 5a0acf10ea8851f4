"""The moves that a job can make, and which of them count as a given instant."""

import numpy as np

from ...errors import ModelError
from ...numerics.arrays import Bools, Floats, Ints
from ..parts.instants import Attempt, Departure, Input, Instant, Output, _Joining
from ..parts.station import OUTSIDE
from .places import WORLD, Places


class Moves:
    """Every (origin, target, accepted) that can happen, sorted by origin. A rejected twin follows its accepted move."""

    def __init__(self, structure: Places) -> None:
        self._structure = structure
        # Index -1 is WORLD, so the last row and column are those of the outside.
        chances = np.block([[structure.routing, structure.exit[:, None]], [structure.entry, np.zeros(1)]])
        origin, target = (np.where(index == structure.size, WORLD, index) for index in np.nonzero(chances))
        limited = np.zeros(len(structure.chains), dtype=bool)
        for admission in structure.admissions:
            limited[list(admission.chains)] = [lost.any() for lost in admission.lost]
        refusable = (target != WORLD) & (
            structure.blocks[target] | ((origin == WORLD) & limited[structure.chain_of[target]])
        )
        self.origin: Ints = np.repeat(origin, 1 + refusable)
        self.target: Ints = np.repeat(target, 1 + refusable)
        self.accepted: Bools = np.ones(len(self.origin), dtype=bool)
        self.accepted[np.cumsum(1 + refusable)[refusable] - 1] = False
        self.can_be_rejected: Bools = np.repeat(refusable, 1 + refusable) & self.accepted
        self.probability: Floats = chances[self.origin, self.target]
        self.chain: Ints = structure.chain_of[np.where(self.origin == WORLD, self.target, self.origin)]

    def __len__(self) -> int:
        return len(self.origin)

    def rejected_twin(self, move: int) -> int:
        """The move with the same origin and target as the accepted ``move``, in which the job is turned away.

        Only a move with ``can_be_rejected[move]`` has one.
        """
        return move + 1

    def describe(self, move: int) -> str:
        ends = (self._structure.describe(int(place)) for place in (self.origin[move], self.target[move]))
        return " → ".join(ends) + ("" if self.accepted[move] else ", rejected")

    def select(self, at: Instant) -> Bools:
        """A mask of the moves that are instants of this kind; an error if there can be none."""
        chosen = self.matching(at)
        if not chosen.any():
            raise never_happens(at)
        return chosen

    def matching(self, at: Instant) -> Bools:
        if not isinstance(at, Instant):
            raise ModelError(f"at= is {at!r}, which is not an instant. Give one such as Input('cpu') or Output('cpu').")
        structure, where = self._structure, type(at).__name__
        if at.station is None:
            places = structure.select_anywhere(at.job_class, where)
        else:
            places = structure.select(at.station, at.job_class, where)
        leaves, joins = np.isin(self.origin, places), np.isin(self.target, places)
        if isinstance(at, Output):
            return leaves & self.accepted
        if isinstance(at, Departure):
            served, lost = leaves & (self.target == WORLD), joins & (self.origin == WORLD) & ~self.accepted
            return {"served": served, "lost": lost, "any": served | lost}[at.outcome]
        assert isinstance(at, _Joining)
        if at.source == OUTSIDE:
            joins &= self.origin == WORLD
        elif at.source is not None:
            station, job_class = (at.source, None) if isinstance(at.source, str) else at.source
            joins &= np.isin(self.origin, structure.select(station, job_class, f"{where}'s source (or {OUTSIDE!r})"))
        return joins if isinstance(at, Attempt) else joins & (self.accepted == isinstance(at, Input))


def never_happens(at: Instant | None) -> ModelError:
    return ModelError(
        f"{at!r} never happens in this network, so there is nothing to see. "
        "Choose an instant that jobs really pass through, in a chain that has jobs."
    )
