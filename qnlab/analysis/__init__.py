"""Questions built on the engines, and the results of the five papers as functions."""

from .arrival_theorem import arrival_theorem_error, lemma_1, network_seen_by, seen_from_equilibrium
from .mean_values import mean_value_analysis
from .mg1 import pollaczek_khinchine

__all__ = [
    "arrival_theorem_error",
    "lemma_1",
    "mean_value_analysis",
    "network_seen_by",
    "pollaczek_khinchine",
    "seen_from_equilibrium",
]
