"""Service times built from exponential stages. The Markov engine takes these."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...errors import ModelError, TooLargeError
from ...inputs import checks
from ...numerics.absorption import Absorption
from ...numerics.arrays import Floats
from ...numerics.linear import reachable
from .base import ServiceTime

MAX_PHASES = 1000


def _mean_from(owner: str, mean: float | None, rate: float | None) -> float:
    if (mean is None) == (rate is None):
        raise ModelError(f"{owner} needs exactly one of mean= and rate=, as in {owner}(mean=0.5).")
    if mean is None:
        return 1 / checks.positive(rate, f"{owner}'s rate")
    return checks.positive(mean, f"{owner}'s mean")


def limit_phases(count: int) -> int:
    if count > MAX_PHASES:
        raise TooLargeError(
            f"This service time has {count:,} phases; the limit is {MAX_PHASES:,}. "
            "Use fewer, or Deterministic(mean=...) for work that hardly varies."
        )
    return count


def _series(rates: Floats, onward: ArrayLike) -> Floats:
    return np.diag(-rates) + np.diag(rates[:-1] * np.asarray(onward), 1)


class _Staged(ServiceTime):
    def _representation(self) -> tuple[ArrayLike, ArrayLike]:
        raise NotImplementedError

    @cached_property
    def _phases(self) -> Absorption:
        return Absorption(*self._representation())

    def _moment(self, k: int) -> float:
        return self._phases.moment(k)

    def _sf(self, x: Floats) -> Floats:
        return self._phases.sf(x)

    @cached_property
    def _stationary_phases(self) -> Absorption:
        return Absorption(self._phases.time_in_state / self.mean, self._phases.generator)

    def excess(self, x: Floats) -> Floats:
        return self.mean * self._stationary_phases.sf(x)

    def expect(self, function: Any) -> Any:
        from scipy.integrate import quad_vec

        def weighted(x: float) -> Any:
            return function(x * self.mean) * self._phases.pdf(x * self.mean) * self.mean

        return quad_vec(weighted, 0, np.inf, epsabs=1e-13, epsrel=1e-11, points=[0.5, 1, 2])[0]

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        generator = self._phases.generator.toarray()
        rates = -np.diag(generator)
        onward = np.cumsum((generator + np.diag(rates)) / rates[:, None], axis=1)
        work, going = np.zeros(size), np.arange(size)
        phase = rng.choice(len(rates), size, p=self._phases.initial)
        while len(going):
            work[going] += rng.standard_exponential(len(going)) / rates[phase]
            phase = (rng.random(len(going))[:, None] >= onward[phase]).sum(axis=1)
            going, phase = going[phase < len(rates)], phase[phase < len(rates)]
        return work


class _ByMeanOrRate(_Staged):
    def replace(self, **changes: Any) -> Self:
        return super().replace(**({"mean": None} if "rate" in changes else {}) | changes)


class Exponential(_ByMeanOrRate):
    """Memoryless work, given by its ``mean`` or by its ``rate`` = 1 / mean."""

    def __init__(self, *, mean: float | None = None, rate: float | None = None) -> None:
        self._keep(mean=_mean_from("Exponential", mean, rate))

    @property
    def is_exponential(self) -> bool:
        return True

    def _representation(self) -> tuple[ArrayLike, ArrayLike]:
        return [1.0], [[-self.rate]]

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.exponential(self.mean, size)


class Erlang(_ByMeanOrRate):
    """``phases`` equal exponential stages in a row. ``mean`` and ``rate`` = 1 / mean are those of the whole."""

    phases: int

    def __init__(self, phases: int, *, mean: float | None = None, rate: float | None = None) -> None:
        count = limit_phases(checks.whole(phases, "Erlang's number of phases", 1))
        self._keep(phases=count, mean=_mean_from("Erlang", mean, rate))

    def _representation(self) -> tuple[ArrayLike, ArrayLike]:
        return np.eye(1, self.phases)[0], _series(np.full(self.phases, self.phases / self.mean), 1.0)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(self.phases, self.mean / self.phases, size)


class Hyperexponential(_Staged):
    """With probability ``probabilities[i]``, exponential work of mean ``means[i]``."""

    probabilities: tuple[float, ...]
    means: tuple[float, ...]

    def __init__(self, *, probabilities: Sequence[float], means: Sequence[float]) -> None:
        self._keep(
            probabilities=checks.distribution(probabilities, "Hyperexponential's probabilities"),
            means=checks.each(means, "Hyperexponential's means", checks.positive),
        )
        checks.same_length("Hyperexponential", probabilities=self.probabilities, means=self.means)
        limit_phases(len(self.means))
        self._derive(mean=float(np.dot(self.probabilities, self.means)))

    def _representation(self) -> tuple[ArrayLike, ArrayLike]:
        return self.probabilities, np.diag(-1 / np.array(self.means))


class Coxian(_Staged):
    """Exponential stages of the given ``means`` in a row.

    After stage i a job goes on with ``continue_probabilities[i]``.
    """

    means: tuple[float, ...]
    continue_probabilities: tuple[float, ...]

    def __init__(self, *, means: Sequence[float], continue_probabilities: Sequence[float] = ()) -> None:
        stages = checks.each(means, "Coxian's means", checks.positive)
        limit_phases(len(stages))
        onward: tuple[float, ...] = ()
        if np.size(continue_probabilities):
            onward = checks.each(continue_probabilities, "Coxian's continue_probabilities", checks.probability)
        if len(onward) != len(stages) - 1:
            raise ModelError(
                f"A Coxian of {len(stages)} stages needs {len(stages) - 1} continue_probabilities, "
                f"one after each stage but the last; it has {len(onward)}."
            )
        self._keep(means=stages, continue_probabilities=onward)
        self._derive(mean=float(np.cumprod([1, *onward]) @ stages))

    def _representation(self) -> tuple[ArrayLike, ArrayLike]:
        return np.eye(1, len(self.means))[0], _series(1 / np.array(self.means), self.continue_probabilities)


class ErlangMixture(_Staged):
    """With probability ``probabilities[t - 1]``, t equal exponential phases; ``mean`` is that of the whole.

    Its stage s means "s phases left", as in Akyildiz and von Brand, equations 3 to 6.
    """

    probabilities: tuple[float, ...]

    def __init__(self, *, probabilities: Sequence[float], mean: float) -> None:
        self._keep(
            probabilities=checks.distribution(probabilities, "ErlangMixture's probabilities"),
            mean=checks.positive(mean, "ErlangMixture's mean"),
        )
        limit_phases(len(self.probabilities))

    @property
    def phase_rate(self) -> float:
        """The rate of each phase."""
        return float(np.arange(1, len(self.probabilities) + 1) @ self.probabilities) / self.mean

    def remaining_phases(self) -> Floats:
        """The chance that a job found in service has 1, 2, ... phases left (equation 6)."""
        return np.cumsum(self.probabilities[::-1])[::-1] / (self.phase_rate * self.mean)

    def _representation(self) -> tuple[ArrayLike, ArrayLike]:
        return self.probabilities, _series(np.full(len(self.probabilities), self.phase_rate), 1.0).T

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(1 + rng.choice(len(self.probabilities), size, p=self.probabilities), 1 / self.phase_rate)


class PhaseType(_Staged):
    """The time until a Markov chain ends. It starts by ``initial``; what a row of ``generator`` lacks of 0 ends it."""

    initial: tuple[float, ...]
    generator: tuple[tuple[float, ...], ...]

    def __init__(self, *, initial: Sequence[float], generator: Sequence[Sequence[float]]) -> None:
        start = checks.distribution(initial, "PhaseType's initial probabilities")
        size = limit_phases(len(start))
        rows = checks.each(generator, "PhaseType's generator", lambda row, what: checks.each(row, what, checks.number))
        if {len(rows), *map(len, rows)} != {size}:
            raise ModelError(f"PhaseType has {size} initial probabilities, so its generator must be {size} by {size}.")
        matrix = np.array(rows)
        moves, exits = matrix - np.diag(np.diag(matrix)), -matrix.sum(axis=1)
        if (moves < 0).any() or (exits < 1e-12 * np.diag(matrix)).any():
            raise ModelError(
                "PhaseType's generator has a negative rate off its diagonal, or a row that sums above 0. "
                "Put minus the total rate out of each phase on the diagonal."
            )
        ending = np.flatnonzero(exits > -1e-12 * np.diag(matrix))
        if not len(ending) or not reachable(moves.T, ending).all():
            raise ModelError("PhaseType has a phase from which service never ends. Let some row sum below 0.")
        self._keep(initial=start, generator=rows)
        self._derive(mean=self._phases.moment(1))

    def _representation(self) -> tuple[ArrayLike, ArrayLike]:
        return self.initial, np.array(self.generator)

    def _scaled(self, factor: float) -> ServiceTime:
        return self.replace(generator=np.array(self.generator) / factor)
