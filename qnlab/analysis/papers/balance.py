"""Station balance and local balance for one queue (Samelson and Bulgren, equations 3.6 and 3.7)."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from ...errors import ModelError, TooLargeError
from ...inputs import checks
from ...model.parts.discipline import Discipline, as_discipline, positional

Occupancy: TypeAlias = tuple[str, ...]
"""The classes of the jobs in a queue, front first: the paper's S."""
MAX_OCCUPANCIES = 50_000


@dataclass(frozen=True)
class ClassDiscipline:
    """A discipline that may look at the classes, in the paper's notation. Positions i count from 1.

    ``arrival(i, S, k)`` is the chance that a job of class k that finds S takes position i, and ``service(i, S)`` the
    rate at which the job in position i is served. It is for `balance` and `weak_balance`; a station cannot take one.
    """

    arrival: Callable[[int, Occupancy, str], float]
    service: Callable[[int, Occupancy], float]


@dataclass(frozen=True)
class Violation:
    """An equation that fails in ``state``, with its two sides."""

    state: Occupancy
    equation: str
    left: float
    right: float

    def __str__(self) -> str:
        return f"fails first in state {self.state}, {self.equation}: {self.left:.6g} against {self.right:.6g}"


@dataclass(frozen=True)
class Balance:
    """What `balance` found for all queues of at most ``up_to`` jobs."""

    q: dict[Occupancy, float]
    up_to: int
    station_violation: Violation | None
    local_violation: Violation | None

    @property
    def station_balance(self) -> bool:
        return self.station_violation is None

    @property
    def local_balance(self) -> bool:
        return self.local_violation is None

    def __repr__(self) -> str:
        holds = f"holds up to {self.up_to} jobs"
        station, local = self.station_violation or holds, self.local_violation or holds
        return f"Station balance (3.7) {station}.\nLocal balance (3.6) {local}."


def without(state: Occupancy, i: int) -> Occupancy:
    return state[: i - 1] + state[i:]


def with_job(state: Occupancy, job_class: str) -> Iterator[tuple[int, Occupancy]]:
    return ((j, (*state[: j - 1], job_class, *state[j - 1 :])) for j in range(1, len(state) + 2))


class Queue:
    """The paper's a, r and q for any way of giving a discipline."""

    def __init__(self, discipline: str | Discipline | ClassDiscipline) -> None:
        if not isinstance(discipline, ClassDiscipline):
            given = as_discipline(discipline, "balance")
            rows = positional(given)
            discipline = ClassDiscipline(
                lambda i, state, _: rows.placements(len(state))[i - 1],
                lambda i, state: rows.shares(len(state))[i - 1] * (len(state) if given == "is" else 1),
            )
        self._discipline = discipline
        self._q: dict[Occupancy, float] = {(): 1.0}

    def rate(self, i: int, state: Occupancy) -> float:
        return checks.non_negative(self._discipline.service(i, state) + 0.0, f"The service rate r({i} | {state})")

    def inflow(self, i: int, state: Occupancy) -> float:
        """a(i | S - i, k(i)) q(S - i)."""
        return float(self._discipline.arrival(i, without(state, i), state[i - 1])) * self.q(without(state, i))

    def check_arrivals(self, state: Occupancy, job_class: str) -> None:
        chances = [self._discipline.arrival(j, state, job_class) + 0.0 for j in range(1, len(state) + 2)]
        checks.distribution(chances, f"The arrival probabilities a(i | {state}, {job_class!r})")

    def q(self, state: Occupancy) -> float:
        """The only q that the second equation of 3.6 allows. Station balance, summed over positions, implies it."""
        if state not in self._q:
            positions = range(1, len(state) + 1)
            effort = sum(self.rate(i, state) for i in positions)
            if not effort:
                raise ModelError(f"Nobody is served in state {state}. Give some position a positive rate.")
            self._q[state] = sum(self.inflow(i, state) for i in positions) / effort
        return self._q[state]

    def outflow_of(self, job_class: str, state: Occupancy) -> float:
        """Σ_j r(j | S + (j, k)) q(S + (j, k))."""
        return sum(self.rate(j, longer) * self.q(longer) for j, longer in with_job(state, job_class))


def balance(
    discipline: str | Discipline | ClassDiscipline, classes: Sequence[str] = ("x", "y"), up_to: int = 5
) -> Balance:
    """Work out q(S), and decide station and local balance for every order of at most ``up_to`` jobs of
    these classes.
    """
    classes, up_to = checks.one_or_each(classes, "classes", checks.name), checks.whole(up_to, "up_to", 1)
    if up_to > 100 or len(classes) ** up_to > MAX_OCCUPANCIES:
        raise TooLargeError(
            f"Queues of up to {up_to} jobs in {len(classes)} classes pass the limit of 100 jobs or {MAX_OCCUPANCIES:,} "
            "orders. Lower up_to, or use fewer classes."
        )
    queue = Queue(discipline)
    states = [state for n in range(up_to + 1) for state in itertools.product(classes, repeat=n)]
    steps = [(state, job_class) for state in states if len(state) < up_to for job_class in classes]
    for step in steps:
        queue.check_arrivals(*step)
    by_position = (
        Violation(state, f"position {i}", queue.inflow(i, state), queue.rate(i, state) * queue.q(state))
        for state in states
        for i in range(1, len(state) + 1)
    )
    by_class = (Violation(state, f"class {k!r}", queue.q(state), queue.outflow_of(k, state)) for state, k in steps)
    station, local = (
        next((v for v in found if not math.isclose(v.left, v.right, rel_tol=1e-9)), None)
        for found in (by_position, by_class)
    )
    return Balance({state: queue.q(state) for state in states}, up_to, station, local)
