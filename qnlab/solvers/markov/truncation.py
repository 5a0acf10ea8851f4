"""Cut an open network's chain off at a population where almost no probability is left."""

import math

import numpy as np

from ...model.errors import TooLargeError, UnstableError
from ...model.layout import Layout
from ...model.network import Network
from ...model.stability import loads, meets_blocking
from .chain import Equilibrium, Graph
from .scope import Scope


def _first_guess(layout: Layout, tolerance: float) -> int:
    """Beyond every list of rates and speeds, since the tail can be trusted only once they have settled."""
    unbounded = np.isinf(layout.most_jobs)[layout.chain_of]
    rooms = [layout.room(places[unbounded[places]]) for places in layout.places_at]
    if sum(rooms) < math.inf:
        return int(sum(rooms))
    lists = [
        *(int(admission.spans.sum()) for admission in layout.admissions if math.inf in admission.most),
        *(len(station.speed or ()) for station in layout.stations),
        *(len(speed) for _, speed in layout.shared_speeds),
        *(len(factor.values) for factors in layout.class_speeds for factor in factors),
    ]
    load = loads(layout).max()
    geometric = math.log(tolerance) / math.log(load) if load else 0
    # Too long a guess costs little for one place, and could pass the state limit needlessly for several.
    return 4 + max(*lists, int(geometric if unbounded.sum() == 1 else geometric / 2))


def solve_to_tolerance(network: Network, tolerance: float, max_states: int) -> Equilibrium:
    layout = network._layout
    truncation, last_ratio = _first_guess(layout, tolerance), math.inf
    try:
        while True:
            equilibrium = Equilibrium(Graph(Scope(network, truncation, max_states)))
            if equilibrium.edge_mass <= tolerance:
                return equilibrium
            graph = equilibrium.graph
            levels = np.bincount(graph.dynamics.level(graph.states), equilibrium.probabilities)
            ratio = levels[-2] / levels[-3] if levels[-3] else math.inf
            if (
                truncation >= 32
                and ratio >= 1 - 1e-9
                and math.isclose(ratio, last_ratio, rel_tol=0.02)
                and meets_blocking(layout).any()
            ):
                raise UnstableError(
                    f"The network is overloaded: however far the chain is extended (here to {truncation} jobs), "
                    "probability "
                    "piles up at its edge. Rejected jobs use up service too. Lower the arrival rate, or raise a "
                    "capacity."
                )
            more = math.log(tolerance / equilibrium.edge_mass) / math.log(ratio) if 0 < ratio < 1 else math.inf
            if more < math.inf and ratio < 1.02 * last_ratio < 1.04 * ratio:
                Scope(network, truncation + int(more / 2), max_states).check_size()
            truncation, last_ratio = truncation + math.ceil(min(1.02 * more + 1, truncation)), ratio
    except TooLargeError as error:
        if not truncation:
            raise
        raise TooLargeError(
            f"{error} An open network needs that many to leave at most {tolerance:.0e} of the probability at the edge; "
            "a larger tolerance= needs fewer."
        ) from None
