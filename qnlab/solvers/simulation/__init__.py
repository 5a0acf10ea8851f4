"""The simulation engine: it moves jobs about and counts what happens. It knows no theorem.

Importing it loads numba, so the rest of the package imports it only when a simulation starts.
"""

from .simulation import Simulation, replicate
from .solution import SimulationSolution

__all__ = ["Simulation", "SimulationSolution", "replicate"]
