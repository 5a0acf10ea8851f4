"""Does a network have product form? If so by which theorem, and if not, why not."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

import numpy as np

from .network import Network, structure_of
from .parts.chains import OpenChain
from .parts.discipline import CHECKED_LENGTH, SYMMETRIC, Discipline, label
from .structure import WORLD, Structure
from .structure.stability import overload

_LONGEST_CHECK = 500


@dataclass(frozen=True)
class Diagnosis:
    """What `diagnose` found: the ``theorem`` that applies, or the ``problems`` that stand in its way."""

    theorem: str | None
    problems: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def product_form(self) -> bool:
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
    """Check the network against the assumptions of the product-form theorems."""
    structure = structure_of(net)
    problems = broken_assumptions(structure)
    if message := overload(structure, reversible_blocking=not problems):
        problems.append(message)
    notes = [*_unchecked_disciplines(structure), *frozen_order(structure)]
    return Diagnosis(None if problems else _theorem(structure), tuple(problems), tuple(notes))


def broken_assumptions(structure: Structure) -> list[str]:
    return [*_stations(structure), *_arrivals(structure), *_lam(structure), *_blocking(structure)]


def _theorem(structure: Structure) -> str:
    if structure.blocks.any():
        return "Theorem 1 of Akyildiz and von Brand (rejection blocking with reversible routing)"
    bcmp = "the BCMP theorem (Baskett, Chandy, Muntz and Palacios)"
    if any(admission.lost.any() or admission.triggered.any() for admission in structure.admissions):
        return f"Lam's extension of {bcmp} to lost and triggered arrivals"
    if any(service._phases is None for service in structure.service if not service.is_exponential):
        return f"{bcmp}, extended to any service time of finite mean by Samelson and Bulgren"
    if any(isinstance(station.discipline, Discipline) for station in structure.stations):
        return f"{bcmp}, extended to disciplines given by φ and ψ by Kelly"
    return bcmp


def _checked_length(structure: Structure, index: int) -> int:
    room = structure.room(structure.places_at[index])
    return CHECKED_LENGTH if room == math.inf else int(min(room, _LONGEST_CHECK))


def is_symmetric(structure: Structure, index: int) -> bool:
    """Whether the station serves a job in the way it places one. A queue where nobody ever waits does."""
    station = structure.stations[index]
    if isinstance(station.discipline, Discipline):
        return station.discipline.first_asymmetry(_checked_length(structure, index)) is None or _shares_equally(
            structure, index
        )
    return station.discipline in SYMMETRIC or structure.room(structure.places_at[index]) <= station.servers


def _shares_equally(structure: Structure, index: int) -> bool:
    """Processor sharing under another description: where a job is placed then makes no difference."""
    discipline = structure.stations[index].discipline
    assert isinstance(discipline, Discipline)
    return all(np.ptp(discipline.shares(n)) < 1e-12 for n in range(1, _checked_length(structure, index) + 1))


def is_memoryless(structure: Structure, index: int) -> bool:
    places = structure.places_at[index]
    return not structure.class_speeds[index] and all(
        structure.service[p].is_exponential
        and math.isclose(structure.mean_work[p], structure.mean_work[places[0]], rel_tol=1e-12)
        for p in places
    )


def _stations(structure: Structure) -> Iterator[str]:
    for index, (station, places) in enumerate(zip(structure.stations, structure.places_at, strict=True)):
        if is_memoryless(structure, index) or is_symmetric(structure, index):
            continue
        kind = label(station.discipline)
        if isinstance(station.discipline, Discipline):
            length = station.discipline.first_asymmetry(_checked_length(structure, index))
            kind = f"run by {kind!r}, which is not symmetric at {length} jobs,"
        means = structure.mean_work[places]
        if not all(structure.service[p].is_exponential for p in places):
            yield f"Station {station.name!r} is {kind} with non-exponential service."
        if not math.isclose(means.min(), means.max(), rel_tol=1e-12):
            yield (
                f"Station {station.name!r} is {kind} with a mean service time that differs by class "
                f"(from {means.min():.4g} to {means.max():.4g})."
            )
        if structure.class_speeds[index]:
            yield f"Station {station.name!r} is {kind} with a speed that differs by class."


def _arrivals(structure: Structure) -> Iterator[str]:
    for chain in structure.chains:
        if isinstance(chain, OpenChain) and chain.interarrival and not chain.interarrival.is_exponential:
            yield f"Chain {chain.name!r} has arrivals that are not Poisson."


def _lam(structure: Structure) -> Iterator[str]:
    """Lam's condition: a departure triggers an arrival exactly where the arrival that would undo it is lost."""
    for admission in structure.admissions:
        names = ", ".join(repr(structure.chains[chain].name) for chain in admission.chains)
        for member, chain in enumerate(admission.chains):
            rises = admission.recurrent & (admission.offered[member] > 0) & ~admission.lost[member]
            falls = admission.next_cell(admission.recurrent & ~admission.triggered[member], member)
            # The last cell has no cell above it that would be different.
            differs = np.delete(rises != falls, -1, axis=member)
            for cell in np.argwhere(differs)[:1]:
                how = "is admitted, but the departure that would undo it triggers another"
                if not rises[tuple(cell)]:
                    how = "is lost, but the departure that leads there triggers none"
                yield (
                    f"The condition of Lam fails: at populations {tuple(cell.tolist())} of {names}, "
                    f"an arrival of {structure.chains[chain].name!r} {how}."
                )
            entries = (structure.chain_of == chain) & (structure.entry > 0)
            if (admission.triggered[member] & admission.recurrent).any() and structure.blocks[entries].any():
                yield f"Chain {structure.chains[chain].name!r} has triggered arrivals that a station may reject."


def _blocking(structure: Structure) -> Iterator[str]:
    """Equations 12 and 14 of Akyildiz and von Brand, for the flows into and out of places that block."""
    if not structure.blocks.any():
        return
    for index, name in enumerate(structure.station_names):
        places = structure.places_at[index]
        feedback = structure.routing[np.ix_(places, places)] > 0
        if feedback[structure.blocks[places]].any() or feedback[:, structure.blocks[places]].any():
            yield f"Station {name!r} blocks and has direct feedback: jobs go from it straight back to it."
        if any(any(f.values[int(f.first_zero) :]) for f in structure.acceptances[index] if f.first_zero < math.inf):
            yield f"Station {name!r} has an acceptance list that rises again after 0; it must stay 0 from there on."
    flows = np.block(
        [
            [structure.visits[:, None] * structure.routing, (structure.visits * structure.exit)[:, None]],
            [structure.entry, np.zeros(1)],
        ]
    )
    blocks = np.append(structure.blocks, False)
    one_way = (flows > flows.T * (1 + 1e-9)) & (blocks | blocks[:, None])
    for origin, target in np.argwhere(one_way)[:1]:
        one, other = (structure.describe(WORLD if place == structure.size else place) for place in (origin, target))
        yield (
            f"Routing is not reversible where jobs can be rejected: it sends {flows[origin, target]:.4g} from {one} to "
            f"{other} for every {flows[target, origin]:.4g} that it sends back."
        )


def _unchecked_disciplines(structure: Structure) -> Iterator[str]:
    for index, station in enumerate(structure.stations):
        if not (isinstance(station.discipline, Discipline) and station.discipline._place) or is_memoryless(
            structure, index
        ):
            continue
        length = _checked_length(structure, index)
        if length < structure.room(structure.places_at[index]) and is_symmetric(structure, index):
            yield f"The discipline of {station.name!r} was checked for symmetry up to {length} jobs."


def frozen_order(structure: Structure) -> Iterator[str]:
    """Warn of a closed ring of single FCFS servers, where jobs that differ keep their order for ever."""
    onward = np.zeros((len(structure.stations),) * 2, dtype=bool)
    origins, targets = np.nonzero(structure.routing)
    onward[structure.station_of[origins], structure.station_of[targets]] = True
    visited = [structure.stations[i] for i in np.unique(structure.station_of)]
    jobs = structure.most_jobs[structure.most_jobs > 0]
    if (
        structure.is_closed.all()
        and all(station.discipline == "fcfs" and station.servers == 1 for station in visited)
        and onward.sum(axis=1).max() == 1
        and not structure.blocks.any()
        and len(jobs) > 1
        and (len(jobs) > 2 or jobs.min() > 1)
    ):
        yield (
            "No job can overtake another in this ring, so the long run depends on the order in which the chains' jobs "
            "start. The Markov chain and the simulation start them chain after chain; the formula averages all orders."
        )
