"""Cut an open network's chain off at a population where almost no probability is left."""

import math
from collections.abc import Sequence

import numpy as np

from ...errors import TooLargeError, UnstableError
from ...model.network import Network, structure_of
from ...model.structure import Structure
from ...model.structure.stability import loads, meets_blocking
from .chain import Equilibrium, Graph
from .scope import Scope


def _first_guess(structure: Structure, tolerance: float) -> int:
    """Beyond every list of rates and speeds, since the tail can be trusted only once they have settled."""
    unbounded = np.isinf(structure.most_jobs)[structure.chain_of]
    rooms = [structure.room(places[unbounded[places]]) for places in structure.places_at]
    if sum(rooms) < math.inf:
        return int(sum(rooms))
    lists = [
        *(int(admission.spans.sum()) for admission in structure.admissions if math.inf in admission.most),
        *(len(station.speed or ()) for station in structure.stations),
        *(len(speed) for _, speed in structure.shared_speeds),
        *(len(factor.values) for factors in structure.class_speeds for factor in factors),
    ]
    load = loads(structure).max()
    geometric = math.log(tolerance) / math.log(load) if load else 0
    # Too long a guess costs little for one place, and could pass the state limit needlessly for several.
    return 4 + max(*lists, int(geometric if unbounded.sum() == 1 else geometric / 2))


def _next_truncation(equilibrium: Equilibrium, tolerance: float, last_ratio: float) -> tuple[int, float]:
    """Extrapolate from the ratio by which the last levels' probabilities fall, but never more than double."""
    graph = equilibrium.graph
    scope = graph.dynamics.scope
    levels = np.bincount(graph.dynamics.level(graph.states), equilibrium.probabilities)
    ratio = levels[-2] / levels[-3] if levels[-3] else math.inf
    steady = math.isclose(ratio, last_ratio, rel_tol=0.02)
    if steady and ratio >= 1 - 1e-9 and scope.truncation >= 32 and meets_blocking(scope.structure).any():
        raise UnstableError(
            f"The network is overloaded: however far the chain is extended (here to {scope.truncation} jobs), "
            "probability piles up at its edge. Rejected jobs use up service too. Lower the arrival rate, or raise "
            "a capacity."
        )
    more = math.log(tolerance / equilibrium.edge_mass) / math.log(ratio) if 0 < ratio < 1 else math.inf
    if steady and more < math.inf:
        # Give up now if even half of the way is too far, and spare the solves that lead there.
        Scope(scope.network, scope.truncation + int(more / 2), scope.max_states).check_size()
    return scope.truncation + math.ceil(min(1.02 * more + 1, scope.truncation)), ratio


def solve_to_tolerance(network: Network, tolerances: Sequence[float], max_states: int) -> Equilibrium:
    """Meet the first of the ``tolerances`` that fits within the limits."""
    equilibrium, ratio = None, math.inf
    for tolerance in tolerances:
        truncation = _first_guess(structure_of(network), tolerance)
        try:
            equilibrium = equilibrium or Equilibrium(Graph(Scope(network, truncation, max_states)))
            while equilibrium.edge_mass > tolerance:
                truncation, ratio = _next_truncation(equilibrium, tolerance, ratio)
                equilibrium = Equilibrium(Graph(Scope(network, truncation, max_states)))
            return equilibrium
        except TooLargeError as error:
            if not truncation:
                raise
            refusal = str(error)
    raise TooLargeError(
        f"{refusal} An open network needs that many to leave at most {tolerance:.0e} of the probability at the edge; "
        "a larger tolerance= needs fewer."
    )
