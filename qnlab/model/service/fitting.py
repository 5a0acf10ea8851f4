"""A service time from its first two moments.

Often only a mean m and a squared coefficient of variation c² = variance / m² are known. Many distributions have them.
We take the customary ones, which have few exponential stages (Tijms, *A First Course in Stochastic Models*, 2003).

Above c² = 1 it is a hyperexponential with *balanced means*: branch i is taken with chance p_i and has mean m / (2 p_i),
so that each brings half of the work. Matching the second moment gives

    p_1, p_2 = (1 ± sqrt((c² - 1) / (c² + 1))) / 2.

An Erlang of k phases has c² = 1/k. For 1/k < c² < 1/(k - 1) we mix k - 1 phases, with chance p, and k phases, all of
one rate. Matching the second moment gives

    p = (k c² - sqrt(k (1 + c²) - k² c²)) / (1 + c²).
"""

import math

from ...inputs import checks
from .base import ServiceTime
from .general import Deterministic
from .phase_type import Erlang, ErlangMixture, Exponential, Hyperexponential, limit_phases


def fit(*, mean: float, scv: float) -> ServiceTime:
    """A service time with a given mean and variability.

    Parameters
    ----------
    mean : float
        The mean work.
    scv : float
        The squared coefficient of variation, variance / mean².

    Returns
    -------
    ServiceTime
        `Deterministic` for an SCV of 0, an `Erlang` or a mixture of two neighbouring Erlangs below 1, `Exponential` at
        1, and above 1 a `Hyperexponential` whose two branches bring equal shares of the work.

    Raises
    ------
    TooLargeError
        If the SCV is so near 0 that it would take more than 1,000 phases.

    Examples
    --------
    >>> qn.fit(mean=2, scv=0.25)
    Erlang(phases=4, mean=2.0)
    >>> bursty = qn.fit(mean=1, scv=5 / 3)
    >>> np.round(bursty.probabilities, 4).tolist(), np.round(bursty.means, 4).tolist()
    ([0.75, 0.25], [0.6667, 2.0])
    """
    mean, scv = checks.positive(mean, "The mean to fit"), checks.non_negative(scv, "The SCV to fit")
    if scv == 0:
        return Deterministic(mean=mean)
    if math.isclose(scv, 1, rel_tol=1e-12):
        return Exponential(mean=mean)
    if scv > 1:
        # This is p_2, written so that no digits cancel when the SCV is large.
        rare = 1 / (scv + 1) / (1 + math.sqrt((scv - 1) / (scv + 1)))
        return Hyperexponential(probabilities=[1 - rare, rare], means=[mean / (2 - 2 * rare), mean / (2 * rare)])
    if math.isclose(1 / scv, round(1 / scv), rel_tol=1e-12):
        return Erlang(round(1 / scv), mean=mean)
    k = limit_phases(math.ceil(1 / scv))
    shorter = (k * scv - math.sqrt(k * (1 + scv) - k * k * scv)) / (1 + scv)
    return ErlangMixture(probabilities=[0.0] * (k - 2) + [shorter, 1 - shorter], mean=mean)
