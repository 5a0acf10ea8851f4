"""Structural changes that always leave a valid network, for those who edit without writing code."""

from typing import Any

from ..errors import ModelError
from ..inputs import checks
from .network import Network
from .parts.chains import Chain, ClosedChain, Place
from .parts.rules import SharedSpeed
from .parts.station import OUTSIDE
from .service import ServiceTime

Rows = dict[Place, dict[Place, float]]


def _station_of(place: Place) -> str:
    return place if isinstance(place, str) else place[0]


def _rows(chain: Chain) -> Rows:
    """The routing, with the entry as the row of OUTSIDE and leaving as its column."""

    def plain(place: Place) -> Place:
        return place[0] if not isinstance(place, str) and place[1] == chain.name else place

    given = dict(chain.routing or {})
    if not isinstance(chain, ClosedChain):
        given[OUTSIDE] = chain.entry or {}
    rows: Rows = {plain(origin): {plain(target): p for target, p in row.items() if p} for origin, row in given.items()}
    for target in [target for row in rows.values() for target in row]:
        rows.setdefault(target, {})
    for row in rows.values():
        if (missing := 1 - sum(row.values())) > 1e-12:
            row[OUTSIDE] = missing
    return rows


def _with_rows(chain: Chain, rows: Rows) -> Chain:
    routing = {origin: {t: p for t, p in row.items() if p and t != OUTSIDE} for origin, row in rows.items()}
    if isinstance(chain, ClosedChain):
        return chain.replace(routing=routing)
    entry = routing.pop(OUTSIDE)
    if not entry:
        raise ModelError(f"Chain {chain.name!r} would have nowhere to enter. Add a route from outside first.")
    return chain.replace(entry={place: p / sum(entry.values()) for place, p in entry.items()}, routing=routing)


def places_for(net: Network, chain_name: str) -> list[Place]:
    """Where a route of this chain may start or end."""
    chain = net.chain(chain_name)
    used = list(chain.visits or _rows(chain))
    return used + [station.name for station in net.stations if station.name not in map(_station_of, used)]


def _serving(net: Network, chain: Chain, place: Place) -> list[Any]:
    """The stations, where one that lists its classes now serves this chain too, as it does its first class."""
    return [
        station.replace(service={**station.service, chain.name: next(iter(station.service.values()))})
        if station.name == place and not isinstance(station.service, ServiceTime) and chain.name not in station.service
        else station
        for station in net.stations
    ]


def with_route(net: Network, chain_name: str, origin: Place, target: Place, value: float) -> Network:
    """Send this share of the jobs at ``origin`` to ``target``, and scale their other routes to fit. 0 removes the
    route.

    A closed chain's jobs return from a station that is new to them. For a chain given by visits, ``value`` is the
    number of visits to ``target``.
    """
    chain = net.chain(chain_name)
    if chain.visits is not None:
        changed = chain.replace(visits={**chain.visits, target: value})
    else:
        rows, share = _rows(chain), checks.probability(value, "The route's probability")
        if origin not in rows:
            raise ModelError(f"No job of {chain.name!r} gets to {origin!r} yet. Add a route to it first.")
        others = {place: p for place, p in rows[origin].items() if place != target}
        if not others and share < 1:
            if isinstance(chain, ClosedChain) or OUTSIDE in (origin, target):
                raise ModelError(
                    f"That is the only route from {origin!r}, and its jobs must go somewhere. Add another first."
                )
            others = {OUTSIDE: 1.0}
        rows[origin] = {place: p * (1 - share) / sum(others.values()) for place, p in others.items()} | {target: share}
        rows.setdefault(target, {origin if isinstance(chain, ClosedChain) else OUTSIDE: 1.0})
        changed = _with_rows(chain, rows)
    return net.replace(stations=_serving(net, chain, target), chains=[changed if c is chain else c for c in net.chains])


def _bypassing(chain: Chain, station: str) -> Chain:
    if chain.visits is not None:
        return chain.replace(visits={place: n for place, n in chain.visits.items() if _station_of(place) != station})
    rows = _rows(chain)
    for gone in [place for place in rows if _station_of(place) == station]:
        onward = rows.pop(gone)
        onward.pop(gone, None)
        for row in rows.values():
            through = row.pop(gone, 0)
            for target, p in onward.items():
                row[target] = row.get(target, 0) + through * p / sum(onward.values())
    if not rows:
        raise ModelError(f"Chain {chain.name!r} visits only {station!r}. Route it to another station first.")
    classes = {chain.name if isinstance(place, str) else place[1] for place in rows}
    shown_as = {name: shown for name, shown in (chain.shown_as or {}).items() if name in classes}
    return _with_rows(chain.replace(shown_as=shown_as or None), rows)


def without_station(net: Network, name: str) -> Network:
    """Jobs that went to the station go straight on to where it would have sent them."""
    stations = [station for station in net.stations if station is not net.station(name)]
    rules = [
        rule.replace(stations=[s for s in rule.stations if s != name]) if isinstance(rule, SharedSpeed) else rule
        for rule in net.rules
        if getattr(rule, "stations", None) != (name,)
    ]
    return net.replace(stations=stations, chains=[_bypassing(chain, name) for chain in net.chains], rules=rules)
