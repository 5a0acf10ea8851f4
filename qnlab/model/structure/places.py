"""A network in numbers: its places, the moves between them and what limits them. Every engine starts from this."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ...errors import ModelError
from ...inputs import checks
from ...numerics.arrays import Bools, Floats, Ints, held
from ..parts.chains import Chain, ClosedChain
from ..parts.rules import Rule, SharedSpeed
from ..parts.station import Station
from ..service import ServiceTime
from .admission import Admission, admissions
from .routes import exit_probabilities, limit_places, routes_of

WORLD = -1
"""The place number of the world outside."""


@dataclass(frozen=True)
class Factor:
    """A list that is looked up by the number of jobs at some places of one station, and applies to those places."""

    places: tuple[int, ...]
    values: tuple[float, ...]

    @property
    def first_zero(self) -> float:
        return self.values.index(0) if 0 in self.values else math.inf


class Places:
    """Places are the (station, class) pairs that jobs visit in the long run, numbered chain by chain."""

    def __init__(self, stations: Sequence[Station], chains: Sequence[Chain], rules: Sequence[Rule]) -> None:
        self.stations, self.chains = stations, chains
        self.station_names = [station.name for station in stations]
        routes = [routes_of(chain, self.station_names) for chain in chains]
        limit_places(sum(len(route.places) for route in routes), "The network")
        self.places = [place for route in routes for place in route.places]
        self.size = len(self.places)
        number = {name: index for index, name in enumerate(self.station_names)}
        self.station_of: Ints = np.array([number[station] for station, _ in self.places])
        self.chain_of: Ints = np.repeat(np.arange(len(chains)), [len(route.places) for route in routes])
        self.places_at: list[Ints] = [np.flatnonzero(self.station_of == i) for i in range(len(stations))]
        self.is_closed: Bools = np.array([isinstance(chain, ClosedChain) for chain in chains])
        self.entry: Floats = np.concatenate([route.entry for route in routes])
        self.routing: Floats = block_diag(*(route.matrix for route in routes))
        self.exit: Floats = exit_probabilities(self.routing)
        self.visits: Floats = np.concatenate([route.visits for route in routes])

        self._name_classes([route.classes for route in routes])
        self.service = [self._service_at(place) for place in range(self.size)]
        self.mean_work: Floats = np.array([service.mean for service in self.service])
        entering = [route.entering for route in routes]
        self._set_limits(admissions(chains, entering, rules))
        triggering = [c for a in self.admissions for c, table in zip(a.chains, a.triggered, strict=True) if table.any()]
        if leaky := [chain for chain in triggering if (self.blocks & (self.entry > 0))[self.chain_of == chain].any()]:
            self._set_limits(admissions(chains, entering, rules, leaky))
        self.shared_speeds = [
            ([number[checks.known(name, number, "station", "SharedSpeed")] for name in rule.stations], rule.speed)
            for rule in rules
            if isinstance(rule, SharedSpeed)
        ]
        self.class_speeds = [self._factors(i, s.class_speed, "class_speed") for i, s in enumerate(stations)]

    def _set_limits(self, tables: list[Admission]) -> None:
        self.admissions = tables
        self.most_jobs: Floats = np.array([getattr(chain, "population", 0) for chain in self.chains], dtype=float)
        for admission in tables:
            self.most_jobs[list(admission.chains)] = admission.most
        self.acceptances = [self._acceptance(i) for i in range(len(self.stations))]
        self.blocks: Bools = np.zeros(self.size, dtype=bool)
        """Whether each place may turn a job away."""
        self.blocks[[place for factors in self.acceptances for factor in factors for place in factor.places]] = True

    def _name_classes(self, classes_by_chain: list[list[str]]) -> None:
        """Work out which classes each name stands for. A class's own name wins over a chain's."""
        self.classes_named: dict[str, frozenset[str]] = {}
        self.shown_class: dict[str, str] = {}
        owner = {chain.name: chain.name for chain in self.chains}
        for chain, classes in zip(self.chains, classes_by_chain, strict=True):
            shown_as = chain.shown_as or {}
            for job_class in shown_as:
                checks.known(job_class, classes, "class", f"Chain {chain.name!r}: shown_as")
            shown = {job_class: shown_as.get(job_class, job_class) for job_class in classes}
            for name in [*classes, *shown.values()]:
                if owner.setdefault(name, chain.name) != chain.name:
                    raise ModelError(
                        f"The name {name!r} is used by both chain {owner[name]!r} and chain {chain.name!r}. "
                        "A class belongs to one chain: rename one of them."
                    )
            self.shown_class |= shown
            self.classes_named[chain.name] = frozenset(classes)
            self.classes_named |= {job_class: frozenset([job_class]) for job_class in classes}
            self.classes_named |= {
                name: frozenset(c for c in classes if shown[c] == name) for name in set(shown_as.values())
            }

    def _service_at(self, place: int) -> ServiceTime:
        station, job_class = self.stations[self.station_of[place]], self.places[place][1]
        if isinstance(station.service, ServiceTime):
            return station.service
        for name in station.service:
            if name not in self.classes_named:
                checks.known(name, self.classes_named, "class or chain", f"Station {station.name!r}: service")
        for name in (job_class, self.shown_class[job_class], self.chains[self.chain_of[place]].name):
            if name in station.service:
                return station.service[name]
        raise ModelError(
            f"Station {station.name!r} is visited by class {job_class!r}, but has no service time for it. "
            f"Add {job_class!r} to its service dictionary."
        )

    def _factors(self, station: int, lists: Mapping[Any, tuple[float, ...]] | None, what: str) -> list[Factor]:
        name = self.station_names[station]
        factors = [
            Factor(tuple(self.select(name, key, f"Station {name!r}: {what}").tolist()), values)
            for key, values in (lists or {}).items()
        ]
        return [factor for factor in factors if factor.places]

    def _acceptance(self, index: int) -> list[Factor]:
        """The station's blocking functions, without those that can never turn a job away."""
        station, here = self.stations[index], tuple(self.places_at[index].tolist())
        factors = []
        if station.capacity is not None and station.capacity < self._population_bound(here):
            factors.append(Factor(here, (1.0,) * station.capacity + (0.0,)))
        if acceptance := station.acceptance:
            factors += [Factor(here, acceptance.total)] if acceptance.total else []
            chain_names = [chain.name for chain in self.chains]
            for name, values in (acceptance.per_chain or {}).items():
                chain = chain_names.index(
                    checks.known(name, chain_names, "chain", f"Station {station.name!r}: per_chain")
                )
                factors.append(Factor(tuple(p for p in here if self.chain_of[p] == chain), values))
            factors += self._factors(index, acceptance.per_class, "per_class")
            factors += self._factors(index, acceptance.per_group, "per_group")
        return [
            factor
            for factor in factors
            if any(h < 1 for h in factor.values[: int(min(self._population_bound(factor.places), len(factor.values)))])
        ]

    def _population_bound(self, places: Sequence[int] | Ints) -> float:
        return float(sum(self.most_jobs[chain] for chain in {self.chain_of[place] for place in places}))

    def room(self, places: Sequence[int] | Ints) -> float:
        """A bound on the jobs that these places of one station hold together, which may be infinite."""
        if not len(places):
            return 0
        limits = [f for f in self.acceptances[self.station_of[places[0]]] if f.first_zero < math.inf]
        if not limits:
            return self._population_bound(places)
        singly = sum(
            min([self.most_jobs[self.chain_of[p]], *(f.first_zero for f in limits if p in f.places)]) for p in places
        )
        together = [f.first_zero for f in limits if set(places) <= set(f.places)]
        return min([self._population_bound(places), singly, *together])

    def acceptance(self, place: int, counts: Any) -> Any:
        """The chance that ``place`` accepts a job, where ``counts(places)`` is the number of jobs at some places."""
        factors = [f for f in self.acceptances[self.station_of[place]] if place in f.places]
        return math.prod((held(f.values, counts(f.places)) for f in factors), start=1.0)

    def station_index(self, name: str, where: str = "") -> int:
        return self.station_names.index(checks.known(name, self.station_names, "station", where))

    def select(self, station: str, job_class: str | Sequence[str] | None = None, where: str = "") -> Ints:
        """The places at a station that belong to a class, a chain or a list of them."""
        return self._of_class(self.places_at[self.station_index(station, where)], job_class, where)

    def select_anywhere(self, job_class: str | Sequence[str] | None, where: str = "") -> Ints:
        return self._of_class(np.arange(self.size), job_class, where)

    def _of_class(self, places: Ints, job_class: str | Sequence[str] | None, where: str) -> Ints:
        if job_class is None:
            return places
        known = checks.one_or_each(
            job_class, "job_class", lambda name, _: checks.known(name, self.classes_named, "class or chain", where)
        )
        classes = frozenset().union(*(self.classes_named[name] for name in known))
        return places[np.array([self.places[place][1] in classes for place in places], dtype=bool)]

    def describe(self, place: int) -> str:
        if place == WORLD:
            return "outside"
        station, job_class = self.places[place]
        return (
            repr(station) if len(self.places_at[self.station_of[place]]) == 1 else f"{station!r} (class {job_class!r})"
        )
