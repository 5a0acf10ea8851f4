"""The orders in which jobs can stand under a `ClassDiscipline`, and whether they have station balance.

Station balance (Samelson and Bulgren, 1982, equation 3.7) asks for a weight q(S) of each order S, with

    a(i | S - i, k(i)) q(S - i) = r(i | S) q(S)      for every position i.

Summed over i, this gives q(S) from the queues that are one job shorter, starting from 1 for the empty one. What is left
to check is that each position's share of the left side is its share of the right: its share of the newcomers is its
share of the service. Orders that arrivals can never build have q = 0, and are passed over.

A discipline is a piece of code, so we can only try it. With K classes there may be K^n orders of n jobs.
`Orders.survey` tries them all where they are few enough, and otherwise all the short ones and a few long ones. It says
which it did.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

from ...errors import NotApplicableError
from ..parts.class_discipline import ClassDiscipline, Occupancy, shown
from ..parts.discipline import CHECKED_LENGTH
from .places import Places

Order: TypeAlias = tuple[int, ...]
"""The places of the jobs at one station, front first."""

MAX_POSITIONS = 250_000
"""A bounded queue is checked in full if its orders have no more positions than this between them."""
_POSITIONS_OF_SHORT_QUEUES = 20_000
_LONGEST_MIXED_QUEUE = 32
FEWEST_JOBS_CHECKED = 3
"""A check that cannot get this far shows too little to rely on."""


@dataclass
class Survey:
    """What trying a discipline has shown.

    Attributes
    ----------
    log_q
        log q, for each order of up to ``up_to`` jobs that can occur.
    up_to, longest
        Every queue of up to ``up_to`` jobs was tried, and some of up to ``longest``.
    is_complete
        Whether those are all that the station can ever hold.
    imbalance
        The first place where station balance fails, in words.
    rate_ignores_order
        Whether the total rate of service was the same in all orders of the same jobs.
    """

    log_q: dict[Order, float] = field(default_factory=lambda: {(): 0.0})
    up_to: int = 0
    longest: int = 0
    is_complete: bool = False
    imbalance: str | None = None
    rate_ignores_order: bool = True


class Orders:
    """One station's `ClassDiscipline`, asked about places and not about names."""

    def __init__(self, structure: Places, index: int, discipline: ClassDiscipline) -> None:
        self.discipline = discipline
        self.station_name = structure.station_names[index]
        self.places: list[int] = structure.places_at[index].tolist()
        self.room = structure.room(self.places)
        self._names = {place: structure.shown_class[structure.places[place][1]] for place in self.places}
        self._total_rates: dict[Order, float] = {}

        # Sets of places, each with the most jobs that it can hold.
        self._limits = [(factor.places, factor.first_zero) for factor in structure.acceptances[index]]
        for chain in set(structure.chain_of[self.places]):
            members = tuple(place for place in self.places if structure.chain_of[place] == chain)
            self._limits.append((members, structure.most_jobs[chain]))

    def named(self, order: Order) -> Occupancy:
        return tuple(map(self._names.__getitem__, order))

    def rates(self, order: Order) -> Sequence[float]:
        """r(i | S) for each position."""
        return self.discipline.rates(self.named(order))

    def placements(self, order: Order, place: int) -> Sequence[float]:
        """a(i | S, k) for each position, for a job that joins at this place."""
        return self.discipline.placements(self.named(order), self._names[place])

    def may_join(self, order: Order) -> list[int]:
        """The places that have room for one more job."""
        full: set[int] = set()
        for members, most in self._limits:
            if len(order) >= most and sum(map(order.count, members)) >= most:
                full.update(members)
        return [place for place in self.places if place not in full]

    def joined(self, order: Order, place: int) -> Order:
        """The order after a job has joined in its likeliest position."""
        chances = self.placements(order, place)
        position = chances.index(max(chances))
        return (*order[:position], place, *order[position:])

    def filled(self, places: Sequence[int], jobs: int) -> Order:
        """An order that can occur: jobs join at these places in turn, until there are so many or no more fit."""
        order: Order = ()
        for turn in range(jobs):
            with_room = [place for place in self.may_join(order) if place in places]
            if not with_room:
                break
            order = self.joined(order, with_room[turn % len(with_room)])
        return order

    def _long_queues(self, mixed_length: int) -> Iterator[Order]:
        for place in self.places:
            yield self.filled([place], CHECKED_LENGTH - 1)
            yield self.filled([place], CHECKED_LENGTH)
        yield self.filled(self.places, mixed_length)

    @cached_property
    def final_rate(self) -> float | None:
        """The total rate of service of a long queue, if all that we try have the same. Only then is there a load."""
        long_queues = [order for order in self._long_queues(CHECKED_LENGTH) if len(order) >= CHECKED_LENGTH - 1]
        totals = [sum(self.rates(order)) for order in long_queues]
        return totals[0] if totals and math.isclose(min(totals), max(totals), rel_tol=1e-9) else None

    # Checking station balance

    @cached_property
    def survey(self) -> Survey:
        survey = Survey()
        self._try_every_order(survey)
        survey.longest = survey.up_to
        if not survey.is_complete and not survey.imbalance and survey.up_to >= FEWEST_JOBS_CHECKED:
            self._try_long_queues(survey)
        return survey

    def _try_every_order(self, survey: Survey) -> None:
        """One length after another, until one fails, none is left, or they become too many."""
        shorter = dict(survey.log_q)
        positions = 0
        while not survey.imbalance:
            is_bounded_or_short = self.room < math.inf or survey.up_to < FEWEST_JOBS_CHECKED
            allowed = MAX_POSITIONS if is_bounded_or_short else _POSITIONS_OF_SHORT_QUEUES
            inflows = self._inflows(shorter, most_orders=(allowed - positions) // (survey.up_to + 1))
            if not inflows:
                survey.is_complete = inflows is not None
                return
            survey.up_to += 1
            positions += survey.up_to * len(inflows)
            shorter = {order: self._weigh(order, log_inflows, survey) for order, log_inflows in inflows.items()}
            survey.log_q |= shorter

    def _inflows(self, shorter: dict[Order, float], most_orders: int) -> dict[Order, dict[int, float]] | None:
        """For each order that is one job longer, log(a q) by the newcomer's position. None if they are too many."""
        inflows: dict[Order, dict[int, float]] = {}
        for order, log_q in shorter.items():
            for place in self.may_join(order):
                for position, chance in enumerate(self.placements(order, place)):
                    if chance:
                        longer = (*order[:position], place, *order[position:])
                        inflows.setdefault(longer, {})[position] = math.log(chance) + log_q
            if len(inflows) > most_orders:
                return None
        return inflows

    def _weigh(self, order: Order, log_inflows: dict[int, float], survey: Survey) -> float:
        """log q of this order. On the way, note in the survey whether its positions balance."""
        rates = self.rates(order)
        total_rate = sum(rates)
        usual_rate = self._total_rates.setdefault(tuple(sorted(order)), total_rate)
        survey.rate_ignores_order &= math.isclose(total_rate, usual_rate, rel_tol=1e-12)

        largest = max(log_inflows.values())
        inflows = [math.exp(log_inflows.get(position, -math.inf) - largest) for position in range(len(order))]
        total_inflow = sum(inflows)
        for position, (inflow, rate) in enumerate(zip(inflows, rates, strict=True), start=1):
            newcomers, service = inflow / total_inflow, rate / total_rate
            if not survey.imbalance and not math.isclose(newcomers, service, rel_tol=1e-9):
                digits = 3 if abs(newcomers - service) > 0.002 else 11
                survey.imbalance = (
                    f"in the queue {shown(self.named(order))}, position {position} gets {100 * newcomers:.{digits}g}% "
                    f"of the newcomers and {100 * service:.{digits}g}% of the service"
                )
        return largest + math.log(total_inflow / total_rate)

    def _try_long_queues(self, survey: Survey) -> None:
        known = dict(survey.log_q)
        for order in self._long_queues(_LONGEST_MIXED_QUEUE):
            if len(order) <= survey.up_to:
                continue
            survey.longest = max(survey.longest, len(order))
            log_inflows = {}
            for position, place in enumerate(order):
                others = order[:position] + order[position + 1 :]
                chance = self.placements(others, place)[position]
                log_inflows[position] = math.log(chance) + self.log_q(others, known) if chance else -math.inf
            if max(log_inflows.values()) == -math.inf:
                survey.imbalance = f"on the way up to the queue {shown(self.named(order))}, a newcomer has to wait"
                return
            self._weigh(order, log_inflows, survey)

    def log_q(self, order: Order, known: dict[Order, float]) -> float:
        """log q of any order, if station balance holds: one position that is served then gives q from a shorter queue.

        ``known`` holds the values found so far, and gains those found on the way.
        """
        steps = []
        while order not in known:
            rates = self.rates(order)
            position = rates.index(max(rates))
            others = order[:position] + order[position + 1 :]
            chance = self.placements(others, order[position])[position]
            steps.append((order, math.log(chance / rates[position]) if chance else -math.inf))
            order = others
        log_q = known[order]
        for longer, log_ratio in reversed(steps):
            log_q += log_ratio
            known[longer] = log_q
        return log_q


def refuse_class_disciplines(structure: Places, what: str) -> None:
    """For a method that has no use for a and r. ``what`` names it, as the subject of a sentence."""
    for station in structure.stations:
        if isinstance(station.discipline, ClassDiscipline):
            raise NotApplicableError(
                f"{what} cannot follow the ClassDiscipline of station {station.name!r}. "
                "Use solve(net), or a named discipline."
            )
