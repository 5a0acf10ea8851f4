"""A station under a `ClassDiscipline`: the a and r of Samelson and Bulgren (1982), which may look at the classes.

As under φ and ψ, a state is the jobs in order, and each picks its first stage as it joins. A tagged job is shown to the
discipline as any other job of its class.
"""

from collections.abc import Iterator, Sequence

from ...model.structure.detailed import Job
from ...model.structure.orders import Order, Orders
from .queues import FirstStages, OrderedQueue, OrderedState

_MOST_TRIED = 1000


class ClassQueue(OrderedQueue):
    """``place_of`` gives the place of each job type."""

    def __init__(self, orders: Orders, place_of: Sequence[int], first_stages: FirstStages) -> None:
        super().__init__(first_stages)
        self._orders = orders
        self._place_of = place_of
        # Many states differ only in their stages, which the discipline does not see.
        self._rates: dict[Order, Sequence[float]] = {}

    def _order(self, state: OrderedState) -> Order:
        return tuple(self._place_of[job_type] for job_type, _ in state)

    def _rates_in(self, state: OrderedState) -> Sequence[float]:
        order = self._order(state)
        if order not in self._rates:
            self._rates[order] = self._orders.rates(order)
        return self._rates[order]

    def pace(self, state: OrderedState) -> float:
        return sum(self._rates_in(state))

    def served(self, state: OrderedState) -> Iterator[tuple[int, Job, float]]:
        rates = self._rates_in(state)
        total = sum(rates)
        for index, rate in enumerate(rates):
            if rate:
                yield index, state[index], rate / total

    def placements(self, state: OrderedState, job_type: int) -> Sequence[float]:
        return self._orders.placements(self._order(state), self._place_of[job_type])


def ways_to_fill(orders: Orders, places: list[int], jobs: int, stages: int) -> tuple[int, int]:
    """A base and an exponent, whose power is about the fewest states of a queue of so many jobs at these places.

    If the classes of a short queue can stand in any order, we take it that those of a long one can too. If they cannot,
    as under priorities, there are still at least ``stages`` stages for each job that is being served.
    """
    reached: set[Order] = {()}
    length = 0
    while length < min(jobs, 6) and len(reached) * len(places) <= _MOST_TRIED:
        length += 1
        reached = {
            (*order[:position], place, *order[position:])
            for order in reached
            for place in places
            for position, chance in enumerate(orders.placements(order, place))
            if chance
        }
    if len(places) > 1 and length > 1 and len(reached) == len(places) ** length:
        return len(places) * (stages if all(orders.rates(orders.filled(places, jobs))) else 1), jobs
    return stages, sum(rate > 0 for rate in orders.rates(orders.filled(places, jobs)))
