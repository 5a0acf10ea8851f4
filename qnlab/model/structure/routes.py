"""One chain's routing as matrices, with its traffic equations solved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import ModelError, TooLargeError
from ...inputs import checks
from ...numerics.arrays import Floats
from ...numerics.linear import closed_classes, reachable
from ..parts.chains import Chain, ClosedChain, OpenChain, Place

MAX_PLACES = 2000


@dataclass(frozen=True)
class Routes:
    """The (station, class) places that a chain's jobs keep visiting, and how they move among them."""

    places: list[tuple[str, str]]
    classes: list[str]
    """Every class that the chain names, visited or not."""
    entry: Floats
    matrix: Floats
    visits: Floats
    """Per entering job in an open chain; in a closed one, relative to its first place."""
    entering: float = 1.0
    """The share of arrivals that enter at all: below 1 only if ``visits=`` sum to less than 1."""


def limit_places(count: int, owner: str) -> None:
    if count > MAX_PLACES:
        raise TooLargeError(
            f"{owner} has {count:,} (station, class) places; the limit is {MAX_PLACES:,}. Merge classes, "
            "or give the chain by visits=, which is all that queue lengths with product form depend on."
        )


def routes_of(chain: Chain, stations: Sequence[str]) -> Routes:
    where = f"Chain {chain.name!r}"
    index: dict[tuple[str, str], int] = {}
    names = set(stations)

    def number(place: Place) -> int:
        station, job_class = (place, chain.name) if isinstance(place, str) else place
        if station not in names:
            checks.known(station, stations, "station", where)
        return index.setdefault((station, job_class), len(index))

    def numbered(row: Mapping[Place, float]) -> list[tuple[int, float]]:
        return [(number(place), value) for place, value in row.items()]

    first = numbered(chain.visits or getattr(chain, "entry", None) or {})
    rows = [(number(origin), numbered(row)) for origin, row in (chain.routing or {}).items()]
    limit_places(len(index), where)
    places, size = list(index), len(index)
    classes = list(dict.fromkeys(job_class for _, job_class in places))
    given, matrix = np.zeros(size), np.zeros((size, size))
    for target, value in first:
        given[target] += value
    for origin, row in rows:
        if matrix[origin].any():
            raise ModelError(f"{where} has two routing rows for {places[origin]!r}. Keep one.")
        for target, value in row:
            matrix[origin, target] += value

    if chain.visits is not None:
        return _from_visits(chain, [p for p, v in zip(places, given, strict=True) if v], classes, given[given > 0])
    kept = (
        _recurrent(chain, places, matrix) if isinstance(chain, ClosedChain) else _entered(chain, places, given, matrix)
    )
    entry, matrix = given[kept], matrix[np.ix_(kept, kept)]
    equations = np.eye(len(kept)) - matrix.T
    right = entry
    if isinstance(chain, ClosedChain):
        equations[0] = right = np.eye(1, len(kept))[0]
    return Routes([places[p] for p in kept], classes, entry, matrix, np.linalg.solve(equations, right).astype(float))


def _show(chain: Chain, place: tuple[str, str]) -> str:
    return repr(place[0] if place[1] == chain.name else place)


def _recurrent(chain: ClosedChain, places: list[tuple[str, str]], matrix: Floats) -> list[int]:
    for origin in np.flatnonzero(matrix.sum(axis=1) == 0):
        raise ModelError(
            f"Chain {chain.name!r} is closed, but leaks: jobs reach {_show(chain, places[origin])}, which has no "
            "routing row. Add a row that sends them on, or use an OpenChain if they should leave."
        )
    loops = closed_classes(matrix)
    if len(loops) > 1:
        one, other = (_show(chain, places[loop[0]]) for loop in loops[:2])
        raise ModelError(
            f"Chain {chain.name!r} falls into separate loops: no job can go between {one} and {other}. "
            "Join the loops, or give each its own ClosedChain and population."
        )
    return list(loops[0])


def _entered(chain: OpenChain, places: list[tuple[str, str]], entry: Floats, matrix: Floats) -> list[int]:
    visited = reachable(matrix, np.flatnonzero(entry))
    ways_out = np.flatnonzero(exit_probabilities(matrix))
    trapped = visited & ~reachable(matrix.T, ways_out) if len(ways_out) else visited
    if trapped.any():
        raise ModelError(
            f"Chain {chain.name!r} is open, but has no way out from {_show(chain, places[int(np.argmax(trapped))])}. "
            "Let a routing row on from there sum to less than 1, or use a ClosedChain."
        )
    return list(np.flatnonzero(visited))


def exit_probabilities(matrix: Floats) -> Floats:
    missing = 1 - matrix.sum(axis=1)
    return np.where(missing > 1e-12, missing, 0.0)


def _from_visits(chain: Chain, places: list[tuple[str, str]], classes: list[str], visits: Floats) -> Routes:
    """The memoryless routing with these visits: each next place is drawn in proportion to them."""
    total = float(visits.sum())
    shares = visits / total
    if isinstance(chain, ClosedChain):
        return Routes(places, classes, np.zeros(len(places)), np.tile(shares, (len(places), 1)), visits / visits[0])
    matrix = np.tile(shares * max(1 - 1 / total, 0), (len(places), 1))
    return Routes(places, classes, shares, matrix, visits / min(total, 1), entering=min(total, 1))
