"""The times between instants."""

from typing import Any

from ...model.network import Network, structure_of
from ...model.parts.instants import Instant
from ...results.sampled_times import SampledGaps
from ...solvers.markov.gaps import MarkovGaps
from ...solvers.solve import first_that_applies, run_engine


def gaps(net: Network, at: Instant, method: str = "auto", **options: Any) -> MarkovGaps | SampledGaps:
    """The time from one instant of this kind to the next: its distribution, and its ``autocorrelation(lag)``.

    It is exact by the Markov chain where that applies and fits, else simulated. ``options`` are those of `solve`.
    """
    structure_of(net).moves.select(at)
    return first_that_applies(
        method,
        {
            "markov": lambda: run_engine(net, "markov", options).gaps(at),
            "simulation": lambda: run_engine(net, "simulation", options).gaps(at),
        },
    )
