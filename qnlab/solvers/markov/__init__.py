"""The Markov engine: it lists states, counts transitions and solves global balance. It knows no theorem."""

from .solution import MarkovSolution

__all__ = ["MarkovSolution"]
