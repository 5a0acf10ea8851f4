"""Where the jobs are at time 0."""

import math

import numpy as np

from .arrays import Ints
from .errors import ModelError
from .layout import Layout


def starting_counts(layout: Layout) -> Ints:
    """Jobs by place: each chain's least population, at the first of its places that have room."""
    populations = np.where(layout.is_closed, layout.most_jobs, 0).astype(np.int64)
    for admission in layout.admissions:
        populations[list(admission.chains)] = admission.start
    limits = [factor for factors in layout.acceptances for factor in factors if factor.first_zero < math.inf]
    counts, left = np.zeros(layout.size, dtype=np.int64), populations.copy()
    for place, chain in enumerate(layout.chain_of):
        if left[chain]:
            free = [f.first_zero - counts[list(f.places)].sum() for f in limits if place in f.places]
            counts[place] = min([left[chain], *free])
            left[chain] -= counts[place]
    if not left.any():
        return counts

    # One chain may have taken the only room of another, so search properly before refusing.
    from scipy.optimize import LinearConstraint, milp

    in_chain = np.arange(len(populations))[:, None] == layout.chain_of
    in_limit = np.array([np.isin(np.arange(layout.size), factor.places) for factor in limits])
    constraints = [
        LinearConstraint(in_chain, populations, populations),
        LinearConstraint(in_limit, 0, [factor.first_zero for factor in limits]),
    ]
    found = milp(np.zeros(layout.size), constraints=constraints, integrality=np.ones(layout.size))
    if found.success:
        return np.rint(found.x).astype(np.int64)
    chain = int(np.argmax(left > 0))
    raise ModelError(
        f"Chain {layout.chains[chain].name!r} has {populations[chain]} jobs, but its stations have room for only "
        f"{populations[chain] - left[chain]} of them. Lower the population, or raise a capacity."
    )
