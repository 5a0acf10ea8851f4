"""The balance equations in weak form (Samelson and Bulgren, 1982, 3.2 to 3.4), evaluated for the product-form density.

With general service times, a state also holds each job's remaining work x_i, and the product-form density is

    C q(S) ∏ λ_k(i) (1 - F_k(i)(x_i)),

in the notation of `balance`, with λ_k the arrival rate and F_k the distribution of the work of class k. The balance
equations differentiate this in x_i, which cannot be done where F jumps, as it does for constant work. The paper's way
out is to multiply by a smooth test function, integrate, and move the derivative onto the test function.

Ours is a product φ_1(x_1) ... φ_n(x_n), so every term is a product of three kinds of single integral:

    present_i = ∫ (1 - F) φ_i dx,      arriving_i = ∫ φ_i dF,      served_i = ∫ (1 - F) φ_i' dx.

Leaving out common factors, the equation for position i (3.4) is

    a(i | S - i, k(i)) q(S - i) arriving_i = r(i | S) q(S) served_i.

Integration by parts makes arriving_i equal to served_i, so this is station balance. We compute the two separately,
and so test that step too. Local balance (3.3) sums this over the positions, and has an equation for each class, of
arrivals against departures. Global balance (3.2) is the sum of them all.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...inputs import checks
from ...model.parts.discipline import Discipline
from ...model.service import ServiceLike, ServiceTime, as_service_time
from ...numerics.arrays import Floats
from .balance import ClassDiscipline, Queue

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_PIECES = 8


@dataclass(frozen=True)
class WeakBalance:
    """What `weak_balance` found: residuals, each as a share of all the flows. They are 0 where the equation holds.

    Attributes
    ----------
    overall : float
        Global balance, equation 3.2.
    local : tuple of float
        Local balance, equation 3.3: one for each class, then the one for arrivals against service.
    station : tuple of float
        Station balance, equation 3.4, for each position.
    """

    overall: float
    local: tuple[float, ...]
    station: tuple[float, ...]


def _bump(x: ArrayLike, width: float) -> tuple[Floats, Floats]:
    """An infinitely smooth function that is 0 outside (0, width), and its derivative."""
    u = np.clip(np.asarray(x) / width, 1e-3, 1 - 1e-3)
    value = np.exp(4 - 1 / (u * (1 - u)))
    slope = value * (1 - 2 * u) / (u * (1 - u)) ** 2 / width
    return value, slope


def _integrals(service: ServiceTime, width: float) -> tuple[float, float, float]:
    """One position's present, arriving and served. Only the test function is differentiated, so F may jump."""
    # Gauss-Legendre quadrature, on pieces within which F is smooth.
    edges = np.union1d(np.linspace(0, width, _PIECES + 1), service.corners[service.corners < width])
    half_widths = np.diff(edges)[:, None] / 2
    x = edges[:-1, None] + half_widths * (1 + _NODES)
    weighted_survival = service.sf(x) * half_widths * _WEIGHTS
    value, slope = _bump(x, width)

    present = (weighted_survival * value).sum()
    arriving = float(service.expect(lambda work: _bump(work, width)[0]))
    served = (weighted_survival * slope).sum()
    return present, arriving, served


def weak_balance(
    discipline: str | Discipline | ClassDiscipline,
    service: ServiceLike | Mapping[str, ServiceLike],
    state: Sequence[str] = ("jobs", "jobs"),
    rates: Mapping[str, float] | None = None,
    widths: Sequence[float] | None = None,
) -> WeakBalance:
    """Put the density q(S) ∏ λ (1 - F(x)) into the balance equations of one queue with Poisson arrivals.

    Parameters
    ----------
    discipline : str, Discipline or ClassDiscipline
        A name as for `Station`, or a discipline of your own.
    service : distribution or dict
        One distribution, or ``{class: distribution}``. It need not have a density.
    state : list of str, default ("jobs", "jobs")
        The classes of the jobs, front first.
    rates : dict, optional
        ``{class: arrival rate}``; by default 1 for each class.
    widths : list of float, optional
        The test function is a product of smooth bumps, one over (0, width) for each position's remaining work. By
        default the widths all differ: equal ones would hide an imbalance between equal jobs.

    Returns
    -------
    WeakBalance
        The residuals of global, local and station balance.

    Examples
    --------
    With constant work, the product form balances under processor sharing, and does not under FCFS.

    >>> abs(qn.analysis.weak_balance("ps", qn.Deterministic(mean=1)).overall) < 1e-9
    True
    >>> abs(qn.analysis.weak_balance("fcfs", qn.Deterministic(mean=1)).overall) > 0.01
    True
    """
    state, queue = checks.each(state, "state", checks.name), Queue(discipline)
    rates = rates or {}
    service_of = service if isinstance(service, Mapping) else dict.fromkeys(state, service)
    classes = list(dict.fromkeys([*state, *rates, *service_of]))
    work = [as_service_time(service_of.get(job_class), f"The service of {job_class!r}") for job_class in state]
    if widths is None:
        widths = [law.mean * (1.7 + 1.6 * position) for position, law in enumerate(work)]
    widths = checks.each(widths, "widths", checks.positive)
    checks.same_length("weak_balance", jobs=state, widths=widths)
    present, arriving, served = zip(*map(_integrals, work, widths), strict=True)

    # The factor C ∏ λ is common to all terms, and cancels.
    gains, losses = [], []
    for i in range(1, len(state) + 1):
        others_present = math.prod(present[: i - 1] + present[i:])
        gains.append(queue.inflow(i, state) * arriving[i - 1] * others_present)
        losses.append(queue.rate(i, state) * queue.q(state) * served[i - 1] * others_present)

    arrivals, departures = [], []
    for job_class in classes:
        common = checks.positive(rates.get(job_class, 1), f"The rate of {job_class!r}") * math.prod(present)
        arrivals.append(common * queue.q(state))
        departures.append(common * queue.outflow_of(job_class, state))

    all_flows = np.abs([*gains, *losses, *arrivals, *departures]).sum() or 1.0
    by_class = np.subtract(arrivals, departures) / all_flows
    by_position = np.subtract(gains, losses) / all_flows
    return WeakBalance(
        overall=float(by_class.sum() - by_position.sum()),
        local=(*by_class.tolist(), float(by_position.sum())),
        station=tuple(by_position.tolist()),
    )
