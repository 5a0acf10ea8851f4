"""Does a network have product form? If so by which theorem, and if not, why not.

Product form means that the chance of a state is a product with one factor for each station. We do not test that
equation. We go through the assumptions of the theorems that prove it:

1. Each station is *symmetric* or *memoryless*. A symmetric one places an arriving job just as it shares out its effort,
   ψ(l, n - 1) = φ(l, n), as PS, LCFS-PR and an infinite server do, and may then have any service times. A memoryless
   one has exponential service with one mean and one speed for all classes, and may then serve in any order (Baskett,
   Chandy, Muntz and Palacios, 1975; Kelly, 1979). A discipline that looks at the classes must have *station balance*
   (Chandy, Howard and Towsley, 1977), of which symmetry is the simplest case; `structure.orders` checks it. The step
   from service times made of exponential stages to any of finite mean is Barbour's (1976). Samelson and Bulgren (1982)
   take it for one queue with station balance, and present no theorem on networks.
2. Arrivals from outside are Poisson.
3. Lam's condition holds: the population can rise from n to n + 1 exactly where it can fall from n + 1 to n.
4. Where a place can reject jobs, its station has no direct feedback, and the routing is reversible:
   v_i P_ij = v_j P_ji, with the outside counted as a place (Akyildiz and von Brand, equation 14).
5. No station is overloaded.

These are sufficient, and not necessary. So the verdict is "no theorem applies", and never "there is no product form".
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

import numpy as np

from .network import Network, structure_of
from .parts.chains import OpenChain
from .parts.discipline import CHECKED_LENGTH, SYMMETRIC, Discipline, label
from .service.base import stages_if_any
from .structure import WORLD, Structure
from .structure.admission import Admission
from .structure.orders import FEWEST_JOBS_CHECKED, Orders
from .structure.places import Factor
from .structure.stability import has_unknown_load, overload

_LONGEST_CHECK = 500


@dataclass(frozen=True)
class Diagnosis:
    """What `diagnose` found. It prints as a short verdict.

    Attributes
    ----------
    theorem : str or None
        The theorem that gives the network product form, if there is one.
    problems : tuple of str
        One sentence for each assumption that fails.
    notes : tuple of str
        Cautions that do not change the verdict.
    """

    theorem: str | None
    problems: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def product_form(self) -> bool:
        """Whether a product-form theorem applies, so that there are no ``problems``."""
        return not self.problems

    @property
    def _headline(self) -> str:
        return f"Product form, by {self.theorem}." if self.product_form else "No product-form theorem applies:"

    def __repr__(self) -> str:
        return "\n".join([self._headline, *(f"- {line}" for line in self.problems + self.notes)])

    def _repr_html_(self) -> str:
        lines = "".join(f"<li>{escape(line)}</li>" for line in self.problems + self.notes)
        return f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(self._headline)}</b><ul>{lines}</ul></div>'


def diagnose(net: Network) -> Diagnosis:
    """Check a network against the assumptions of the product-form theorems.

    Parameters
    ----------
    net : Network
        Any network, an overloaded one too. Nothing is solved.

    Returns
    -------
    Diagnosis
        The theorem that applies, or every assumption that fails.

    Examples
    --------
    Constant service times break the product form of a first-come-first-served queue.

    >>> net = qn.gallery.mm1(rate=0.5, mean=1).with_station("server", service=qn.Deterministic(mean=1))
    >>> qn.diagnose(net)
    No product-form theorem applies:
    - Station 'server' is FCFS with non-exponential service.

    Under processor sharing they do no harm.

    >>> qn.diagnose(net.with_station("server", discipline="ps")).product_form
    True
    """
    structure = structure_of(net)
    problems = broken_assumptions(structure)
    if message := overload(structure, reversible_blocking=not problems):
        problems.append(message)
    notes = [*_unchecked_disciplines(structure), *_extent_of_checks(structure), *frozen_order(structure)]
    return Diagnosis(None if problems else _theorem(structure), tuple(problems), tuple(notes))


def broken_assumptions(structure: Structure) -> list[str]:
    """A sentence for each assumption of the theorems that fails, stability aside."""
    return [*_stations(structure), *_arrivals(structure), *_lam(structure), *_blocking(structure)]


def _theorem(structure: Structure) -> str:
    bcmp = "the BCMP theorem (Baskett, Chandy, Muntz and Palacios)"
    station_balance = "the station balance of Chandy, Howard and Towsley"
    # Neither of the next two theorems is stated for such disciplines, so putting them together is our own step.
    combined = f", which qnlab combines with {station_balance}" if structure.orders else ""
    if structure.blocks.any():
        return f"Theorem 1 of Akyildiz and von Brand (rejection blocking with reversible routing){combined}"
    if any(admission.lost.any() or admission.triggered.any() for admission in structure.admissions):
        return f"Lam's extension of {bcmp} to lost and triggered arrivals{combined}"
    any_service = "extended to any service time of finite mean by"
    lacks_stages = any(stages_if_any(work) is None for work in structure.service if not work.is_exponential)
    if structure.orders:
        if not lacks_stages:
            return station_balance
        if _is_one_open_queue(structure):
            return f"{station_balance}, {any_service} Samelson and Bulgren (Theorem 3.1)"
        return f"{station_balance}, {any_service} the method of Barbour"
    credits = [bcmp]
    if any(isinstance(station.discipline, Discipline) for station in structure.stations):
        credits.append("extended to disciplines given by φ and ψ by Kelly")
    if lacks_stages:
        credits.append(f"{any_service} Barbour")
    return ", ".join(credits)


def _is_one_open_queue(structure: Structure) -> bool:
    """Whether this is the model of Samelson and Bulgren: one visit to one queue, with constant arrival rates."""
    constant_rates = all(admission.recurrent.size == 1 for admission in structure.admissions)
    return len(structure.stations) == 1 and not structure.routing.any() and constant_rates


def _checked_length(structure: Structure, index: int) -> int:
    room = structure.room(structure.places_at[index])
    return CHECKED_LENGTH if room == math.inf else int(min(room, _LONGEST_CHECK))


def is_symmetric(structure: Structure, index: int) -> bool:
    """Whether the station serves a job in the way it places one. A queue where nobody ever waits does."""
    station = structure.stations[index]
    if isinstance(station.discipline, Discipline):
        length = _checked_length(structure, index)
        return station.discipline.first_asymmetry(length) is None or _shares_equally(station.discipline, length)
    return station.discipline in SYMMETRIC or structure.room(structure.places_at[index]) <= station.servers


def _shares_equally(discipline: Discipline, up_to: int) -> bool:
    """Processor sharing under another description: where a job is placed then makes no difference."""
    return all(np.ptp(discipline.shares(n)) < 1e-12 for n in range(1, up_to + 1))


def is_memoryless(structure: Structure, index: int) -> bool:
    """Whether all of the station's classes have exponential service, with one mean and one speed."""
    if structure.class_speeds[index]:
        return False
    places = structure.places_at[index]
    means = structure.mean_work[places]
    exponential = all(structure.service[place].is_exponential for place in places)
    return exponential and all(math.isclose(mean, means[0], rel_tol=1e-12) for mean in means)


def _stations(structure: Structure) -> Iterator[str]:
    for index, (station, places) in enumerate(zip(structure.stations, structure.places_at, strict=True)):
        if index in structure.orders:
            yield from _without_station_balance(structure.orders[index])
            continue
        if is_memoryless(structure, index) or is_symmetric(structure, index):
            continue
        described = label(station.discipline)
        if isinstance(station.discipline, Discipline):
            length = station.discipline.first_asymmetry(_checked_length(structure, index))
            described = f"run by {described!r}, which is not symmetric at {length} jobs,"
        means = structure.mean_work[places]
        if not all(structure.service[p].is_exponential for p in places):
            yield f"Station {station.name!r} is {described} with non-exponential service."
        if not math.isclose(means.min(), means.max(), rel_tol=1e-12):
            yield (
                f"Station {station.name!r} is {described} with a mean service time that differs by class "
                f"(from {means.min():.4g} to {means.max():.4g})."
            )
        if structure.class_speeds[index]:
            yield f"Station {station.name!r} is {described} with a speed that differs by class."


def _without_station_balance(orders: Orders) -> Iterator[str]:
    survey, station = orders.survey, f"Station {orders.station_name!r} is run by {orders.discipline.name!r}"
    if survey.imbalance:
        yield f"{station}, a ClassDiscipline without station balance: {survey.imbalance}."
    elif not survey.is_complete and survey.up_to < FEWEST_JOBS_CHECKED:
        yield f"{station}, and its {len(orders.places)} classes have too many orders to check station balance."


def _extent_of_checks(structure: Structure) -> Iterator[str]:
    for index, orders in structure.orders.items():
        survey, name = orders.survey, repr(orders.station_name)
        if has_unknown_load(structure, index):
            yield (
                f"The total rate of service at {name} differs from one long queue to another, "
                "so only solving the network shows whether it is overloaded."
            )
        if any(_without_station_balance(orders)):
            continue
        checked = f"Station balance at {name} was checked in every queue"
        if survey.is_complete:
            yield f"{checked} that can occur, up to {survey.up_to} jobs."
        else:
            longer = f", and in a few of up to {survey.longest}" if survey.longest > survey.up_to else ""
            yield f"{checked} of up to {survey.up_to} jobs{longer}. The formula takes the others to behave alike."


def _arrivals(structure: Structure) -> Iterator[str]:
    for chain in structure.chains:
        if isinstance(chain, OpenChain) and chain.interarrival and not chain.interarrival.is_exponential:
            yield f"Chain {chain.name!r} has arrivals that are not Poisson."


def _lam(structure: Structure) -> Iterator[str]:
    """Lam's condition: a departure triggers an arrival exactly where the arrival that would undo it is lost."""
    for admission in structure.admissions:
        for member, chain in enumerate(admission.chains):
            yield from _one_way_step(structure, admission, member)
            triggers = (admission.triggered[member] & admission.recurrent).any()
            if triggers and structure.blocks_entry(chain):
                yield f"Chain {structure.chains[chain].name!r} has triggered arrivals that a station may reject."


def _one_way_step(structure: Structure, admission: Admission, member: int) -> Iterator[str]:
    """The first population, if any, at which a chain can gain a job but not lose it again, or the reverse."""
    rises = admission.recurrent & (admission.offered[member] > 0) & ~admission.lost[member]
    falls_back = admission.next_cell(admission.recurrent & ~admission.triggered[member], member)
    # The table's last entry has none above it that would be different.
    one_way = np.argwhere(np.delete(rises != falls_back, -1, axis=member))
    if not len(one_way):
        return
    populations = tuple(one_way[0].tolist())
    if rises[populations]:
        how = "is admitted, but the departure that would undo it triggers another"
    else:
        how = "is lost, but the departure that leads there triggers none"
    names = [repr(structure.chains[chain].name) for chain in admission.chains]
    yield (
        f"The condition of Lam fails: at populations {populations} of {', '.join(names)}, "
        f"an arrival of {names[member]} {how}."
    )


def _blocking(structure: Structure) -> Iterator[str]:
    """Equations 12 and 14 of Akyildiz and von Brand, for the flows into and out of places that block."""
    if not structure.blocks.any():
        return
    for index, name in enumerate(structure.station_names):
        places = structure.places_at[index]
        feedback, blocks = structure.routing[np.ix_(places, places)] > 0, structure.blocks[places]
        if feedback[blocks].any() or feedback[:, blocks].any():
            yield f"Station {name!r} blocks and has direct feedback: jobs go from it straight back to it."
        if any(_rises_after_zero(factor) for factor in structure.acceptances[index]):
            yield f"Station {name!r} has an acceptance list that rises again after 0; it must stay 0 from there on."
    yield from _irreversible_route(structure)


def _rises_after_zero(factor: Factor) -> bool:
    return factor.first_zero < math.inf and any(factor.values[int(factor.first_zero) :])


def _irreversible_route(structure: Structure) -> Iterator[str]:
    """The first route, if any, to or from a place that blocks, that carries more jobs than the route back."""
    # The last row and column are those of the outside.
    inside, leaving = structure.visits[:, None] * structure.routing, structure.visits * structure.exit
    flows = np.block([[inside, leaving[:, None]], [structure.entry, np.zeros(1)]])
    blocks = np.append(structure.blocks, False)
    either_end_blocks = blocks | blocks[:, None]
    one_way = np.argwhere((flows > flows.T * (1 + 1e-9)) & either_end_blocks)
    if not len(one_way):
        return
    origin, target = one_way[0]
    one, other = (structure.describe(WORLD if place == structure.size else place) for place in (origin, target))
    yield (
        f"Routing is not reversible where jobs can be rejected: it sends {flows[origin, target]:.4g} from {one} to "
        f"{other} for every {flows[target, origin]:.4g} that it sends back."
    )


def _unchecked_disciplines(structure: Structure) -> Iterator[str]:
    for index, station in enumerate(structure.stations):
        has_own_psi = isinstance(station.discipline, Discipline) and station.discipline._place is not None
        if not has_own_psi or is_memoryless(structure, index):
            continue
        length = _checked_length(structure, index)
        if length < structure.room(structure.places_at[index]) and is_symmetric(structure, index):
            yield f"The discipline of {station.name!r} was checked for symmetry up to {length} jobs."


def frozen_order(structure: Structure) -> Iterator[str]:
    """Warn of a closed ring of single FCFS servers, where jobs that differ keep their order for ever."""
    onward = np.zeros((len(structure.stations), len(structure.stations)), dtype=bool)
    origins, targets = np.nonzero(structure.routing)
    onward[structure.station_of[origins], structure.station_of[targets]] = True
    visited = [structure.stations[i] for i in np.unique(structure.station_of)]
    is_ring = structure.is_closed.all() and onward.sum(axis=1).max() == 1
    single_file = all(station.discipline == "fcfs" and station.servers == 1 for station in visited)
    # One chain has only one order round a ring, and so have two of which one is a single job.
    populations = structure.most_jobs[structure.most_jobs > 0]
    several_orders = len(populations) > 2 or (len(populations) == 2 and populations.min() > 1)
    if is_ring and single_file and several_orders and not structure.blocks.any():
        yield (
            "No job can overtake another in this ring, so the long run depends on the order in which the chains' jobs "
            "start. The Markov chain and the simulation start them chain after chain; the formula averages all orders."
        )
