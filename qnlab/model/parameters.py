"""A network's numbers by name, such as ``"cpu.mean"``, so that a sweep or a slider can change them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..inputs import checks
from .network import Network
from .parts.chains import ClosedChain, OpenChain, arrival_rates
from .service import ServiceTime


@dataclass(frozen=True)
class Parameter:
    owner: str
    label: str
    value: float
    """An int if only whole numbers make sense."""
    change: Callable[[Any, Any], Any]
    """From the station or chain and a new value to the changed station or chain."""
    of_station: bool = True


def _set(argument: str, part: Any, value: Any) -> Any:
    return part.replace(**{argument: value})


def _set_mean(key: str | None, station: Any, mean: float) -> Any:
    if key is None:
        return station.replace(service=station.service.with_mean(mean))
    return station.replace(service={**station.service, key: station.service[key].with_mean(mean)})


def _set_rate(chain: OpenChain, rate: float) -> OpenChain:
    """A list of rates is scaled as a whole; its largest is the parameter."""
    if chain.interarrival is not None:
        return chain.replace(interarrival=chain.interarrival.with_mean(1 / checks.positive(rate, "The arrival rate")))
    top = max(arrival_rates(chain))
    return chain.replace(
        rate=[value * rate / top for value in arrival_rates(chain)] if len(arrival_rates(chain)) > 1 and top else rate
    )


def parameters(net: Network) -> dict[str, Parameter]:
    found: dict[str, Parameter] = {}
    for chain in net.chains:
        if isinstance(chain, ClosedChain):
            found[f"{chain.name}.population"] = Parameter(
                chain.name, "population", chain.population, partial(_set, "population"), False
            )
        else:
            found[f"{chain.name}.rate"] = Parameter(
                chain.name, "arrival rate", max(arrival_rates(chain)), _set_rate, False
            )
    for station in net.stations:
        name = station.name
        if isinstance(station.service, ServiceTime):
            found[f"{name}.mean"] = Parameter(name, "mean", station.service.mean, partial(_set_mean, None))
        else:
            for key, work in station.service.items():
                found[f"{name}.mean.{key}"] = Parameter(name, f"mean for {key}", work.mean, partial(_set_mean, key))
        if station.discipline != "is":
            found[f"{name}.servers"] = Parameter(name, "servers", station.servers, partial(_set, "servers"))
        if station.capacity is not None:
            found[f"{name}.capacity"] = Parameter(name, "capacity", station.capacity, partial(_set, "capacity"))
    return found


def with_parameters(net: Network, values: Mapping[str, Any]) -> Network:
    known = parameters(net)
    parts: dict[bool, dict[str, Any]] = {
        True: {s.name: s for s in net.stations},
        False: {c.name: c for c in net.chains},
    }
    for key, value in values.items():
        parameter = known[checks.known(key, known, "parameter")]
        if value != parameter.value:
            own = parts[parameter.of_station]
            own[parameter.owner] = parameter.change(own[parameter.owner], value)
    return net.replace(stations=list(parts[True].values()), chains=list(parts[False].values()))
