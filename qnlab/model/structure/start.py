"""Where the jobs are at time 0."""

import math

import numpy as np

from ...errors import ModelError
from ...numerics.arrays import Ints
from .places import Places


def starting_counts(structure: Places) -> Ints:
    """Jobs by place: each chain's least population, at the first of its places that have room."""
    populations = np.where(structure.is_closed, structure.most_jobs, 0).astype(np.int64)
    for admission in structure.admissions:
        populations[list(admission.chains)] = admission.start
    limits = [factor for factors in structure.acceptances for factor in factors if factor.first_zero < math.inf]
    counts, left = np.zeros(structure.size, dtype=np.int64), populations.copy()
    for place, chain in enumerate(structure.chain_of):
        if left[chain]:
            free = [f.first_zero - counts[list(f.places)].sum() for f in limits if place in f.places]
            counts[place] = min([left[chain], *free])
            left[chain] -= counts[place]
    if not left.any():
        return counts

    # One chain may have taken the only room of another, so search properly before refusing.
    from scipy.optimize import LinearConstraint, milp

    in_chain = np.arange(len(populations))[:, None] == structure.chain_of
    in_limit = np.array([np.isin(np.arange(structure.size), factor.places) for factor in limits])
    constraints = [
        LinearConstraint(in_chain, populations, populations),
        LinearConstraint(in_limit, 0, [factor.first_zero for factor in limits]),
    ]
    found = milp(np.zeros(structure.size), constraints=constraints, integrality=np.ones(structure.size))
    if found.success:
        return np.rint(found.x).astype(np.int64)
    chain = int(np.argmax(left > 0))
    raise ModelError(
        f"Chain {structure.chains[chain].name!r} has {populations[chain]} jobs, but its stations have room for only "
        f"{populations[chain] - left[chain]} of them. Lower the population, or raise a capacity."
    )
