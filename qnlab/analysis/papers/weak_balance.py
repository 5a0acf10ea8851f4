"""The balance equations in weak form (Samelson and Bulgren, 3.2 to 3.4), evaluated for the product-form density."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...inputs import checks
from ...model.parts.discipline import Discipline
from ...model.service import ServiceTime, as_service_time
from .balance import ClassDiscipline, Queue

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_PIECES = 8


@dataclass(frozen=True)
class WeakBalance:
    """Residuals, each as a share of all the flows in equation 3.2. They are 0 where the equation holds."""

    overall: float
    """Equation 3.2."""
    local: tuple[float, ...]
    """Equation 3.3: one for each class, then the one for arrivals against service."""
    station: tuple[float, ...]
    """Equation 3.4, for each position."""


def _bump(x: Any, width: float) -> tuple[Any, Any]:
    """An infinitely smooth function that is 0 outside (0, width), and its derivative."""
    u = np.clip(np.asarray(x) / width, 1e-3, 1 - 1e-3)
    value = np.exp(4 - 1 / (u * (1 - u)))
    return value, value * (1 - 2 * u) / (u * (1 - u)) ** 2 / width


def _pairings(service: ServiceTime, width: float) -> tuple[float, float, float]:
    """⟨1 - F, φ⟩, ⟨dF, φ⟩ and ⟨1 - F, φ'⟩. Only the test function is differentiated, so F may jump."""
    edges = np.union1d(np.linspace(0, width, _PIECES + 1), service.corners[service.corners < width])
    half = np.diff(edges)[:, None] / 2
    x = edges[:-1, None] + half * (1 + _NODES)
    weighted, (value, slope) = service.sf(x) * half * _WEIGHTS, _bump(x, width)
    return (
        (weighted * value).sum(),
        float(service.expect(lambda work: _bump(work, width)[0])),
        (weighted * slope).sum(),
    )


def weak_balance(
    discipline: str | Discipline | ClassDiscipline,
    service: Any,
    state: Sequence[str] = ("jobs", "jobs"),
    rates: Mapping[str, float] | None = None,
    widths: Sequence[float] | None = None,
) -> WeakBalance:
    """Put the density q(S) ∏ λ (1 - F(x)) into the balance equations of one queue with Poisson arrivals.

    Parameters
    ----------
    service
        One distribution, or ``{class: distribution}``.
    state
        The classes of the jobs, front first.
    rates
        ``{class: arrival rate}``; by default 1 for each class.
    widths
        The test function is a product of smooth bumps, one over (0, width) for each position's remaining work. By
        default the widths all differ: equal ones would hide an imbalance between equal jobs.
    """
    state, queue = checks.each(state, "state", checks.name), Queue(discipline)
    classes = list(dict.fromkeys([*state, *(rates or ()), *(service if isinstance(service, Mapping) else ())]))
    work = [
        as_service_time(service.get(k) if isinstance(service, Mapping) else service, f"The service of {k!r}")
        for k in state
    ]
    if widths is None:
        widths = [law.mean * (1.7 + 1.6 * i) for i, law in enumerate(work)]
    checks.same_length("weak_balance", jobs=state, widths=(widths := checks.each(widths, "widths", checks.positive)))
    present, arriving, served = zip(*map(_pairings, work, widths), strict=True)

    # The factor C ∏ λ is common to all terms, and cancels.
    gains, losses = [], []
    for i in range(1, len(state) + 1):
        others = math.prod(present[: i - 1] + present[i:])
        gains.append(queue.inflow(i, state) * arriving[i - 1] * others)
        losses.append(queue.rate(i, state) * queue.q(state) * served[i - 1] * others)
    scaled = [checks.positive((rates or {}).get(k, 1), f"The rate of {k!r}") * math.prod(present) for k in classes]
    arrivals = np.array(scaled) * queue.q(state)
    departures = np.array(scaled) * [queue.outflow_of(k, state) for k in classes]
    total = np.abs([*gains, *losses, *arrivals, *departures]).sum() or 1.0
    by_class, by_position = (arrivals - departures) / total, (np.array(gains) - losses) / total
    return WeakBalance(
        float(by_class.sum() - by_position.sum()),
        (*by_class.tolist(), float(by_position.sum())),
        tuple(by_position.tolist()),
    )
