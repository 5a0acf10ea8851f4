"""A station's factor written out as a table, and how long that table must be.

The table need not have an axis for every class. By the multinomial theorem, the terms n! ∏ D_r^(n_r) / n_r! of several
classes add up to the same term for one class whose demand is the sum of theirs. So places that nothing in the question
tells apart are merged into a group, and the table has an axis for the number of jobs of each group.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ...numerics.arrays import Floats, Ints

Group: TypeAlias = tuple[int, ...]
"""Places of one station whose jobs are counted together."""

_NEGLIGIBLE = math.log(1e-19)


@dataclass(frozen=True)
class Table:
    """The factor of one station, for every count of jobs by group.

    Attributes
    ----------
    groups
        The places of each axis.
    counts
        For each group, its number of jobs in each entry. These arrays broadcast against the table.
    weights
        The logarithm of the factor in each entry.
    points
        The point of the lattice of populations that each entry's jobs add up to, as a flat index.
    """

    groups: list[Group]
    counts: Sequence[Ints]
    weights: Floats
    points: Ints

    def jobs_at(self, places: Sequence[int] | Ints) -> Ints:
        """The number of jobs at these places, in each entry."""
        return jobs_at(self.groups, self.counts, places)

    def by_count(self, places: Ints, probabilities: Floats) -> Floats:
        """The distribution of the number of jobs at some places, from the probability of each entry."""
        if len(self.groups) == 1:
            return probabilities
        jobs = np.broadcast_to(self.jobs_at(places), probabilities.shape)
        return np.bincount(jobs.ravel(), probabilities.ravel()).astype(float, copy=False)


def add_up(counts: Iterable[Ints]) -> Ints:
    """The sum of some arrays. Unlike ``sum``, it does not copy an array that is alone."""
    arrays = list(counts)
    return sum(arrays[1:], start=arrays[0]) if arrays else np.array(0)


def jobs_at(groups: Sequence[Group], counts: Sequence[Ints] | Ints, places: Sequence[int] | Ints) -> Ints:
    """The jobs at ``places``, given the jobs of each group. A group is either all among those places, or not at all."""
    return add_up(count for group, count in zip(groups, counts, strict=True) if group[0] in places)


def delay_series_length(load: float) -> int:
    """A count beyond which the Poisson terms load^n / n! are below rounding: the mean, 10 deviations, and 30 more."""
    if load == 0:
        return 0
    return int(load + 10 * math.sqrt(load) + 30)


def queue_series_length(load: float, others: float) -> int:
    """A count beyond which the terms C(n + others, n) load^n are below rounding.

    They are the weights of n jobs of this ``load`` that share a server with so many ``others``.
    """
    if load == 0:
        return 0

    def log_term(n: int) -> float:
        return math.lgamma(n + others + 1) - math.lgamma(n + 1) + n * math.log(load)

    # Step out from the largest term. The terms left out add up to about the first of them over 1 - load.
    mode = int(others * load / (1 - load))
    extra = 8
    while log_term(mode + extra) - log_term(mode) > _NEGLIGIBLE + math.log(1 - load):
        extra += 1 + extra // 8
    return mode + extra
