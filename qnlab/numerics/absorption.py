"""The time until a Markov chain is absorbed. Phase-type service times, gaps and sojourn times are all one.

The chain starts in state i with probability α_i, and moves by a generator T. Where a row of T sums to less than 0, the
missing rate t_i leads out of the chain. The time X until that happens has a phase-type distribution (Neuts,
Matrix-Geometric Solutions in Stochastic Models, 1981):

    P(X > x) = α exp(T x) 1,     E[X^k] = k! α (-T)^(-k) 1,     E[exp(-θ X)] = α (θ I - T)⁻¹ t.

No inverse is ever formed: each is a sparse linear system.

The exponential is found by uniformization (Jensen, 1953). Let a Poisson clock tick at the rate Λ of the fastest state.
At each tick the chain takes one step of P = I + T / Λ, in which a slower state may stay where it is. Then

    P(X > x) = sum over n of (the chance of n ticks by x) × (the chance of surviving n steps)
             = sum over n of exp(-Λ x) (Λ x)^n / n! × α P^n 1.

Every term is positive, so nothing cancels, and even a far tail is accurate. The α P^n 1 do not depend on x, so they
are worked out once and kept. The density is the same sum with t in place of 1.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from scipy.special import gammaln

from ..errors import TooLargeError
from .arrays import Floats, Numbers, Sparse
from .elimination import Solver
from .linear import solver_for

MAX_STEPS = 2_000_000
_DENSE_PHASES = 200
_STIFF_STEPS = 20_000
_NEGLIGIBLE = 1e-30
_TERMS_AT_ONCE = 2_000_000
_SURVIVAL, _DENSITY = range(2)


class Absorption:
    """Starts in state i with probability ``initial[i]`` and moves by ``generator``, whose rows may sum below 0.

    Examples
    --------
    Two stages in a row, each at rate 4, make an Erlang time of mean 1/2.

    >>> from qnlab.numerics.absorption import Absorption
    >>> erlang = Absorption([1, 0], np.array([[-4.0, 4.0], [0.0, -4.0]]))
    >>> erlang.moment(1), erlang.exit_rates
    (0.5, array([0., 4.]))
    """

    def __init__(self, initial: ArrayLike, generator: Sparse | Floats) -> None:
        self.initial: Floats = np.asarray(initial, dtype=float)
        self.generator: Sparse = sparse.csr_array(generator)
        leaving = -self.generator.diagonal()
        self._tick_rate = float(leaving.max())
        missing = -self.generator.sum(axis=1)
        # A row that sums to 0 but for rounding has no exit.
        self.exit_rates: Floats = np.where(missing > 1e-14 * leaving, missing, 0.0)

        ones = np.ones(len(self.initial))
        self._rewards = np.array([ones, self.exit_rates])
        # What has been worked out so far. Each is replaced whole, so that threads may share this object.
        self._inverse_powers = [ones]  # The vectors (-T)^(-k) 1.
        self._walk = self.initial, [(self._rewards @ self.initial).tolist()]  # The last α P^n, and all rewards so far.

    @cached_property
    def integrate(self) -> Solver:
        """Maps a reward rate for each state to the reward expected from each state until absorption: (-T)⁻¹."""
        return solver_for(-self.generator)

    @cached_property
    def moves(self) -> list[tuple[int, int, float]]:
        """Each transition between two states, with its rate."""
        entries = self.generator.tocoo()
        listed = zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True)
        return [(origin, target, rate) for origin, target, rate in listed if origin != target and rate]

    @cached_property
    def time_in_state(self) -> Floats:
        """The mean time spent in each state before absorption: α (-T)⁻¹."""
        if len(self.initial) == 1:
            return self.initial / self._tick_rate
        return solver_for(-self.generator.T)(self.initial)

    def moments_by_state(self, order: int) -> Floats:
        """E[X^order], from each state."""
        powers = list(self._inverse_powers)
        while len(powers) <= order:
            powers.append(self.integrate(powers[-1]))
        self._inverse_powers = powers
        return math.factorial(order) * powers[order]

    def moment(self, order: int) -> float:
        return float(self.initial @ self.moments_by_state(order))

    def transform_by_state(self, theta: complex) -> Numbers:
        """E[exp(-θ X)], from each state."""
        shifted = theta * sparse.eye_array(len(self.initial), format="csr") - self.generator
        return solver_for(shifted)(self.exit_rates.astype(shifted.dtype))

    def lst(self, theta: complex) -> complex:
        """The Laplace-Stieltjes transform, E[exp(-θ X)]. It is real if θ is."""
        return np.dot(self.initial, self.transform_by_state(theta))

    def sf(self, t: ArrayLike) -> Floats:
        """P(X > t)."""
        times = np.asarray(t, dtype=float)
        return np.where(times < 0, 1.0, np.clip(self._at(times, _SURVIVAL), 0, 1))

    def pdf(self, t: ArrayLike) -> Floats:
        times = np.asarray(t, dtype=float)
        return np.where(times < 0, 0.0, np.maximum(self._at(times, _DENSITY), 0))

    def _at(self, times: Floats, reward: int) -> Floats:
        """α exp(T x) times 1 (for _SURVIVAL) or times t (for _DENSITY), at each time x."""
        result = np.where(np.isnan(times), np.nan, 0.0)
        wanted = np.isfinite(times) & (times >= 0)
        if not wanted.any():
            return result
        needs_many_steps = times[wanted].max() * self._tick_rate > _STIFF_STEPS
        if needs_many_steps and len(self.initial) <= _DENSE_PHASES:
            result[wanted] = self._by_matrix_exponential(times[wanted], reward)
        else:
            result[wanted] = self._by_uniformization(times[wanted], reward)
        return result

    def _by_matrix_exponential(self, times: Floats, reward: int) -> list[float]:
        """For a small chain whose rates lie far apart. Repeated squaring covers a long time in few products."""
        generator = self.generator.toarray()
        return [self.initial @ linalg.expm(generator * time) @ self._rewards[reward] for time in times]

    def _by_uniformization(self, times: Floats, reward: int) -> Floats:
        mean_ticks = times * self._tick_rate
        # A Poisson count almost never passes its mean by ten standard deviations.
        most_ticks = mean_ticks + (10 * np.sqrt(mean_ticks) + 30)
        after_steps = self._rewards_by_step(int(most_ticks.max()))[:, reward]
        n = np.arange(len(after_steps))
        log_factorials = gammaln(n + 1)

        values = np.empty(len(times))
        times_at_once = max(1, _TERMS_AT_ONCE // len(n))
        for start in range(0, len(times), times_at_once):
            some = slice(start, start + times_at_once)
            mean = np.maximum(mean_ticks[some, np.newaxis], np.finfo(float).tiny)
            poisson = np.exp(n * np.log(mean) - mean - log_factorials)
            values[some] = poisson @ after_steps
        return values

    @cached_property
    def _step_matrix(self) -> Sparse | Floats:
        """P, transposed so that it multiplies a column."""
        step = sparse.eye_array(len(self.initial)) + self.generator / self._tick_rate
        transposed = step.T.tocsr()
        return transposed.toarray() if len(self.initial) <= _DENSE_PHASES else transposed

    def _rewards_by_step(self, steps: int) -> Floats:
        """α P^n 1 and α P^n t, in a row for each n up to ``steps``, or until next to nothing survives."""
        probabilities, known = self._walk
        rows = list(known)
        while len(rows) <= steps and rows[-1][_SURVIVAL] > _NEGLIGIBLE:
            if len(rows) > MAX_STEPS:
                raise TooLargeError(
                    f"This time needs more than {MAX_STEPS:,} steps of the chain, because its rates lie far apart. "
                    "Ask about shorter times, or use method='simulation'."
                )
            probabilities = self._step_matrix.dot(probabilities)
            rows.append(self._rewards.dot(probabilities).tolist())
        self._walk = probabilities, rows
        return np.array(rows[: steps + 1])
