"""The M/G/1 FCFS queue, by the formula of Pollaczek and Khinchine."""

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

_MOST_ARRIVALS, _MOST_JOBS = 1024, 50_000


class _MG1Distribution(Distribution):
    exact_mean: float

    def mean(self) -> float:
        return self.exact_mean


def _more_arrivals_than(service: ServiceTime, rate: float) -> Floats:
    """P(more than k Poisson arrivals during one service), for k = 0, 1, ..."""
    if (phases := stages_if_any(service)) is None:
        return service.expect(lambda work: gammainc(np.arange(1, _MOST_ARRIVALS + 1), rate * work))
    one_more = solver_for(sparse.eye_array(len(phases.initial)) - phases.generator.T / rate)
    state, tail = phases.initial, [1.0]
    while tail[-1] > 1e-22 and len(tail) <= _MOST_JOBS:
        state = one_more(state)
        tail.append(state.sum())
    return np.array(tail[1:])


def pollaczek_khinchine(net: Network) -> Distribution:
    """The queue length of one FCFS server with Poisson arrivals, any service time and perhaps feedback.

    The count of other jobs at the end of a service is a Markov chain that steps down by at most one, so the flow across
    each level gives the probabilities one after another, by sums of positive terms. With feedback, a step down needs a
    service without arrivals that follows a departure.
    """
    structure = structure_of(net)
    station, chain, admission = (
        net.stations[0],
        net.chains[0],
        structure.admissions[0] if structure.admissions else None,
    )
    plain_station = station.discipline in ("fcfs", "random") and station.effort(1) == steady_from(station) == 1
    interarrival = getattr(chain, "interarrival", None)
    poisson = (
        admission is not None
        and admission.recurrent.size == 1
        and (interarrival is None or interarrival.is_exponential)
    )
    if (
        not (len(net.stations) == structure.size == 1 and plain_station and poisson)
        or structure.blocks.any()
        or net.rules
        or station.class_speed
    ):
        raise NotApplicableError(
            "The Pollaczek-Khinchine formula is for one FCFS server of speed 1, with one class of Poisson arrivals "
            "and no limits. Use solve(net) for this network."
        )
    require_stable(structure)
    assert admission is not None
    service, rate, again = structure.service[0], admission.final_rate[0], structure.routing[0, 0]
    load, more = rate * service.mean / (1 - again), _more_arrivals_than(service, rate)
    # A pass raises the count by more than k if arrivals exceed k + 1, or exceed k and the job stays.
    up = (1 - again) * np.append(more[1:], 0) + again * more
    down, last = (1 - again) * (1 - more[0]), _MOST_JOBS if more[-1] < 1e-18 else len(more) - 2
    p, left = np.zeros(last + 1), load
    p[0] = 1 - load
    for n in range(1, last + 1):
        span = min(n - 1, len(up))
        from_empty = more[n - 1] if n <= len(more) else 0
        p[n] = (p[0] * from_empty + p[n - span : n] @ up[:span][::-1]) / down
        left -= p[n]
        if p[n] < 1e-18 * (1 - load):
            break
    left = left if left > 1e-11 else 0.0
    statement = (
        f"exact up to {n} jobs; the remaining {left:.0e} is spread geometrically" if left else "exact up to rounding"
    )
    title = f"Jobs at {station.name} at a random moment"
    law = _MG1Distribution(
        p[: n + 1], Accuracy("Pollaczek-Khinchine formula", statement, left), title, left / (left + p[n]) if left else 0
    )
    whole_second_moment = service.moment(2) / (1 - again) + 2 * again * (service.mean / (1 - again)) ** 2
    law.exact_mean = load + rate**2 * whole_second_moment / (2 * (1 - load))
    return law
