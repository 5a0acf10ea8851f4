"""Station balance and local balance for one queue (Samelson and Bulgren, 1982, equations 3.6 and 3.7).

Which disciplines give product form whatever the service times? Let S list the classes of the jobs in the queue, front
first. A discipline is two functions: a(i | S, k), the chance that a job of class k that finds S takes position i, and
r(i | S), the rate at which position i is served. Write S - i for S without its job i, k(i) for that job's class, and
S + (j, k) for S with a job of class k put in at position j. The product form has a factor q(S) for the order.

*Station balance* (3.7) asks that each position gains jobs as fast as it loses them:

    a(i | S - i, k(i)) q(S - i) = r(i | S) q(S)      for every i.

*Local balance* (3.6) asks less. The equation above need only hold when summed over i, and for each class k

    q(S) = sum over j of r(j | S + (j, k)) q(S + (j, k)).

The summed equation fixes q(S) from shorter queues, starting from q = 1 for the empty one. So we compute that q, and
then test the other equations in every state. By Theorem 3.1, station balance gives product form for any service times.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ...errors import ModelError, TooLargeError
from ...inputs import checks
from ...model.parts.discipline import Discipline, as_discipline, positional

Occupancy: TypeAlias = tuple[str, ...]
"""The classes of the jobs in a queue, front first: the paper's S."""
MAX_OCCUPANCIES = 50_000


@dataclass(frozen=True)
class ClassDiscipline:
    """A discipline that may look at the classes, in the notation of Samelson and Bulgren.

    It is for `balance` and `weak_balance`; a station cannot take one. Positions i count from 1, and S is the tuple of
    the classes present, front first.

    Parameters
    ----------
    arrival : callable
        ``arrival(i, S, k)`` is the chance that a job of class k that finds S takes position i.
    service : callable
        ``service(i, S)`` is the rate at which the job in position i is served.

    Examples
    --------
    A new job goes to the front, and only the front is served. This is LCFS-PR.

    >>> newest_first = qn.analysis.ClassDiscipline(arrival=lambda i, S, k: i == 1, service=lambda i, S: i == 1)
    >>> qn.analysis.balance(newest_first).station_balance
    True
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
    """What `balance` found.

    Attributes
    ----------
    q : dict
        q(S) for each order S of the classes, front first.
    up_to : int
        The longest queue that was tested.
    station_violation, local_violation : Violation or None
        The first equation of each kind that fails, if one does.
    """

    q: dict[Occupancy, float]
    up_to: int
    station_violation: Violation | None
    local_violation: Violation | None

    @property
    def station_balance(self) -> bool:
        """Whether equation 3.7 holds in every state that was tested."""
        return self.station_violation is None

    @property
    def local_balance(self) -> bool:
        """Whether equation 3.6 holds in every state that was tested."""
        return self.local_violation is None

    def __repr__(self) -> str:
        holds = f"holds up to {self.up_to} jobs"
        station, local = self.station_violation or holds, self.local_violation or holds
        return f"Station balance (3.7) {station}.\nLocal balance (3.6) {local}."


def without(state: Occupancy, i: int) -> Occupancy:
    """S - i: the queue without the job in position i."""
    return state[: i - 1] + state[i:]


def with_job(state: Occupancy, job_class: str) -> Iterator[tuple[int, Occupancy]]:
    """Each position j that a new job of class k could take, with the queue S + (j, k) that results."""
    for j in range(1, len(state) + 2):
        yield j, (*state[: j - 1], job_class, *state[j - 1 :])


def _as_number(value: float) -> float:
    """A user's function may answer with a comparison, such as ``i == 1``."""
    return float(value) if isinstance(value, bool | np.bool_) else value


def _ignoring_classes(discipline: str | Discipline) -> ClassDiscipline:
    """A station's discipline as a and r. The total effort is 1, or at an infinite server the number of jobs."""
    by_position = positional(discipline)

    def arrival(i: int, state: Occupancy, job_class: str) -> float:
        return by_position.placements(len(state))[i - 1]

    def service(i: int, state: Occupancy) -> float:
        effort = len(state) if discipline == "is" else 1
        return by_position.shares(len(state))[i - 1] * effort

    return ClassDiscipline(arrival, service)


class Queue:
    """The paper's a, r and q for any way of giving a discipline."""

    def __init__(self, discipline: str | Discipline | ClassDiscipline) -> None:
        if not isinstance(discipline, ClassDiscipline):
            discipline = _ignoring_classes(as_discipline(discipline, "balance"))
        self._discipline = discipline
        self._q: dict[Occupancy, float] = {(): 1.0}

    def rate(self, i: int, state: Occupancy) -> float:
        """r(i | S)."""
        return checks.non_negative(_as_number(self._discipline.service(i, state)), f"The service rate r({i} | {state})")

    def inflow(self, i: int, state: Occupancy) -> float:
        """a(i | S - i, k(i)) q(S - i)."""
        others, job_class = without(state, i), state[i - 1]
        return float(self._discipline.arrival(i, others, job_class)) * self.q(others)

    def check_arrivals(self, state: Occupancy, job_class: str) -> None:
        """Raise unless a(i | S, k) is a distribution over the positions."""
        chances = [_as_number(self._discipline.arrival(j, state, job_class)) for j in range(1, len(state) + 2)]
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


def _station_violation(queue: Queue, states: list[Occupancy]) -> Violation | None:
    for state in states:
        for i in range(1, len(state) + 1):
            gains, losses = queue.inflow(i, state), queue.rate(i, state) * queue.q(state)
            if not math.isclose(gains, losses, rel_tol=1e-9):
                return Violation(state, f"position {i}", gains, losses)
    return None


def _local_violation(queue: Queue, arrivals: list[tuple[Occupancy, str]]) -> Violation | None:
    for state, job_class in arrivals:
        arriving, departing = queue.q(state), queue.outflow_of(job_class, state)
        if not math.isclose(arriving, departing, rel_tol=1e-9):
            return Violation(state, f"class {job_class!r}", arriving, departing)
    return None


def balance(
    discipline: str | Discipline | ClassDiscipline, classes: Sequence[str] = ("x", "y"), up_to: int = 5
) -> Balance:
    """Decide whether a discipline has station balance and local balance, by testing every short queue.

    Parameters
    ----------
    discipline : str, Discipline or ClassDiscipline
        A name as for `Station`, or a discipline of your own.
    classes : list of str, default ("x", "y")
        The classes of which the queues are made.
    up_to : int, default 5
        The longest queue to test.

    Returns
    -------
    Balance
        The verdicts, the first equation of each kind that fails, and q(S).

    Raises
    ------
    TooLargeError
        Beyond 100 jobs, or 50,000 orders of the longest queue.

    Examples
    --------
    With two jobs under FCFS, the front position is served, but no arrival ever goes there.

    >>> qn.analysis.balance("fcfs")
    Station balance (3.7) fails first in state ('x', 'x'), position 1: 0 against 1.
    Local balance (3.6) holds up to 5 jobs.
    >>> qn.analysis.balance("ps").station_balance
    True
    """
    classes, up_to = checks.one_or_each(classes, "classes", checks.name), checks.whole(up_to, "up_to", 1)
    if up_to > 100 or len(classes) ** up_to > MAX_OCCUPANCIES:
        raise TooLargeError(
            f"Queues of up to {up_to} jobs in {len(classes)} classes pass the limit of 100 jobs or {MAX_OCCUPANCIES:,} "
            "orders. Lower up_to, or use fewer classes."
        )
    queue = Queue(discipline)
    states = [state for n in range(up_to + 1) for state in itertools.product(classes, repeat=n)]
    with_room = [state for state in states if len(state) < up_to]
    arrivals = list(itertools.product(with_room, classes))
    for state, job_class in arrivals:
        queue.check_arrivals(state, job_class)
    station, local = _station_violation(queue, states), _local_violation(queue, arrivals)

    return Balance({state: queue.q(state) for state in states}, up_to, station, local)
