"""How a network gets from a chosen start to its equilibrium."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...model.network import Network, require_network
from ...solvers.markov.transient import Transient
from ...solvers.solve import options_of


def transient(
    net: Network, times: Sequence[float], start: Mapping[Any, int] | None = None, **options: Any
) -> Transient:
    """The queue lengths at each of ``times``, from ``start={station or (station, class): jobs}``, by the Markov chain.

    Without ``start``, an open network is empty and a closed chain's jobs are at its first station. ``options`` are
    those of `solve`.
    """
    return Transient(require_network(net), times, start, **options_of("markov", options))
