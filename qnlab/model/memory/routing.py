"""Routing that remembers where a job has been (Kobayashi and Reiser, sections III and IV)."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

import numpy as np

from ...errors import ModelError, TooLargeError
from ...inputs import checks
from ...numerics.arrays import Floats
from ...numerics.linear import reachable
from ..description import Description, FrozenDict
from ..parts.chains import ClosedChain, OpenChain
from ..service import Exponential, ServiceTime, as_service_time
from ..structure.routes import MAX_PLACES, exit_probabilities

if TYPE_CHECKING:
    import pandas as pd

History: TypeAlias = tuple[str, ...]
_COUNTED_HISTORIES = 30_000
_MOST_STEPS = 100_000


def _history(value: Any, what: str) -> History:
    return checks.one_or_each(value, what, checks.name)


def _row(row: Any, what: str) -> FrozenDict[str, float]:
    items = checks.mapping(row, what, "{'disk': 0.5}").items()
    cleaned = {
        checks.name(station, what): checks.probability(p, f"{what}: the value for {station!r}") for station, p in items
    }
    if (total := math.fsum(cleaned.values())) > 1 + checks.ROUNDING:
        raise ModelError(f"{what} sums to {total:.6g}, which is above 1. Lower its probabilities.")
    return FrozenDict((station, p / total if total > 1 + 1e-14 else p) for station, p in cleaned.items() if p)


def label(history: History) -> str:
    return "→".join(history)


class Routing(Description):
    """Markov routing of any ``order``: the next station depends on the last ``order`` stations, the present one last.

    Parameters
    ----------
    entry
        ``{station: probability}`` for a job's first visit.
    table
        ``{history: {next station: probability}}``, or a function from a history to such a row. The longest listed end
        of the history decides. What a row lacks of 1 leaves, as does a job whose history has no row.
    steps
        Also tell a job's steps 0, 1, ... apart up to this one, for work that depends on the step.
    """

    _defaults: ClassVar = {"steps": 0}
    order: int
    entry: Mapping[str, float]
    table: Any
    steps: int
    histories: list[History]
    """The states: only the histories that a job can reach. With ``steps``, one may stand here once for each step."""
    _steps: list[int]
    _start: Floats
    _matrix: Floats

    def __init__(self, order: int, entry: Mapping[str, float], table: Any, steps: int = 0) -> None:
        order = checks.whole(order, "The routing's order", 1)
        if not callable(table):
            rows = checks.mapping(table, "The routing's table", "{('cpu', 'disk'): {'cpu': 1}}").items()
            table = FrozenDict((_history(key, "A history"), _row(row, f"The row for {key!r}")) for key, row in rows)
            if (longest := max(map(len, table), default=0)) > order:
                raise ModelError(
                    f"The table has a history of {longest} stations, but the order is {order}. Raise the order."
                )
        entry = _row(entry, "The routing's entry")
        checks.distribution(list(entry.values()), "The routing's entry probabilities")
        self._keep(order=order, entry=entry, table=table, steps=checks.whole(steps, "steps"))
        self._explore()
        if not callable(table):
            visited = {station for history in self.histories for station in history}
            for station in (station for history in table for station in history if station not in visited):
                checks.known(station, sorted(visited), "visited station", "The routing's table")

    @classmethod
    def fixed(cls, route: Sequence[str]) -> Self:
        """Every job visits exactly these stations, in this order."""
        return cls.from_paths([route], order=len(_history(route, "The route")))

    @classmethod
    def from_paths(cls, paths: Iterable[Sequence[str]], order: int) -> Self:
        """Estimate a routing from observed jobs: each row is the share of the times that each station came next."""
        order, observed = checks.whole(order, "The routing's order", 1), checks.each(paths, "The paths", _history)
        followers: dict[History, Counter[str | None]] = defaultdict(Counter)
        for path in observed:
            for end, following in enumerate([*path[1:], None], 1):
                followers[path[max(end - order, 0) : end]][following] += 1
        table = {
            h: {station: n / counts.total() for station, n in counts.items() if station}
            for h, counts in followers.items()
        }
        return cls(
            order, {station: n / len(observed) for station, n in Counter(path[0] for path in observed).items()}, table
        )

    def _next(self, history: History) -> Mapping[str, float]:
        if callable(self.table):
            return _row(self.table(history) or {}, f"The row for {history!r}")
        return next((self.table[history[i:]] for i in range(len(history)) if history[i:] in self.table), {})

    def _explore(self) -> None:
        states: list[tuple[History, int]] = [((station,), 0) for station in self.entry]
        number, links = {state: index for index, state in enumerate(states)}, []
        for origin, (history, step) in enumerate(states):
            for station, probability in self._next(history).items():
                state = (*history, station)[-self.order :], min(step + 1, self.steps)
                if number.setdefault(state, len(states)) == len(states):
                    states.append(state)
                links.append((origin, number[state], probability))
            if len(states) > _COUNTED_HISTORIES:
                break
        if len(states) > MAX_PLACES:
            raise TooLargeError(
                f"This routing of order {self.order} reaches {'more than ' * (len(states) > _COUNTED_HISTORIES)}"
                f"{min(len(states), _COUNTED_HISTORIES):,} histories; the limit is {MAX_PLACES:,}. Lower the "
                "order, or give "
                "the chain by visits=, which is all that queue lengths with product form depend on."
            )
        matrix = np.zeros((len(states),) * 2)
        for origin, target, probability in links:
            matrix[origin, target] = probability
        start = np.pad(checks.rescaled(self.entry.values()), (0, len(states) - len(self.entry)))
        self._derive(
            histories=[h for h, _ in states], _steps=[step for _, step in states], _start=start, _matrix=matrix
        )

    def _labels(self) -> list[str]:
        return [
            label(history) + f" (step {step})" * bool(self.steps)
            for history, step in zip(self.histories, self._steps, strict=True)
        ]

    def _by_station(self, values: Floats) -> dict[str, float]:
        totals: dict[str, float] = defaultdict(float)
        for history, value in zip(self.histories, values.tolist(), strict=True):
            totals[history[-1]] += value
        return dict(totals)

    def _require_way_out(self) -> None:
        ways_out = np.flatnonzero(exit_probabilities(self._matrix))
        if not len(ways_out) or not reachable(self._matrix.T, ways_out).all():
            raise ModelError(
                "Some jobs never leave this routing, so their visits have no end. Use closed_chain, then "
                "Network.visits."
            )

    def step_probabilities(self, steps: int) -> "pd.DataFrame":
        """e_s(k): the chance that a job is in each state, or has ``left``, at each step k = 0..``steps``
        (equation 45).
        """
        import pandas as pd

        rows = [self._start]
        for _ in range(checks.whole(steps, "steps")):
            rows.append(rows[-1] @ self._matrix)
        table = np.column_stack([rows, np.maximum(1 - np.sum(rows, axis=1), 0)])
        return pd.DataFrame(table, columns=[*self._labels(), "left"]).rename_axis("step")

    def generating_function(self, z: complex) -> dict[str, Any]:
        """E_s(z) = Σ e_s(k) z^k = e(0) (I - zP)⁻¹ for each state (equation 49)."""
        if not abs(z) <= 1:
            raise ModelError(f"z is {z}. Give a real or complex number with |z| <= 1.")
        if abs(z) == 1:
            self._require_way_out()
        values = np.linalg.solve(np.eye(len(self._start)) - z * self._matrix.T, self._start)
        return dict(zip(self._labels(), values.tolist(), strict=True))

    def visits(self) -> dict[str, float]:
        """A job's mean visits to each station: E_s(1), summed over its states (equation 54)."""
        return self._by_station(np.array(list(self.generating_function(1).values())))

    def workloads(self, work: Mapping[str, float] | Callable[[History, int], float]) -> dict[str, float]:
        """A job's mean total work at each station, from ``{station: mean}`` or ``work(history, step)`` (43 and 44)."""
        if not callable(work):
            return {s: n * checks.non_negative(work.get(s), f"The work at {s!r}") for s, n in self.visits().items()}
        self._require_way_out()
        total, present = np.zeros(len(self._start)), self._start
        for step in range(_MOST_STEPS):
            term = np.zeros(len(total))
            for state in np.flatnonzero(present):
                term[state] = present[state] * checks.non_negative(
                    work(self.histories[state], step), f"The work at step {step}"
                )
            total, present = total + term, present @ self._matrix
            if (present.sum() < 1e-17 and term.sum() <= 1e-17 * total.sum()) or not present.any():
                return self._by_station(total)
        raise TooLargeError(
            f"The workloads have not settled after {_MOST_STEPS:,} steps. Give the work by station instead."
        )

    def _places(self, chain: str) -> list[tuple[str, str]]:
        return [
            (history[-1], f"{chain} {index}: {text}")
            for index, (history, text) in enumerate(zip(self.histories, self._labels(), strict=True))
        ]

    def _chain_arguments(self, name: str, matrix: Floats) -> dict[str, Any]:
        places = self._places(name)
        routing = {
            place: {places[j]: row[j] for j in np.flatnonzero(row)} for place, row in zip(places, matrix, strict=True)
        }
        return {"routing": routing, "shown_as": {job_class: name for _, job_class in places}}

    def open_chain(self, name: str, rate: float | Sequence[float] | None = None, **options: Any) -> OpenChain:
        """An `OpenChain` with a class for each state, all shown as ``name``. ``options`` go to it."""
        entry = dict(zip(self._places(name), self.entry.values(), strict=False))
        return OpenChain(name, rate, entry, **self._chain_arguments(name, self._matrix), **options)

    def closed_chain(self, name: str, population: int) -> ClosedChain:
        """A `ClosedChain` with a class for each state. A job that leaves starts again, without memory."""
        matrix = self._matrix + np.outer(exit_probabilities(self._matrix), self._start)
        return ClosedChain(name, population, **self._chain_arguments(name, matrix))

    def service(self, chain: str, station: str, work: Callable[[History, int], Any]) -> dict[str, ServiceTime]:
        """A station's ``service=`` for this chain, from ``work(history, step)``: a distribution or an exponential's
        mean.

        The step counts no further than the routing's ``steps``.
        """
        checks.known(station, sorted({history[-1] for history in self.histories}), "visited station", "The routing")
        states = zip(self._places(chain), self.histories, self._steps, strict=True)
        return {
            job_class: as_work(work(history, step), job_class)
            for (here, job_class), history, step in states
            if here == station
        }


def step_matrix(routing: Routing) -> Floats:
    """The chance of each next state from each state, with leaving as a last column."""
    return np.column_stack([routing._matrix, 1 - routing._matrix.sum(axis=1)])


def as_work(value: Any, what: str) -> ServiceTime:
    """A distribution as it is, and a number as an exponential of that mean."""
    if isinstance(value, int | float | np.number):
        return Exponential(mean=checks.positive(value, f"The mean work of {what}"))
    return as_service_time(value, f"The work of {what}")
