"""The network: stations and chains, checked against each other."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, ClassVar

from ..errors import ModelError
from ..inputs import checks
from .description import Description
from .diagram.svg import diagram_html
from .parts.chains import Chain, ClosedChain, OpenChain
from .parts.rules import Rule
from .parts.station import Station
from .structure import Structure


def _parts(values: Any, what: str, kind: Any, example: str) -> tuple[Any, ...]:
    def check(value: Any, where: str) -> Any:
        if not isinstance(value, kind):
            raise ModelError(f"{where} is {value!r}. Give {example}.")
        return value

    parts = checks.each(values, f"The network's {what}", check)
    for name, count in Counter(part.name for part in parts if hasattr(part, "name")).items():
        if count > 1:
            raise ModelError(f"The network has {count} {what} named {name!r}. Give each its own name.")
    return parts


class Network(Description):
    """A queueing network. In a notebook it displays as a diagram.

    ``rules`` may hold `SharedRate`, `SharedSpeed`, `PopulationLimit` and `LossAndTrigger`. ``notes`` are sentences
    that every result repeats. An overloaded network can be built, drawn and diagnosed; solving it raises
    `UnstableError`.
    """

    _defaults: ClassVar = {"rules": (), "notes": ()}
    stations: tuple[Station, ...]
    chains: tuple[Chain, ...]
    rules: tuple[Rule, ...]
    notes: tuple[str, ...]
    _structure: Structure

    def __init__(
        self,
        stations: Sequence[Station],
        chains: Sequence[Chain],
        rules: Sequence[Rule] = (),
        notes: Sequence[str] = (),
    ) -> None:
        self._keep(
            stations=_parts(stations, "stations", Station, "a Station"),
            chains=_parts(chains, "chains", Chain, "an OpenChain or a ClosedChain"),
            rules=_parts(rules, "rules", Rule, "a rule such as PopulationLimit") if rules else (),
            notes=checks.one_or_each(notes, "The network's notes", checks.name) if notes else (),
        )
        self._derive(_structure=Structure(self.stations, self.chains, self.rules))

    def station(self, name: str) -> Station:
        """The station of this name."""
        return self.stations[self._structure.station_index(name)]

    def chain(self, name: str) -> Chain:
        """The chain of this name."""
        chains = {chain.name: chain for chain in self.chains}
        return chains[checks.known(name, chains, "chain")]

    def with_station(self, name: str, /, **changes: Any) -> "Network":
        """A copy in which one station has other arguments, as in ``with_station("disk", servers=2)``."""
        changed = self.station(name).replace(**changes)
        return self.replace(stations=[changed if station.name == name else station for station in self.stations])

    def with_chain(self, name: str, /, **changes: Any) -> "Network":
        """A copy in which one chain has other arguments, as in ``with_chain("web", rate=2)``."""
        changed = self.chain(name).replace(**changes)
        return self.replace(chains=[changed if chain.name == name else chain for chain in self.chains])

    def with_population(self, /, **populations: int) -> "Network":
        """A copy with other populations for closed chains, each given under its chain's name."""
        for name in populations:
            if isinstance(self.chain(name), OpenChain):
                raise ModelError(f"Chain {name!r} is open and has no population. Use with_chain({name!r}, rate=...).")
        return self.replace(
            chains=[
                chain.replace(population=populations[chain.name])
                if isinstance(chain, ClosedChain) and chain.name in populations
                else chain
                for chain in self.chains
            ]
        )

    def visits(self, station: str, job_class: str | None = None) -> float:
        """Mean visits by the traffic equations: per arrival, or in a closed chain per visit to its first place."""
        return float(self._structure.visits[self._structure.select(station, job_class)].sum())

    def workload(self, station: str, job_class: str | None = None) -> float:
        """Visits times mean work: all that the queue lengths of a product-form network depend on."""
        places = self._structure.select(station, job_class)
        return float(self._structure.visits[places] @ self._structure.mean_work[places])

    def _repr_html_(self) -> str:
        return diagram_html(self._structure)


def require_network(value: Any) -> Network:
    if not isinstance(value, Network):
        raise ModelError(
            f"Expected a Network, but got {value!r}. Build one with Network(stations=[...], chains=[...])."
        )
    return value


def structure_of(network: Network) -> Structure:
    """The network in numbers. This is the one way in which engines, analyses, files and panels read a network."""
    return require_network(network)._structure
