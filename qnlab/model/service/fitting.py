"""A service time from its first two moments."""

import math

from ...inputs import checks
from .base import ServiceTime
from .general import Deterministic
from .phase_type import Erlang, ErlangMixture, Exponential, Hyperexponential, limit_phases


def fit(*, mean: float, scv: float) -> ServiceTime:
    """A service time with this mean and squared coefficient of variation (SCV).

    It is deterministic for SCV 0, an Erlang or a mixture of two neighbouring Erlangs below 1, exponential at 1,
    and above 1 a hyperexponential whose two branches bring equal shares of the work.
    """
    mean, scv = checks.positive(mean, "The mean to fit"), checks.non_negative(scv, "The SCV to fit")
    if scv == 0:
        return Deterministic(mean=mean)
    if math.isclose(scv, 1, rel_tol=1e-12):
        return Exponential(mean=mean)
    if scv > 1:
        rare = 1 / (scv + 1) / (1 + math.sqrt((scv - 1) / (scv + 1)))
        return Hyperexponential(probabilities=[1 - rare, rare], means=[mean / (2 - 2 * rare), mean / (2 * rare)])
    if math.isclose(1 / scv, round(1 / scv), rel_tol=1e-12):
        return Erlang(round(1 / scv), mean=mean)
    k = limit_phases(math.ceil(1 / scv))
    shorter = (k * scv - math.sqrt(k * (1 + scv) - k * k * scv)) / (1 + scv)
    return ErlangMixture(probabilities=[0.0] * (k - 2) + [shorter, 1 - shorter], mean=mean)
