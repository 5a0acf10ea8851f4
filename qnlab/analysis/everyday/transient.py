"""How a network gets from a chosen start to its equilibrium.

The chances p(t) of the states of a Markov chain with the generator Q follow Kolmogorov's forward equation:

    dp/dt = p Q,        so that        p(t) = p(0) exp(Q t).

`qnlab.solvers.markov.transient` computes that product. An open network has endless states, so it is cut at some number
of jobs, and the cut is raised until the chance of passing it by the last time is below the tolerance.
"""

from collections.abc import Mapping, Sequence
from typing import Unpack

from ...model.network import Network, require_network
from ...model.parts.chains import Place
from ...solvers.markov.transient import Transient
from ...solvers.solve import Options, options_of


def transient(
    net: Network, times: Sequence[float], start: Mapping[Place, int] | None = None, **options: Unpack[Options]
) -> Transient:
    """The queue lengths at given times after a chosen start, by the Markov chain. The network need not be stable.

    Parameters
    ----------
    net : Network
        The network.
    times : list of float
        The times to look at.
    start : dict, optional
        ``{station or (station, class): jobs}`` at time 0. By default an open network is empty, and a closed chain's
        jobs are at its first station.
    **options
        Those of `qnlab.solve`. The Markov chain reads ``tolerance`` and ``max_states``.

    Returns
    -------
    Transient
        Its ``mean_jobs(station)`` and ``queue_length(station)`` give one answer for each of the times.

    Raises
    ------
    TooLargeError
        If the chain has too many states, or the last time is too far off.

    Examples
    --------
    One machine breaks at the rate 1, and is repaired at the rate 1. If it runs at first, it is broken at time t with
    the chance (1 - exp(-2t)) / 2.

    >>> net = qn.gallery.machine_repair(machines=1, up_mean=1, repair_mean=1)
    >>> qn.analysis.transient(net, [0, 0.5, 10], start={"running": 1}).mean_jobs("repair").round(4)
    array([0.    , 0.3161, 0.5   ])
    """
    return Transient(require_network(net), times, start, **options_of("markov", options))
