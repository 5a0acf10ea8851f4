"""Live panels for Jupyter. Each is a function whose keywords set its controls."""

from collections.abc import Callable

from ._arrival_theorem import arrival_theorem
from ._burke_feedback import burke_feedback
from ._counterexamples import counterexamples
from ._instants import instants
from ._mean_value_analysis import mean_value_analysis
from ._mixed_network import mixed_network
from ._panel import Panel
from ._population_limits import population_limits

__all__ = [
    "Panel",
    "arrival_theorem",
    "burke_feedback",
    "catalog",
    "counterexamples",
    "instants",
    "mean_value_analysis",
    "mixed_network",
    "population_limits",
]


def catalog() -> dict[str, Callable[..., Panel]]:
    """Every panel's name, and the function that builds it."""
    return {name: globals()[name] for name in __all__ if name not in ("Panel", "catalog")}
