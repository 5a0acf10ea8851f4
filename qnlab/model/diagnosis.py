"""Does a network have product form? If so by which theorem, and if not, why not."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

import numpy as np

from .chains import OpenChain
from .discipline import CHECKED_LENGTH, SYMMETRIC, Discipline, label
from .layout import WORLD, Layout
from .network import Network, require_network
from .stability import overload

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
    layout = require_network(net)._layout
    problems = broken_assumptions(layout)
    if message := overload(layout, reversible_blocking=not problems):
        problems.append(message)
    notes = [*_unchecked_disciplines(layout), *frozen_order(layout)]
    return Diagnosis(None if problems else _theorem(layout), tuple(problems), tuple(notes))


def broken_assumptions(layout: Layout) -> list[str]:
    return [*_stations(layout), *_arrivals(layout), *_lam(layout), *_blocking(layout)]


def _theorem(layout: Layout) -> str:
    if layout.blocks.any():
        return "Theorem 1 of Akyildiz and von Brand (rejection blocking with reversible routing)"
    bcmp = "the BCMP theorem (Baskett, Chandy, Muntz and Palacios)"
    if any(admission.lost.any() or admission.triggered.any() for admission in layout.admissions):
        return f"Lam's extension of {bcmp} to lost and triggered arrivals"
    if any(service._phases is None for service in layout.service if not service._is_exponential):
        return f"{bcmp}, extended to any service time of finite mean by Samelson and Bulgren"
    if any(isinstance(station.discipline, Discipline) for station in layout.stations):
        return f"{bcmp}, extended to disciplines given by φ and ψ by Kelly"
    return bcmp


def _checked_length(layout: Layout, index: int) -> int:
    room = layout.room(layout.places_at[index])
    return CHECKED_LENGTH if room == math.inf else int(min(room, _LONGEST_CHECK))


def is_symmetric(layout: Layout, index: int) -> bool:
    """Whether the station serves a job in the way it places one. A queue where nobody ever waits does."""
    station = layout.stations[index]
    if isinstance(station.discipline, Discipline):
        return station.discipline.first_asymmetry(_checked_length(layout, index)) is None or _shares_equally(
            layout, index
        )
    return station.discipline in SYMMETRIC or layout.room(layout.places_at[index]) <= station.servers


def _shares_equally(layout: Layout, index: int) -> bool:
    """Processor sharing under another description: where a job is placed then makes no difference."""
    discipline = layout.stations[index].discipline
    assert isinstance(discipline, Discipline)
    return all(np.ptp(discipline.shares(n)) < 1e-12 for n in range(1, _checked_length(layout, index) + 1))


def is_memoryless(layout: Layout, index: int) -> bool:
    places = layout.places_at[index]
    return not layout.class_speeds[index] and all(
        layout.service[p]._is_exponential
        and math.isclose(layout.mean_work[p], layout.mean_work[places[0]], rel_tol=1e-12)
        for p in places
    )


def _stations(layout: Layout) -> Iterator[str]:
    for index, (station, places) in enumerate(zip(layout.stations, layout.places_at, strict=True)):
        if is_memoryless(layout, index) or is_symmetric(layout, index):
            continue
        kind = label(station.discipline)
        if isinstance(station.discipline, Discipline):
            length = station.discipline.first_asymmetry(_checked_length(layout, index))
            kind = f"run by {kind!r}, which is not symmetric at {length} jobs,"
        means = layout.mean_work[places]
        if not all(layout.service[p]._is_exponential for p in places):
            yield f"Station {station.name!r} is {kind} with non-exponential service."
        if not math.isclose(means.min(), means.max(), rel_tol=1e-12):
            yield (
                f"Station {station.name!r} is {kind} with a mean service time that differs by class "
                f"(from {means.min():.4g} to {means.max():.4g})."
            )
        if layout.class_speeds[index]:
            yield f"Station {station.name!r} is {kind} with a speed that differs by class."


def _arrivals(layout: Layout) -> Iterator[str]:
    for chain in layout.chains:
        if isinstance(chain, OpenChain) and chain.interarrival and not chain.interarrival._is_exponential:
            yield f"Chain {chain.name!r} has arrivals that are not Poisson."


def _lam(layout: Layout) -> Iterator[str]:
    """Lam's condition: a departure triggers an arrival exactly where the arrival that would undo it is lost."""
    for admission in layout.admissions:
        names = ", ".join(repr(layout.chains[chain].name) for chain in admission.chains)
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
                    f"an arrival of {layout.chains[chain].name!r} {how}."
                )
            entries = (layout.chain_of == chain) & (layout.entry > 0)
            if (admission.triggered[member] & admission.recurrent).any() and layout.blocks[entries].any():
                yield f"Chain {layout.chains[chain].name!r} has triggered arrivals that a station may reject."


def _blocking(layout: Layout) -> Iterator[str]:
    """Equations 12 and 14 of Akyildiz and von Brand, for the flows into and out of places that block."""
    if not layout.blocks.any():
        return
    for index, name in enumerate(layout.station_names):
        places = layout.places_at[index]
        feedback = layout.routing[np.ix_(places, places)] > 0
        if feedback[layout.blocks[places]].any() or feedback[:, layout.blocks[places]].any():
            yield f"Station {name!r} blocks and has direct feedback: jobs go from it straight back to it."
        if any(any(f.values[int(f.first_zero) :]) for f in layout.acceptances[index] if f.first_zero < math.inf):
            yield f"Station {name!r} has an acceptance list that rises again after 0; it must stay 0 from there on."
    flows = np.block(
        [[layout.visits[:, None] * layout.routing, (layout.visits * layout.exit)[:, None]], [layout.entry, np.zeros(1)]]
    )
    blocks = np.append(layout.blocks, False)
    one_way = (flows > flows.T * (1 + 1e-9)) & (blocks | blocks[:, None])
    for origin, target in np.argwhere(one_way)[:1]:
        one, other = (layout.describe(WORLD if place == layout.size else place) for place in (origin, target))
        yield (
            f"Routing is not reversible where jobs can be rejected: it sends {flows[origin, target]:.4g} from {one} to "
            f"{other} for every {flows[target, origin]:.4g} that it sends back."
        )


def _unchecked_disciplines(layout: Layout) -> Iterator[str]:
    for index, station in enumerate(layout.stations):
        if not (isinstance(station.discipline, Discipline) and station.discipline._place) or is_memoryless(
            layout, index
        ):
            continue
        length = _checked_length(layout, index)
        if length < layout.room(layout.places_at[index]) and is_symmetric(layout, index):
            yield f"The discipline of {station.name!r} was checked for symmetry up to {length} jobs."


def frozen_order(layout: Layout) -> Iterator[str]:
    """Warn of a closed ring of single FCFS servers, where jobs that differ keep their order for ever."""
    onward = np.zeros((len(layout.stations),) * 2, dtype=bool)
    origins, targets = np.nonzero(layout.routing)
    onward[layout.station_of[origins], layout.station_of[targets]] = True
    visited = [layout.stations[i] for i in np.unique(layout.station_of)]
    jobs = layout.most_jobs[layout.most_jobs > 0]
    if (
        layout.is_closed.all()
        and all(station.discipline == "fcfs" and station.servers == 1 for station in visited)
        and onward.sum(axis=1).max() == 1
        and not layout.blocks.any()
        and len(jobs) > 1
        and (len(jobs) > 2 or jobs.min() > 1)
    ):
        yield (
            "No job can overtake another in this ring, so the long run depends on the order in which the chains' jobs "
            "start. The Markov chain and the simulation start them chain after chain; the formula averages all orders."
        )
