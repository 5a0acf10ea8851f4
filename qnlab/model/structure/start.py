"""Where the jobs are at time 0.

The Markov chain and the simulation need one state to start from that breaks no capacity. Filling the places in order
nearly always finds one. Where it does not, we ask an integer program for counts n >= 0 by place with

    sum of n over a chain's places = its population,      sum of n over a limit's places <= its room.

If that has no solution either, the jobs do not fit, and the network is refused.
"""

import math

import numpy as np

from ...errors import ModelError
from ...numerics.arrays import Ints
from .places import Factor, Places


def starting_counts(structure: Places) -> Ints:
    """Jobs by place: each chain's least population, at the first of its places that have room."""
    populations = np.where(structure.is_closed, structure.most_jobs, 0).astype(np.int64)
    for admission in structure.admissions:
        populations[list(admission.chains)] = admission.start
    limits = [factor for factors in structure.acceptances for factor in factors if factor.first_zero < math.inf]

    counts, left = np.zeros(structure.size, dtype=np.int64), populations.copy()
    for place, chain in enumerate(structure.chain_of):
        if left[chain]:
            free = [limit.first_zero - counts[list(limit.places)].sum() for limit in limits if place in limit.places]
            counts[place] = min([left[chain], *free])
            left[chain] -= counts[place]
    if not left.any():
        return counts

    # One chain may have taken the only room of another, so search properly before refusing.
    found = _search(structure, populations, limits)
    if found is not None:
        return found
    chain = int(np.argmax(left > 0))
    raise ModelError(
        f"Chain {structure.chains[chain].name!r} has {populations[chain]} jobs, but its stations have room for only "
        f"{populations[chain] - left[chain]} of them. Lower the population, or raise a capacity."
    )


def _search(structure: Places, populations: Ints, limits: list[Factor]) -> Ints | None:
    """Any counts by place that have these populations and keep within the limits, if there are some."""
    from scipy.optimize import LinearConstraint, milp

    in_chain = np.arange(len(populations))[:, None] == structure.chain_of
    in_limit = np.array([np.isin(np.arange(structure.size), limit.places) for limit in limits])
    constraints = [
        LinearConstraint(in_chain, populations, populations),
        LinearConstraint(in_limit, 0, [limit.first_zero for limit in limits]),
    ]
    found = milp(np.zeros(structure.size), constraints=constraints, integrality=np.ones(structure.size))
    return np.rint(found.x).astype(np.int64) if found.success else None
