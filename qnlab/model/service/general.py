"""Service times that need not have stages, or even a density."""

import math
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...errors import ModelError, NotApplicableError, TooLargeError
from ...inputs import checks
from ...numerics.absorption import Absorption
from ...numerics.arrays import Floats
from .base import ServiceTime
from .phase_type import MAX_PHASES, Erlang

_MAX_ATOMS = 1_000_000


class _Atoms(ServiceTime):
    _values: Floats
    _weights: Floats

    def _set_atoms(self, values: Sequence[float], weights: Sequence[float]) -> None:
        distinct, which = np.unique(values, return_inverse=True)
        self._derive(_values=distinct, _weights=np.bincount(which, weights), mean=float(np.dot(values, weights)))
        if self.mean == 0:
            raise ModelError(f"{type(self).__name__} asks for no work at all. Give it a positive value.")

    @property
    def jumps(self) -> Floats:
        return self._values[self._weights > 0]

    def _sum_above(self, terms: Floats, x: Floats) -> Floats:
        return np.append(np.cumsum(terms[::-1])[::-1], 0)[np.searchsorted(self._values, x, side="right")]

    def _moment(self, k: int) -> float:
        return float(self._values**k @ self._weights)

    def _sf(self, x: Floats) -> Floats:
        return np.minimum(self._sum_above(self._weights, x), 1)

    def excess(self, x: Floats) -> Floats:
        return self._sum_above(self._weights * self._values, x) - np.minimum(x, self._values[-1]) * self._sf(x)

    def expect(self, function: Any) -> Any:
        return sum(weight * function(value) for value, weight in zip(self._values, self._weights, strict=True))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.choice(self._values, size, p=self._weights)


class Deterministic(_Atoms):
    """Always exactly ``mean``."""

    def __init__(self, *, mean: float) -> None:
        self._keep(mean=checks.positive(mean, "Deterministic's mean"))
        self._set_atoms([self.mean], [1.0])


class Discrete(_Atoms):
    """``values[i]`` with probability ``probabilities[i]``."""

    values: tuple[float, ...]
    probabilities: tuple[float, ...]

    def __init__(self, *, values: Sequence[float], probabilities: Sequence[float]) -> None:
        self._keep(
            values=checks.each(values, "Discrete's values", checks.non_negative),
            probabilities=checks.distribution(probabilities, "Discrete's probabilities"),
        )
        checks.same_length("Discrete", values=self.values, probabilities=self.probabilities)
        self._set_atoms(self.values, self.probabilities)


class Empirical(_Atoms):
    """One of the measured ``samples``, each equally likely."""

    samples: tuple[float, ...]

    def __init__(self, samples: Sequence[float]) -> None:
        self._keep(samples=checks.each(samples, "Empirical's samples", checks.non_negative))
        self._set_atoms(self.samples, [1 / len(self.samples)] * len(self.samples))


class Mixture(ServiceTime):
    """With probability ``probabilities[i]``, work drawn from ``components[i]``."""

    probabilities: tuple[float, ...]
    components: tuple[ServiceTime, ...]

    def __init__(self, *, probabilities: Sequence[float], components: Sequence[Any]) -> None:
        self._keep(
            probabilities=checks.distribution(probabilities, "Mixture's probabilities"),
            components=checks.each(components, "Mixture's components", as_service_time),
        )
        checks.same_length("Mixture", probabilities=self.probabilities, components=self.components)
        self._derive(mean=sum(weight * part.mean for weight, part in self._parts))

    def _scaled(self, factor: float) -> ServiceTime:
        return self.replace(components=[part.with_mean(part.mean * factor) for part in self.components])

    @property
    def _parts(self) -> list[tuple[float, ServiceTime]]:
        return [(weight, part) for weight, part in zip(self.probabilities, self.components, strict=True) if weight]

    @property
    def jumps(self) -> Floats:
        return np.unique(np.concatenate([part.jumps for _, part in self._parts]))

    @property
    def corners(self) -> Floats:
        return np.unique(np.concatenate([part.corners for _, part in self._parts]))

    @cached_property
    def _phases(self) -> Absorption | None:
        staged = [(weight, part._phases) for weight, part in self._parts if part._phases is not None]
        if len(staged) < len(self._parts):
            return None
        initial = np.concatenate([weight * phases.initial for weight, phases in staged])
        return Absorption(initial, sparse.block_diag([phases.generator for _, phases in staged]))

    def _moment(self, k: int) -> float:
        return sum(weight * part._moment(k) for weight, part in self._parts)

    def _sf(self, x: Floats) -> Floats:
        return np.sum([weight * part._sf(x) for weight, part in self._parts], axis=0)

    def excess(self, x: Floats) -> Floats:
        return np.sum([weight * part.excess(x) for weight, part in self._parts], axis=0)

    def expect(self, function: Any) -> Any:
        return sum(weight * part.expect(function) for weight, part in self._parts)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        chosen = rng.choice(len(self.components), size, p=self.probabilities)
        work = np.empty(size)
        for index, part in enumerate(self.components):
            work[chosen == index] = part.sample(rng, int((chosen == index).sum()))
        return work


class FromScipy(ServiceTime):
    """A frozen ``scipy.stats`` distribution as work. A station wraps one in this by itself."""

    _positional = ("distribution",)
    distribution: Any

    def __init__(self, distribution: Any) -> None:
        if not _is_frozen_scipy(distribution):
            raise ModelError(f"{distribution!r} is not a frozen scipy.stats distribution, such as uniform(0, 2).")
        self._keep(distribution=distribution)
        what, lowest = f"The scipy distribution {distribution.dist.name!r}", distribution.support()[0]
        if np.ndim(lowest) or not lowest >= 0:
            raise ModelError(f"{what} starts at {lowest}, but work cannot be negative. Check its parameters.")
        self._derive(mean=checks.positive(distribution.mean(), f"{what} has a mean that"))

    def __eq__(self, other: object) -> bool:
        """scipy's frozen distributions compare by identity, so compare what they were frozen from."""
        return isinstance(other, FromScipy) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> tuple[Any, ...]:
        family = self.distribution.dist
        built_in = type(family).__name__.endswith("_gen") and type(family).__module__.startswith("scipy.")
        return type(family) if built_in else id(self.distribution), frozenset(
            scipy_parameters(self.distribution).items()
        )

    def _scaled(self, factor: float) -> ServiceTime:
        if self._is_discrete:
            return self._atoms._scaled(factor)
        given = scipy_parameters(self.distribution)
        return FromScipy(
            self.distribution.dist(
                **given | {"loc": given.get("loc", 0) * factor, "scale": given.get("scale", 1) * factor}
            )
        )

    @property
    def _is_discrete(self) -> bool:
        return hasattr(self.distribution.dist, "pmf")

    @cached_property
    def _atoms(self) -> Discrete:
        """A discrete scipy distribution as its values, up to where 1e-15 of the probability is left."""
        law = self.distribution
        listed = getattr(law.dist, "xk", None)
        lowest = law.support()[0]
        if listed is None and law.sf(lowest + _MAX_ATOMS) > 1e-15:
            raise TooLargeError(
                f"The scipy distribution {law.dist.name!r} spreads over more than {_MAX_ATOMS:,} values, which is the "
                "limit for this question. Use method='simulation', or a continuous distribution."
            )
        values = np.arange(lowest, law.isf(1e-15) + 1) if listed is None else listed - listed.min() + lowest
        return Discrete(values=values.tolist(), probabilities=law.pmf(values))

    @property
    def jumps(self) -> Floats:
        return self._atoms.jumps if self._is_discrete else np.empty(0)

    @property
    def corners(self) -> Floats:
        return np.union1d(self.jumps, self.distribution.support())

    @cached_property
    def _phases(self) -> Absorption | None:
        if self.distribution.dist.name not in ("expon", "gamma", "erlang") or self.distribution.support()[0] != 0:
            return None
        shape = 1 / self.scv
        if math.isclose(shape, round(shape), rel_tol=1e-9) and shape <= MAX_PHASES:
            return Erlang(round(shape), mean=self.mean)._phases
        return None

    def _moment(self, k: int) -> float:
        doubts: list[warnings.WarningMessage] = []
        if k <= 2:
            value = (1.0, self.mean, float(self.distribution.var()) + self.mean**2)[k]
        elif self._moment(k - 1) == math.inf:
            return math.inf
        else:
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("always")
                value = float(self.distribution.moment(k))
        # For a moment that diverges, scipy gives infinity, NaN or a negative number.
        if doubts and 0 < value < math.inf:
            raise NotApplicableError(
                f"scipy cannot integrate moment {k} of its distribution {self.distribution.dist.name!r} reliably. "
                "Ask for a lower moment, or use a phase-type service time."
            )
        return value if value >= 0 else math.inf

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(self.distribution.sf(x), dtype=float)

    def excess(self, x: Floats) -> Floats:
        from scipy.integrate import quad_vec

        if self._is_discrete:
            return self._atoms.excess(x)
        # Integrating up from 0, piece by piece, avoids the slow tail of a distribution like Pareto's.
        lowest, highest = self.distribution.support()
        inside = np.minimum(np.where(np.isfinite(x), x, 0), highest)
        doubling = self.mean * 2.0 ** np.arange(-4, 200)
        knots = np.unique(np.concatenate([[0, lowest], inside.ravel(), doubling[doubling < inside.max(initial=0)]]))
        widths = np.diff(knots)
        covered = np.zeros(len(knots))
        if len(widths):
            pieces = quad_vec(lambda u: self.distribution.sf(knots[:-1] + u * widths) * widths, 0, 1, epsrel=1e-12)[0]
            covered[1:] = np.cumsum(pieces)
        return np.where(x < highest, np.maximum(self.mean - covered[np.searchsorted(knots, inside)], 0), 0)

    def expect(self, function: Any) -> Any:
        from scipy.integrate import quad_vec

        if self._is_discrete:
            return self._atoms.expect(function)
        law = self.distribution
        quartiles = law.ppf([0.25, 0.5, 0.75])
        return quad_vec(
            lambda x: function(x) * law.pdf(x), *law.support(), epsabs=1e-13, epsrel=1e-11, points=quartiles
        )[0]

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return np.asarray(self.distribution.rvs(size=size, random_state=rng), dtype=float)


def scipy_parameters(law: Any) -> dict[str, float]:
    """What a scipy distribution was frozen with, by name, whether it was given by name or by position."""
    names = [*(law.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, law.args, strict=False)) | law.kwds
    return {name: float(value) for name, value in given.items()}


def _is_frozen_scipy(value: Any) -> bool:
    return all(hasattr(value, attribute) for attribute in ("dist", "kwds", "rvs", "support"))


def as_service_time(value: Any, what: str) -> ServiceTime:
    if isinstance(value, ServiceTime):
        return value
    if _is_frozen_scipy(value):
        return FromScipy(value)
    example = value if isinstance(value, int | float) and value > 0 else 0.5
    raise ModelError(
        f"{what} is {value!r}, which is not a distribution. "
        f"Give one such as Exponential(mean={example:g}), or a frozen scipy.stats distribution."
    )
