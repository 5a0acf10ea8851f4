"""The time until a Markov chain is absorbed. Phase-type service times, gaps and sojourn times are all one."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from scipy.special import gammaln

from ..errors import TooLargeError
from .arrays import Floats
from .linear import solver_for

_DENSE_PHASES = 200
_STIFF_STEPS = 20_000
MAX_STEPS = 2_000_000


class Absorption:
    """Starts in state i with probability ``initial[i]`` and moves by ``generator``, whose rows may sum below 0."""

    def __init__(self, initial: ArrayLike, generator: Any) -> None:
        self.initial: Floats = np.asarray(initial, dtype=float)
        self.generator = sparse.csr_array(generator)
        self._clock = float(-self.generator.diagonal().min())
        exits = -self.generator.sum(axis=1)
        # A row that sums to 0 but for rounding has no exit.
        self.exit_rates: Floats = np.where(exits > -1e-14 * self.generator.diagonal(), exits, 0.0)
        self._time_powers = [np.ones(len(self.initial))]
        self._rewards = np.array([self._time_powers[0], self.exit_rates])
        self._walk = (self.initial, [(self._rewards @ self.initial).tolist()])

    @cached_property
    def integrate(self) -> Callable[[Floats], Floats]:
        """Maps a reward rate for each state to the reward expected from each state until absorption."""
        return solver_for(-self.generator)

    @cached_property
    def moves(self) -> list[tuple[int, int, float]]:
        """Each transition between two states, with its rate."""
        entries = self.generator.tocoo()
        listed = zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True)
        return [(origin, target, rate) for origin, target, rate in listed if origin != target and rate]

    @cached_property
    def time_in_state(self) -> Floats:
        if len(self.initial) == 1:
            return self.initial / self._clock
        return solver_for(-self.generator.T)(self.initial)

    def moments_by_state(self, order: int) -> Floats:
        powers = list(self._time_powers)
        while len(powers) <= order:
            powers.append(self.integrate(powers[-1]))
        self._time_powers = powers
        return math.factorial(order) * powers[order]

    def moment(self, order: int) -> float:
        return float(self.initial @ self.moments_by_state(order))

    def transform_by_state(self, theta: complex) -> Any:
        shifted = theta * sparse.eye_array(len(self.initial), format="csr") - self.generator
        return solver_for(shifted)(self.exit_rates.astype(shifted.dtype))

    def lst(self, theta: complex) -> Any:
        return self.initial @ self.transform_by_state(theta)

    def sf(self, t: ArrayLike) -> Floats:
        times = np.asarray(t, dtype=float)
        return np.where(times < 0, 1.0, np.clip(self._at(times, 0), 0, 1))

    def pdf(self, t: ArrayLike) -> Floats:
        times = np.asarray(t, dtype=float)
        return np.where(times < 0, 0.0, np.maximum(self._at(times, 1), 0))

    def _at(self, times: Floats, column: int) -> Floats:
        """Surviving mass (column 0) or absorption rate (1), by uniformization: every term is positive."""
        result = np.where(np.isnan(times), np.nan, 0.0)
        wanted = np.isfinite(times) & (times >= 0)
        if not wanted.any():
            return result
        ticks = times[wanted] * self._clock
        if ticks.max() > _STIFF_STEPS and len(self.initial) <= _DENSE_PHASES:
            dense, reward = self.generator.toarray(), self._rewards[column]
            result[wanted] = [self.initial @ linalg.expm(dense * time) @ reward for time in times[wanted]]
            return result
        reach = 10 * np.sqrt(ticks) + 30
        terms = self._steps(int((ticks + reach).max()))[:, column]
        values = np.empty(len(ticks))
        block = max(1, 2_000_000 // len(terms))
        steps = np.arange(len(terms))
        log_factorials = gammaln(steps + 1)
        for start in range(0, len(ticks), block):
            part = np.maximum(ticks[start : start + block, None], np.finfo(float).tiny)
            values[start : start + block] = np.exp(steps * np.log(part) - part - log_factorials) @ terms
        result[wanted] = values
        return result

    @cached_property
    def _step_matrix(self) -> Any:
        matrix = (sparse.eye_array(len(self.initial)) + self.generator / self._clock).T.tocsr()
        return matrix.toarray() if len(self.initial) <= _DENSE_PHASES else matrix

    def _steps(self, count: int) -> Floats:
        state, terms = self._walk[0], list(self._walk[1])
        while len(terms) <= count and terms[-1][0] > 1e-30:
            if len(terms) > MAX_STEPS:
                raise TooLargeError(
                    f"This time needs more than {MAX_STEPS:,} steps of the chain, because its rates lie far apart. "
                    "Ask about shorter times, or use method='simulation'."
                )
            state = self._step_matrix.dot(state)
            terms.append(self._rewards.dot(state).tolist())
        self._walk = (state, terms)
        return np.array(terms[: count + 1])
