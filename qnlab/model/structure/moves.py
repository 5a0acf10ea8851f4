"""The moves that a job can make, and which of them count as a given instant."""

import numpy as np

from ...errors import ModelError
from ...numerics.arrays import Bools, Floats, Ints
from ..parts.instants import Attempt, Departure, Input, Instant, Output, _Joining
from ..parts.station import OUTSIDE
from .places import WORLD, Places


class Moves:
    """Every move that a job can make: an origin, a target, and whether the target accepts it.

    Moves are numbered in the order of their origins, with those from outside last. Where the target may turn the job
    away, the move stands twice: once accepted, and once as its `rejected_twin`. An instant, such as ``Input("cpu")``,
    is a mask over the moves, which `select` gives.

    Attributes
    ----------
    origin, target : Ints, by move
        The place that the job leaves, and the one that it tries to join. Either may be `WORLD`.
    accepted : Bools, by move
        False for a rejected twin.
    can_be_rejected : Bools, by move
        True for an accepted move that has a rejected twin.
    probability : Floats, by move
        The routing's chance of this target, from this origin. It leaves out the chance of being accepted, so twins
        have the same value.
    chain : Ints, by move
        The number of the moving job's chain.

    Examples
    --------
    An M/M/1/2 queue has one place, number 0. A job can leave it, join it, or find it full.

    >>> from qnlab.model.network import structure_of
    >>> moves = structure_of(qn.gallery.mmck(rate=1, mean=1, servers=1, capacity=2)).moves
    >>> moves.origin.tolist(), moves.target.tolist(), moves.accepted.tolist()
    ([0, -1, -1], [-1, 0, 0], [True, True, False])
    >>> moves.describe(moves.rejected_twin(1))
    "outside → 'server', rejected"
    >>> moves.select(qn.Attempt("server")).tolist()
    [False, True, True]
    """

    def __init__(self, structure: Places) -> None:
        self._structure = structure
        # Index -1 is WORLD, so the last row and column are those of the outside.
        chances = np.block([[structure.routing, structure.exit[:, None]], [structure.entry, np.zeros(1)]])
        rows, columns = np.nonzero(chances)
        origin = np.where(rows == structure.size, WORLD, rows)
        target = np.where(columns == structure.size, WORLD, columns)

        has_twin = _may_be_rejected(structure, origin, target)
        copies = np.where(has_twin, 2, 1)
        last_copy = np.cumsum(copies) - 1
        self.origin: Ints = np.repeat(origin, copies)
        self.target: Ints = np.repeat(target, copies)
        self.accepted: Bools = np.ones(len(self.origin), dtype=bool)
        self.accepted[last_copy[has_twin]] = False
        self.can_be_rejected: Bools = np.repeat(has_twin, copies) & self.accepted
        self.probability: Floats = chances[self.origin, self.target]
        end_inside = np.where(self.origin == WORLD, self.target, self.origin)
        self.chain: Ints = structure.chain_of[end_inside]

    def __len__(self) -> int:
        return len(self.origin)

    def rejected_twin(self, move: int) -> int:
        """The move with the same origin and target as the accepted ``move``, in which the job is turned away.

        Only a move with ``can_be_rejected[move]`` has one.
        """
        return move + 1

    def describe(self, move: int) -> str:
        """The move in words, for a message or a table."""
        origin = self._structure.describe(int(self.origin[move]))
        target = self._structure.describe(int(self.target[move]))
        return f"{origin} → {target}" if self.accepted[move] else f"{origin} → {target}, rejected"

    def select(self, at: Instant) -> Bools:
        """A mask of the moves that count as the instant ``at``. It raises `ModelError` if there is none."""
        chosen = self.matching(at)
        if not chosen.any():
            raise never_happens(at)
        return chosen

    def matching(self, at: Instant) -> Bools:
        """The same mask as `select` gives, which here may be empty."""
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
            served = leaves & (self.target == WORLD)
            lost = joins & (self.origin == WORLD) & ~self.accepted
            return {"served": served, "lost": lost, "any": served | lost}[at.outcome]
        assert isinstance(at, _Joining)
        if at.source == OUTSIDE:
            joins &= self.origin == WORLD
        elif at.source is not None:
            station, job_class = (at.source, None) if isinstance(at.source, str) else at.source
            joins &= np.isin(self.origin, structure.select(station, job_class, f"{where}'s source (or {OUTSIDE!r})"))
        if isinstance(at, Attempt):
            return joins
        if isinstance(at, Input):
            return joins & self.accepted
        return joins & ~self.accepted


def _may_be_rejected(structure: Places, origin: Ints, target: Ints) -> Bools:
    """By pair of places, whether the target may refuse the job, or a limit on its chain may keep it out."""
    loses_arrivals = np.zeros(len(structure.chains), dtype=bool)
    for admission in structure.admissions:
        loses_arrivals[list(admission.chains)] = [lost.any() for lost in admission.lost]
    by_station = structure.blocks[target]
    by_limit = (origin == WORLD) & loses_arrivals[structure.chain_of[target]]
    return (target != WORLD) & (by_station | by_limit)


def never_happens(at: Instant | None) -> ModelError:
    """The error for a question about an instant through which no job passes."""
    return ModelError(
        f"{at!r} never happens in this network, so there is nothing to see. "
        "Choose an instant that jobs really pass through, in a chain that has jobs."
    )
