"""One station's factor in the product form."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from ...model.structure import Structure
from ...model.structure.effort import final_effort, steady_from
from ...numerics.arrays import Floats, Ints
from ...results.distribution import limit_cells
from .logspace import NOTHING, any_more_jobs, limit_terms, log_product, log_sum, log_sum_by, no_more_jobs, one_more_job
from .populations import Populations

_NEGLIGIBLE = math.log(1e-19)
_MEND = "Lower the load or the population, or ask for means only."


@dataclass(frozen=True)
class Table:
    """The weight of every count of jobs by group. A group is places that nothing in the question tells apart."""

    groups: list[tuple[int, ...]]
    counts: Sequence[Ints]
    weights: Floats
    cells: Ints
    """Where each entry falls on the lattice of populations."""

    def jobs_at(self, places: Sequence[int] | Ints) -> Any:
        return _jobs_at(self.groups, self.counts, places)

    def by_count(self, places: Ints, probabilities: Floats) -> Any:
        """The distribution of the number of jobs at some places, from the probability of each entry."""
        if len(self.groups) == 1:
            return probabilities
        return np.bincount(np.broadcast_to(self.jobs_at(places), probabilities.shape).ravel(), probabilities.ravel())


def _total(counts: Iterable[Any]) -> Any:
    first, *others = [*counts] or [0]
    return sum(others, start=first)


def _jobs_at(groups: Sequence[tuple[int, ...]], counts: Sequence[Any], places: Sequence[int] | Ints) -> Any:
    return _total(n for group, n in zip(groups, counts, strict=True) if group[0] in places)


def _series_length(load: float, others: float, infinite_server: bool) -> int:
    """How many jobs of this ``load`` to count beside ``others`` before the rest of the series is below rounding."""
    if load == 0:
        return 0
    if infinite_server:
        return int(load + 10 * math.sqrt(load) + 30)
    # The terms are negative binomial: step from their mode until what is left no longer counts.
    mode = int(others * load / (1 - load))

    def size(n: int) -> float:
        return math.lgamma(n + others + 1) - math.lgamma(n + 1) + n * math.log(load)

    extra = 8
    while size(mode + extra) - size(mode) > _NEGLIGIBLE + math.log(1 - load):
        extra += 1 + extra // 8
    return mode + extra


class StationFactor:
    """n! β(n) ∏ ρ^k / k!, with 1/β the running product of the efforts, times acceptances, over class speeds."""

    def __init__(self, structure: Structure, populations: Populations, index: int) -> None:
        self._structure, self._populations, self._lattice = structure, populations, populations.lattice
        self.station, self.places = structure.stations[index], structure.places_at[index].tolist()
        self._acceptances, self._class_speeds = structure.acceptances[index], structure.class_speeds[index]
        self._is_delay = self.station.discipline == "is"
        n = np.arange(1, steady_from(self.station) + 1)
        self._efforts = self.station.effort(n) / final_effort(self.station) / (n if self._is_delay else 1)
        counted = populations.counted_on[self.places]
        self.is_independent = not counted.any()
        self._only_total_matters = not (self._acceptances or self._class_speeds)
        self._adds_by_count = self._only_total_matters and not counted[:, self._lattice.saturates].any()
        demands = populations.demands[self.places]
        self._background = float(demands[~counted.any(axis=1)].sum())
        self._axis_demands = {axis: math.log(total) for axis, total in enumerate(demands @ counted) if total}
        self._tables: dict[tuple[tuple[int, ...], ...], Table] = {}

    @property
    def has_geometric_tail(self) -> bool:
        return self.is_independent and self._only_total_matters and not self._is_delay

    @cached_property
    def is_quick_to_add(self) -> bool:
        """Whether Horner's rule, a pass for each change of effort, beats a full convolution."""
        few = max(32, max(self._lattice.shape) // 8)
        return self._adds_by_count and not self._is_delay and len(self._efforts) <= few

    @property
    def has_fixed_rate(self) -> bool:
        return self._adds_by_count and len(self._efforts) == 1

    @property
    def _is_plain_server(self) -> bool:
        return self.has_fixed_rate and not self._is_delay and not self._background

    def _log_beta(self, n: Any) -> Any:
        factorial = gammaln(n + 1) if self._is_delay else 0.0
        return -factorial - (log_product(self._efforts, n) if len(self._efforts) > 1 else np.zeros(np.shape(n)))

    def log_weight(self, groups: Sequence[tuple[int, ...]], counts: Sequence[Any]) -> Any:
        jobs_at = partial(_jobs_at, groups, counts)
        total = jobs_at(self.places)
        weight = self._log_beta(total)
        if len(groups) > 1:
            weight = weight + gammaln(total + 1) - sum(gammaln(n + 1) for n in counts)
        for group, n in zip(groups, counts, strict=True):
            weight = weight + n * math.log(self._populations.demands[list(group)].sum())
        for factor in self._acceptances:
            weight = weight + log_product(factor.values, jobs_at(factor.places))
        for factor in self._class_speeds:
            weight = weight - log_product(np.array(factor.values) / factor.values[-1], jobs_at(factor.places))
        return weight

    def table(self, observed: Sequence[Ints] = ()) -> Table:
        """The weights, with groups fine enough to count each of the ``observed`` sets of places."""
        sets = [*(f.places for f in self._acceptances + self._class_speeds), *(set(o.tolist()) for o in observed)]
        alike: dict[tuple[Any, ...], list[int]] = {}
        for place in self.places:
            alike.setdefault((self._populations.counted_on[place].tobytes(), *(place in s for s in sets)), []).append(
                place
            )
        groups = tuple(map(tuple, alike.values()))
        if groups not in self._tables:
            self._tables[groups] = self._tabulate(list(groups))
        return self._tables[groups]

    def _tabulate(self, groups: list[tuple[int, ...]]) -> Table:
        shape = tuple(bound + 1 for bound in self._bounds(groups))
        limit_cells(math.prod(shape), f"The distribution at station {self.station.name!r}", _MEND)
        counts = np.indices(shape, sparse=True)
        steps = self._populations.counted_on[[group[0] for group in groups]].T.tolist()
        cells, inside = self._lattice.locate([_total(compress(counts, axis)) for axis in steps])
        weights = np.where(inside, self.log_weight(groups, counts), NOTHING)
        return Table(groups, counts, weights, cells if cells.shape == shape else np.broadcast_to(cells, shape))

    def _bounds(self, groups: list[tuple[int, ...]]) -> list[int]:
        rooms = [self._structure.room(group) for group in groups]
        unbounded = [group for group, room in zip(groups, rooms, strict=True) if room == math.inf]
        if not unbounded:
            return list(map(int, rooms))
        steady = max(
            len(self._efforts),
            *(len(factor.values) for factor in self._acceptances + self._class_speeds),
            *(size for size, wide in zip(self._lattice.shape, self._lattice.saturates, strict=True) if wide),
            0,
        )
        loads = [
            self._populations.demands[list(group)].sum()
            * math.prod(factor.values[-1] for factor in self._acceptances if group[0] in factor.places)
            for group in unbounded
        ]
        others = sum(room for room in rooms if room < math.inf) + steady * (len(unbounded) - 1)
        # Alone, a group's count falls off as that of one queue whose server the other groups slow down.
        lengths = iter(
            steady + _series_length(load if self._is_delay else load / (1 - sum(loads) + load), others, self._is_delay)
            for load in loads
        )
        return [next(lengths) if room == math.inf else int(room) for room in rooms]

    @cached_property
    def log_total(self) -> float:
        """What an independent station's weights sum to."""
        return float(log_sum(self.table().weights))

    def on_lattice(self, table: Table, weights: Floats) -> Floats:
        return log_sum_by(table.cells.ravel(), weights.ravel(), self._lattice.size).reshape(self._lattice.shape)

    def _log_beta_beside(self, load: float, last: int) -> Floats:
        """β(0..last) for some jobs, once open jobs of this ``load`` that share the station are summed out."""
        k, steady = np.arange(last + 1), len(self._efforts)
        result = self._log_beta(np.maximum(k, steady)) - (k + 1) * math.log1p(-load)
        if (early := k[: steady - 1, None]).size:
            length = 1 + (steady + _series_length(load, steady, False) if load else 0)
            limit_cells(early.size * length, f"The distribution at station {self.station.name!r}", _MEND)
            j = np.arange(length)
            terms = gammaln(early + j + 1) - gammaln(early + 1) - gammaln(j + 1) if load else 0
            result[: early.size] = log_sum(terms + xlogy(j, load) + self._log_beta(early + j), axis=1)
        return result

    @cached_property
    def _log_beta_head(self) -> Floats:
        return self._log_beta_beside(self._background, len(self._efforts) - 1)

    def add_to(self, weights: Floats) -> Floats:
        """Convolve with this station's factor, by the cheapest way that its form allows."""
        if self._is_plain_server:
            return any_more_jobs(weights, self._axis_demands)
        if self._is_delay and self.has_fixed_rate:
            for axis, log_demand in self._axis_demands.items():
                n, poisson = np.arange(self._lattice.shape[axis]), np.full(self._lattice.shape, NOTHING)
                np.moveaxis(poisson, axis, -1)[(0,) * (poisson.ndim - 1)] = n * log_demand - gammaln(n + 1)
                weights = self._lattice.convolve(weights, poisson)
            return weights + self._background
        one_axis = len(self._axis_demands) == 1
        if self._adds_by_count and not self._is_delay and (self.is_quick_to_add or not one_axis):
            # Horner's rule in the number of jobs: beyond the last change of effort, the series is geometric.
            limit_terms(len(self._efforts) * weights.size)
            beta = self._log_beta_head
            slowed = {axis: value - math.log1p(-self._background) for axis, value in self._axis_demands.items()}
            result = any_more_jobs(weights, slowed) + beta[-1]
            for term in beta[-2::-1]:
                result = np.logaddexp(one_more_job(result, self._axis_demands), weights + term)
            return result
        return self._lattice.convolve(weights, self.on_lattice(self.table(), self.table().weights))

    def take_from(self, weights: Floats) -> Floats | None:
        """Undo `add_to`, or give None where that cannot be done accurately."""
        return no_more_jobs(weights, self._axis_demands) if self._is_plain_server else None

    def geometric_law(self, places: Ints) -> tuple[Floats, float]:
        """The first probabilities of the count at ``places``, and the ratio of its geometric tail."""
        own = float(self._populations.demands[places].sum())
        rest = float(self._populations.demands[np.setdiff1d(self.places, places)].sum())
        steady = len(self._efforts)
        weights = self._log_beta_beside(rest, steady) + xlogy(np.arange(steady + 1), own)
        head, ratio = np.exp(weights - weights.max()), own / (1 - rest)
        return head / (head[:-1].sum() + head[-1] / (1 - ratio)), ratio
