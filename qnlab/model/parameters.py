"""A network's numbers by name, such as ``"cpu.mean"``, so that a sweep or a slider can change them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..inputs import checks
from .network import Network
from .parts.chains import Chain, ClosedChain, OpenChain, arrival_rates
from .parts.class_discipline import ClassDiscipline
from .parts.station import Station
from .service import ServiceTime


@dataclass(frozen=True)
class Parameter:
    """One number of a network.

    Attributes
    ----------
    owner
        The name of the station or chain that has it.
    label
        What it is, in a word or two.
    value
        Its present value; an int if only whole numbers make sense.
    change
        From the owner and a new value to the changed owner. It checks the value.
    of_station
        Whether the owner is a station. A station and a chain may have the same name.
    """

    owner: str
    label: str
    value: float
    change: Callable[[Any, Any], Station | Chain]
    of_station: bool = True


def _set(argument: str, part: Station | Chain, value: float) -> Station | Chain:
    return part.replace(**{argument: value})


def _set_mean(station: Station, mean: float) -> Station:
    assert isinstance(station.service, ServiceTime)
    return station.replace(service=station.service.with_mean(mean))


def _set_class_mean(job_class: str, station: Station, mean: float) -> Station:
    assert isinstance(station.service, Mapping)
    return station.replace(service={**station.service, job_class: station.service[job_class].with_mean(mean)})


def _set_rate(chain: OpenChain, rate: float) -> OpenChain:
    """A list of rates is scaled as a whole; its largest is the parameter."""
    if chain.interarrival is not None:
        return chain.replace(interarrival=chain.interarrival.with_mean(1 / checks.positive(rate, "The arrival rate")))
    rates = arrival_rates(chain)
    largest = max(rates)
    if len(rates) == 1 or largest == 0:
        return chain.replace(rate=rate)
    return chain.replace(rate=[value * rate / largest for value in rates])


def parameters(net: Network) -> dict[str, Parameter]:
    """Every population, arrival rate, mean, number of servers and capacity, under keys such as ``"cpu.mean"``."""
    found: dict[str, Parameter] = {}
    for chain in net.chains:
        name = chain.name
        if isinstance(chain, ClosedChain):
            change = partial(_set, "population")
            found[f"{name}.population"] = Parameter(name, "population", chain.population, change, of_station=False)
        else:
            rate = max(arrival_rates(chain))
            found[f"{name}.rate"] = Parameter(name, "arrival rate", rate, _set_rate, of_station=False)
    for station in net.stations:
        name = station.name
        if isinstance(station.service, ServiceTime):
            found[f"{name}.mean"] = Parameter(name, "mean", station.service.mean, _set_mean)
        else:
            for key, work in station.service.items():
                set_mean = partial(_set_class_mean, key)
                found[f"{name}.mean.{key}"] = Parameter(name, f"mean for {key}", work.mean, set_mean)

        if station.discipline != "is" and not isinstance(station.discipline, ClassDiscipline):
            found[f"{name}.servers"] = Parameter(name, "servers", station.servers, partial(_set, "servers"))
        if station.capacity is not None:
            found[f"{name}.capacity"] = Parameter(name, "capacity", station.capacity, partial(_set, "capacity"))
    return found


def with_parameters(net: Network, values: Mapping[str, object]) -> Network:
    """A copy of the network with new values for some of its `parameters`."""
    known = parameters(net)
    stations: dict[str, Station | Chain] = {station.name: station for station in net.stations}
    chains: dict[str, Station | Chain] = {chain.name: chain for chain in net.chains}
    for key, value in values.items():
        parameter = known[checks.known(key, known, "parameter")]
        if value != parameter.value:
            owners = stations if parameter.of_station else chains
            owners[parameter.owner] = parameter.change(owners[parameter.owner], value)
    return net.replace(stations=list(stations.values()), chains=list(chains.values()))
