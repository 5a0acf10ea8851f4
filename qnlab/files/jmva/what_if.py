"""The what-if section of a JMVA file."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...analysis.everyday.sweep import sweep
from ...errors import ModelError
from ...inputs import checks
from ...model.network import Network, structure_of
from ...model.parameters import with_parameters
from ...model.parts.chains import ClosedChain, OpenChain
from ...model.service import ServiceTime

if TYPE_CHECKING:
    import pandas as pd

KINDS = {
    "arrival rates": "rate",
    "customer numbers": "population",
    "number of customers": "population",
    "population mix": "mix",
    "service demands": "demand",
    "number of servers": "servers",
}


@dataclass(frozen=True)
class WhatIf:
    """One quantity of ``network`` takes each of ``values``.

    Without a ``job_class``, they multiply that of every class.
    """

    network: Network
    quantity: str
    values: tuple[float, ...]
    job_class: str | None = None
    station: str | None = None

    def _chains(self, kind: type) -> list[Any]:
        chains = {chain.name: chain for chain in self.network.chains if isinstance(chain, kind)}
        if self.job_class is None and chains:
            return list(chains.values())
        what = "open class" if kind is OpenChain else "closed class" if kind is ClosedChain else "class"
        return [chains[checks.known(self.job_class, chains, what, "whatIf")]]

    def at(self, value: float) -> Network:
        """The network at one value."""
        net, named = self.network, self.job_class is not None
        if self.quantity == "rate":
            return with_parameters(
                net, {f"{c.name}.rate": value * (1 if named else c.rate) for c in self._chains(OpenChain)}
            )
        if self.quantity == "population":
            return net.with_population(
                **{c.name: round(value * (1 if named else c.population)) for c in self._chains(ClosedChain)}
            )
        if self.quantity == "mix":
            closed = [chain for chain in net.chains if isinstance(chain, ClosedChain)]
            if len(closed) != 2 or not named:
                raise ModelError(
                    "whatIf: a population mix needs exactly two closed classes, one of them named by className."
                )
            total, chosen = sum(chain.population for chain in closed), self._chains(ClosedChain)[0]
            share = round(checks.probability(value, "whatIf: a population mix") * total)
            return net.with_population(**{chain.name: share if chain is chosen else total - share for chain in closed})
        station = net.stations[structure_of(net).station_index(self.station or "", "whatIf's stationName")]
        if self.quantity == "servers":
            return net.with_station(station.name, servers=value)
        given = station.service
        service = dict.fromkeys((c.name for c in net.chains), given) if isinstance(given, ServiceTime) else dict(given)
        for chain in self._chains(object):
            if visits := chain.visits.get(station.name):
                service[chain.name] = service[chain.name].with_mean(
                    value / visits if named else value * service[chain.name].mean
                )
            elif named:
                raise ModelError(
                    f"whatIf: class {chain.name!r} skips {station.name!r}, so it has no demand there to vary."
                )
        return net.with_station(station.name, service=service, discipline="is" if station.discipline == "is" else "ps")

    def solve(self, method: str = "auto", **options: Any) -> "pd.DataFrame":
        """A `sweep` over the values, which stand in a column named after the quantity."""
        return sweep(lambda **setting: self.at(*setting.values()), {self.quantity: self.values}, method, **options)
