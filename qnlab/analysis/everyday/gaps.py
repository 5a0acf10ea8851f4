"""The times between instants: is a stream of jobs inside a network a Poisson stream?

A Poisson stream has exponential gaps that are independent of each other. The product form says how often jobs move,
but nothing about the gaps, so they come from the other two engines.

In the Markov chain, mark the transitions that are instants of the wanted kind. A gap starts in the state that a marked
transition leads to, and lasts until the next marked transition. So it is the time to absorption of the chain whose
marked transitions lead out of it; `qnlab.solvers.markov.gaps` computes that. A simulation subtracts successive times.
"""

from collections.abc import Callable
from typing import Unpack

from ...model.network import Network, structure_of
from ...model.parts.instants import Instant
from ...results.sampled_times import SampledGaps
from ...solvers.markov.gaps import MarkovGaps
from ...solvers.solve import Options, first_that_applies, run_engine


def gaps(net: Network, at: Instant, method: str = "auto", **options: Unpack[Options]) -> MarkovGaps | SampledGaps:
    """The time from one instant of some kind to the next.

    Parameters
    ----------
    net : Network
        The network.
    at : Instant
        The kind of instant, such as ``qn.Input("cpu")`` or ``qn.Departure()``.
    method : str
        ``"markov"``, ``"simulation"``, or ``"auto"`` for the Markov chain where that applies and fits.
    **options
        Those of `qnlab.solve`, such as ``tolerance`` or ``seed``.

    Returns
    -------
    TimeDistribution
        The distribution of a gap. Its ``autocorrelation(lag)`` is the correlation with the gap ``lag`` later.

    Raises
    ------
    ModelError
        If no such instant ever happens.

    Examples
    --------
    By Burke's theorem, jobs leave an M/M/1 queue in a Poisson stream, at the rate at which they came.

    >>> leaving = qn.gaps(qn.gallery.mm1(rate=2, mean=0.25), qn.Output("server"))
    >>> round(leaving.mean(), 6), round(leaving.scv(), 6)
    (0.5, 1.0)

    With feedback, the inputs to a queue come in bursts: they vary more than exponential gaps do.

    >>> net = qn.gallery.feedback_queue(rate=1, service=qn.Exponential(rate=4), feedback=0.5)
    >>> round(qn.gaps(net, qn.Input("server")).scv(), 6)
    2.0
    """
    structure_of(net).moves.select(at)  # Refuse an impossible instant before any solving is done.
    attempts: dict[str, Callable[[], MarkovGaps | SampledGaps]] = {
        "markov": lambda: run_engine(net, "markov", options).gaps(at),
        "simulation": lambda: run_engine(net, "simulation", options).gaps(at),
    }
    return first_that_applies(method, attempts)
