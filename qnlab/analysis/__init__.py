"""Questions built on the engines, and the results of the five papers as functions."""

from .arrival_theorem import arrival_theorem_error, lemma_1, network_seen_by, seen_from_equilibrium
from .balance import ClassDiscipline, balance
from .blocking import reversal_error, reversed_network, unchecked_formula
from .bounds import bounds
from .flow_equations import FlowEquations
from .mean_values import mean_value_analysis
from .mg1 import pollaczek_khinchine
from .sojourn import sojourn_correlation
from .transient import transient
from .visit_times import is_overtake_free
from .weak_balance import weak_balance

__all__ = [
    "ClassDiscipline",
    "FlowEquations",
    "arrival_theorem_error",
    "balance",
    "bounds",
    "is_overtake_free",
    "lemma_1",
    "mean_value_analysis",
    "network_seen_by",
    "pollaczek_khinchine",
    "reversal_error",
    "reversed_network",
    "seen_from_equilibrium",
    "sojourn_correlation",
    "transient",
    "unchecked_formula",
    "weak_balance",
]
