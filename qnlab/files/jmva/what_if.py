"""The what-if section of a JMVA file."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...analysis.everyday.sweep import sweep
from ...errors import ModelError
from ...inputs import checks
from ...model.network import Network, structure_of
from ...model.parameters import with_parameters
from ...model.parts.chains import ClosedChain, OpenChain
from ...model.parts.station import Station
from ...model.service import ServiceTime

if TYPE_CHECKING:
    import pandas as pd

QUANTITIES = {
    "arrival rates": "rate",
    "customer numbers": "population",
    "number of customers": "population",
    "population mix": "mix",
    "service demands": "demand",
    "number of servers": "servers",
}


@dataclass(frozen=True)
class WhatIf:
    """A JMVA what-if analysis: one quantity of a network takes each of several values. Get one from `load_what_if`.

    Attributes
    ----------
    network : Network
        The model as the file gives it.
    quantity : {"rate", "population", "mix", "demand", "servers"}
        What varies. A mix is one of two closed classes' share of their jobs, and a demand is visits times mean work.
    values : tuple of float
        The values that it takes. Without a ``job_class``, rates, populations and demands are multiplied by them.
    job_class, station : str or None
        Whose quantity it is.
    """

    network: Network
    quantity: str
    values: tuple[float, ...]
    job_class: str | None = None
    station: str | None = None

    def _chains(self, chain_type: type, what: str) -> list[Any]:
        """The chain that is named, or else all of this type. An error calls them ``what``."""
        chains = {chain.name: chain for chain in self.network.chains if isinstance(chain, chain_type)}
        if self.job_class is None and chains:
            return list(chains.values())
        return [chains[checks.known(self.job_class, chains, what, "whatIf")]]

    def _new(self, present: float, value: float) -> float:
        """A named class takes the value itself. Without one, it is a factor."""
        return value * present if self.job_class is None else value

    def at(self, value: float) -> Network:
        """The network at one value.

        Parameters
        ----------
        value : float
            It is read as ``values`` are, and need not be one of them.

        Returns
        -------
        Network
        """
        net = self.network
        if self.quantity == "rate":
            chains = self._chains(OpenChain, "open class")
            return with_parameters(net, {f"{chain.name}.rate": self._new(chain.rate, value) for chain in chains})
        if self.quantity == "population":
            chains = self._chains(ClosedChain, "closed class")
            return net.with_population(**{chain.name: round(self._new(chain.population, value)) for chain in chains})
        if self.quantity == "mix":
            return self._with_mix(value)
        station = net.stations[structure_of(net).station_index(self.station or "", "whatIf's stationName")]
        if self.quantity == "servers":
            return net.with_station(station.name, servers=value)
        return self._with_demand(station, value)

    def _with_mix(self, share: float) -> Network:
        closed = [chain for chain in self.network.chains if isinstance(chain, ClosedChain)]
        if len(closed) != 2 or self.job_class is None:
            raise ModelError(
                "whatIf: a population mix needs exactly two closed classes, one of them named by className."
            )
        (chosen,) = self._chains(ClosedChain, "closed class")
        total = sum(chain.population for chain in closed)
        jobs = round(checks.probability(share, "whatIf: a population mix") * total)
        return self.network.with_population(
            **{chain.name: jobs if chain is chosen else total - jobs for chain in closed}
        )

    def _with_demand(self, station: Station, value: float) -> Network:
        if isinstance(station.service, ServiceTime):
            service = {chain.name: station.service for chain in self.network.chains}
        else:
            service = dict(station.service)
        for chain in self._chains(object, "class"):
            if visits := chain.visits.get(station.name):
                work = service[chain.name]
                mean = value * work.mean if self.job_class is None else value / visits
                service[chain.name] = work.with_mean(mean)
            elif self.job_class is not None:
                raise ModelError(
                    f"whatIf: class {chain.name!r} skips {station.name!r}, so it has no demand there to vary."
                )
        # The classes' means may differ from here on, and FCFS would then lose product form.
        discipline = "is" if station.discipline == "is" else "ps"
        return self.network.with_station(station.name, service=service, discipline=discipline)

    def solve(self, method: str = "auto", **options: Any) -> "pd.DataFrame":
        """Solve the network at each of the values.

        Parameters
        ----------
        method : str, default "auto"
            As for `solve`.
        **options
            As for `sweep`.

        Returns
        -------
        pandas.DataFrame
            The table of `sweep`, with the values in a column named after the quantity.
        """
        return sweep(lambda **setting: self.at(*setting.values()), {self.quantity: self.values}, method, **options)
