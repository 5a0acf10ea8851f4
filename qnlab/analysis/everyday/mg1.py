"""The M/G/1 FCFS queue: Poisson arrivals of rate λ, one server, and any service time S.

With the load ρ = λ E[S], the formula of Pollaczek and Khinchine gives the mean number of jobs:

    E[N] = ρ + λ² E[S²] / (2 (1 - ρ)).

For the whole distribution, count the jobs that each departure leaves behind. If A jobs arrive during the next service,
that count goes from n to n - 1 + A, or from 0 to A. It is a Markov chain that falls by at most one at a time. In the
long run it crosses from n down to n - 1 as often as it crosses that line upwards, so

    p(n) P(A = 0) = p(0) P(A > n - 1) + sum over j from 1 to n - 1 of p(j) P(A > n - j).

From p(0) = 1 - ρ, this gives each probability from the earlier ones, and never subtracts. Departures leave behind what
arrivals find, and Poisson arrivals find the equilibrium. So p is also the distribution at a random moment.

With feedback, a served job joins the queue again with some chance. For the mean, S is then the work of all its passes.
For the distribution, we count the other jobs at the end of each pass, and the count can fall only after a job has left.
"""

import numpy as np
from scipy import sparse
from scipy.special import gammainc

from ...errors import NotApplicableError
from ...model.network import Network, structure_of
from ...model.service import ServiceTime
from ...model.service.base import stages_if_any
from ...model.structure.effort import steady_from
from ...model.structure.stability import require_stable
from ...numerics.arrays import Floats
from ...numerics.linear import solver_for
from ...results.accuracy import Accuracy
from ...results.distribution import Distribution

_MOST_ARRIVALS = 1024
_MOST_JOBS = 50_000
_NEGLIGIBLE = 1e-18
_ROUNDING = 1e-11
"""Adding up many probabilities may miss 1 by this much, even if none is left out."""


class _MG1Distribution(Distribution):
    """Its mean comes from the formula, and so is exact even where a long tail has been cut."""

    exact_mean: float

    def mean(self) -> float:
        """The mean number of jobs, by the formula of Pollaczek and Khinchine."""
        return self.exact_mean


def pollaczek_khinchine(net: Network) -> Distribution:
    """The queue length of one FCFS server with Poisson arrivals, any service time and perhaps feedback.

    Parameters
    ----------
    net : Network
        One FCFS or random-order server of speed 1, with one class of Poisson arrivals and no limits.

    Returns
    -------
    Distribution
        The number of jobs at a random moment, the one in service included. Its mean is exact. If a long tail had to
        be cut, its ``accuracy`` says where.

    Raises
    ------
    NotApplicableError
        For any other kind of network.
    UnstableError
        If the load is 1 or more.

    Examples
    --------
    With λ = 1 and every service exactly 0.5 long, the mean is 0.5 + 0.25 / (2 × 0.5). Exponential service gives 1.

    >>> server = qn.Station("server", qn.Deterministic(mean=0.5))
    >>> net = qn.Network([server], [qn.OpenChain("jobs", 1, {"server": 1})])
    >>> jobs = qn.analysis.pollaczek_khinchine(net)
    >>> round(float(jobs.mean()), 6), round(jobs.pmf(0), 6)
    (0.75, 0.5)
    """
    _require_mg1(net)
    structure = structure_of(net)
    require_stable(structure)
    service = structure.service[0]
    rate = structure.admissions[0].final_rate[0]
    feedback = structure.routing[0, 0]
    load = rate * service.mean / (1 - feedback)

    probabilities, left_out = _probabilities(_more_arrivals_than(service, rate), load, feedback)
    statement = "exact up to rounding"
    tail_ratio = 0.0
    if left_out:
        statement = f"exact up to {len(probabilities) - 1} jobs; the remaining {left_out:.0e} is spread geometrically"
        tail_ratio = left_out / (left_out + probabilities[-1])
    accuracy = Accuracy("Pollaczek-Khinchine formula", statement, left_out)
    law = _MG1Distribution(probabilities, accuracy, f"Jobs at {net.stations[0].name} at a random moment", tail_ratio)

    # A job's whole work S is the sum of a geometric number of passes.
    whole_mean = service.mean / (1 - feedback)
    whole_second_moment = service.moment(2) / (1 - feedback) + 2 * feedback * whole_mean**2
    law.exact_mean = load + rate**2 * whole_second_moment / (2 * (1 - load))
    return law


def _probabilities(more_than: Floats, load: float, feedback: float) -> tuple[Floats, float]:
    """p(0), p(1), ... from ``more_than[k]`` = P(A > k), and the probability that is left beyond the last of them."""
    leaves = 1 - feedback
    # The count rises by more than k if the job left and A > k + 1, or if it stayed and A > k.
    rises_more_than = leaves * np.append(more_than[1:], 0) + feedback * more_than
    falls = leaves * (1 - more_than[0])
    # If the list of P(A > k) was cut before it became negligible, the recursion can go only as far as that list.
    last = _MOST_JOBS if more_than[-1] < _NEGLIGIBLE else len(more_than) - 2

    p = np.zeros(last + 1)
    p[0] = 1 - load
    left_out = load
    for n in range(1, last + 1):
        up_from_empty = p[0] * more_than[n - 1] if n <= len(more_than) else 0
        reach = min(n - 1, len(rises_more_than))
        up_from_others = p[n - reach : n] @ rises_more_than[:reach][::-1]
        p[n] = (up_from_empty + up_from_others) / falls
        left_out -= p[n]
        if p[n] < _NEGLIGIBLE * p[0]:
            break
    return p[: n + 1], left_out if left_out > _ROUNDING else 0.0


def _more_arrivals_than(service: ServiceTime, rate: float) -> Floats:
    """P(A > k) for k = 0, 1, ..., where A counts the Poisson arrivals during one service."""
    stages = stages_if_any(service)
    if stages is None:
        # In a time x, more than k arrive with the chance gammainc(k + 1, λx). Average that over the service time.
        return service.expect(lambda work: gammainc(np.arange(1, _MOST_ARRIVALS + 1), rate * work))

    # Follow the service's stage from each arrival to the next. With the stages' generator T, that multiplies the
    # stages' chances by the inverse of I - T / λ. Their sum is the chance that the service is still going on.
    to_next_arrival = solver_for(sparse.eye_array(len(stages.initial)) - stages.generator.T / rate)
    in_stage = stages.initial
    more_than: list[float] = []
    while len(more_than) < _MOST_JOBS:
        in_stage = to_next_arrival(in_stage)
        more_than.append(in_stage.sum())
        if more_than[-1] <= 1e-22:
            break
    return np.array(more_than)


def _require_mg1(net: Network) -> None:
    structure = structure_of(net)
    station = net.stations[0]
    one_place = len(net.stations) == structure.size == 1
    one_plain_server = station.effort(1) == steady_from(station) == 1 and not station.class_speed
    serves_one_by_one = station.discipline in ("fcfs", "random")
    constant_rate = bool(structure.admissions) and structure.admissions[0].recurrent.size == 1
    interarrival = getattr(net.chains[0], "interarrival", None)
    poisson = constant_rate and (interarrival is None or interarrival.is_exponential)
    no_limits = not structure.blocks.any() and not net.rules
    if not (one_place and one_plain_server and serves_one_by_one and poisson and no_limits):
        raise NotApplicableError(
            "The Pollaczek-Khinchine formula is for one FCFS server of speed 1, with one class of Poisson arrivals "
            "and no limits. Use solve(net) for this network."
        )
