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
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from ...errors import TooLargeError
from ...inputs import checks
from ...model.parts.class_discipline import ClassDiscipline, Occupancy
from ...model.parts.discipline import AnyDiscipline, Discipline, as_discipline, positional

MAX_OCCUPANCIES = 50_000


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


def _ignoring_classes(discipline: str | Discipline) -> ClassDiscipline:
    """A station's discipline as a and r. The total effort is 1, or at an infinite server the number of jobs."""
    by_position = positional(discipline)

    def arrival(i: int, state: Occupancy, job_class: str) -> float:
        return float(by_position.placements(len(state))[i - 1])

    def service(i: int, state: Occupancy) -> float:
        effort = len(state) if discipline == "is" else 1
        return float(by_position.shares(len(state))[i - 1]) * effort

    return ClassDiscipline(arrival, service)


class Queue:
    """The paper's a, r and q for any way of giving a discipline."""

    def __init__(self, discipline: AnyDiscipline) -> None:
        discipline = as_discipline(discipline, "balance")
        if not isinstance(discipline, ClassDiscipline):
            discipline = _ignoring_classes(discipline)
        self.rates = cache(discipline.rates)
        self.placements = cache(discipline.placements)
        self._q: dict[Occupancy, float] = {(): 1.0}

    def rate(self, i: int, state: Occupancy) -> float:
        """r(i | S)."""
        return float(self.rates(state)[i - 1])

    def inflow(self, i: int, state: Occupancy) -> float:
        """a(i | S - i, k(i)) q(S - i)."""
        others, job_class = without(state, i), state[i - 1]
        chance = self.placements(others, job_class)[i - 1]
        return chance * self.q(others) if chance else 0.0

    def q(self, state: Occupancy) -> float:
        """The only q that the second equation of 3.6 allows. Station balance, summed over positions, implies it."""
        if state not in self._q:
            if len(self._q) > 4 * MAX_OCCUPANCIES:
                raise TooLargeError(
                    f"q needs more than {4 * MAX_OCCUPANCIES:,} shorter queues. Use fewer jobs, or fewer classes."
                )
            effort = sum(self.rates(state))
            self._q[state] = sum(self.inflow(i, state) for i in range(1, len(state) + 1)) / effort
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


def balance(discipline: AnyDiscipline, classes: Sequence[str] = ("x", "y"), up_to: int = 5) -> Balance:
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
        queue.placements(state, job_class)  # A mistake in a is reported before any verdict.
    station, local = _station_violation(queue, states), _local_violation(queue, arrivals)

    return Balance({state: queue.q(state) for state in states}, up_to, station, local)
