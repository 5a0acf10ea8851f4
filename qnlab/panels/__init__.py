"""Live panels for Jupyter. Each is a function whose keywords set its controls."""

from collections.abc import Callable

from ._acceptance_instants import acceptance_instants
from ._arrival_theorem import arrival_theorem
from ._bottlenecks import bottlenecks
from ._burke_feedback import burke_feedback
from ._counterexamples import counterexamples
from ._cycle_cascade import cycle_cascade
from ._cyclic_queue import cyclic_queue
from ._explore import explore
from ._flow_equations import flow_equations
from ._insensitivity import insensitivity
from ._instants import instants
from ._mean_value_analysis import mean_value_analysis
from ._mixed_network import mixed_network
from ._one_queue import one_queue
from ._panel import Panel
from ._population_limits import population_limits
from ._rejection_blocking import rejection_blocking
from ._routing_memory import routing_memory
from ._sojourn_times import sojourn_times
from ._station_balance import station_balance
from ._warm_up import warm_up

__all__ = [
    "Panel",
    "acceptance_instants",
    "arrival_theorem",
    "bottlenecks",
    "burke_feedback",
    "catalog",
    "counterexamples",
    "cycle_cascade",
    "cyclic_queue",
    "explore",
    "flow_equations",
    "insensitivity",
    "instants",
    "mean_value_analysis",
    "mixed_network",
    "one_queue",
    "population_limits",
    "rejection_blocking",
    "routing_memory",
    "sojourn_times",
    "station_balance",
    "warm_up",
]


def catalog() -> dict[str, Callable[..., Panel]]:
    """Every panel's name, and the function that builds it."""
    return {name: globals()[name] for name in __all__ if name not in ("Panel", "catalog")}
