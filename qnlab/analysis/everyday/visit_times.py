"""Sojourn times in closed form: one visit to an M/M/m station, and visits that are independent."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...errors import NotApplicableError
from ...inputs import checks
from ...model.diagnosis import broken_assumptions
from ...model.journey import Journey
from ...model.network import Network, require_network, structure_of
from ...model.structure import Structure
from ...numerics.absorption import Absorption
from ...numerics.arrays import Floats
from ...numerics.linear import reachable
from ...results.solution import Solution


def outside_jackson(structure: Structure) -> str | None:
    """Why this is not an open network of exponential FCFS multiservers and delays, if it is not."""
    if problems := broken_assumptions(structure):
        return problems[0]
    if structure.is_closed.any() or any(admission.recurrent.size > 1 for admission in structure.admissions):
        return "The network has a closed chain, or arrivals that depend on its population."
    for index, station in enumerate(structure.stations):
        exponential = all(structure.service[place].is_exponential for place in structure.places_at[index])
        steady = len(station.speed or ()) <= 1 and not (
            station.class_speed or structure.shared_speeds or structure.acceptances[index]
        )
        if station.discipline not in ("fcfs", "is") or not exponential or not steady:
            return f"Station {station.name!r} is not a plain exponential FCFS station or delay."
    return None


def one_visit(solution: Solution, place: int) -> Absorption:
    """A job waits with Erlang's probability, for an exponential time of rate mμ - α, and is then served."""
    structure = structure_of(solution.network)
    station = structure.stations[structure.station_of[place]]
    rate = (station.speed or (1,))[0] / structure.mean_work[place]
    if station.discipline == "is":
        return Absorption([1.0], [[-rate]])
    waits, draining = (
        solution.queue_length(station.name).sf(station.servers - 1),
        station.servers * rate - solution.throughput(station.name),
    )
    return Absorption([waits, 1 - waits], np.array([[-draining, draining], [0, -rate]]))


def in_series(visits: Sequence[Absorption], initial: Floats, onward: Floats) -> Absorption:
    """Independent visits, strung together by a routing."""
    entering = sparse.block_diag([visit.initial[None] for visit in visits], format="csr")
    leaving = sparse.block_diag([visit.exit_rates[:, None] for visit in visits], format="csr")
    within = sparse.block_diag([visit.generator for visit in visits])
    return Absorption(initial @ entering, within + leaving @ sparse.csr_array(onward) @ entering)


def overtaking(journey: Journey) -> str | None:
    """How a later job, or its effect, could get ahead of this one; None if it cannot.

    A path is overtake-free if it visits no station twice, its inner stations are single FCFS servers, and every route
    from one of its stations to a later one goes through the next (Walrand and Varaiya; Schassberger and Daduna).
    """
    structure, matrix = journey.structure, journey.matrix()
    stations, names = structure.station_of[[leg.place for leg in journey.legs]], structure.station_names
    links = np.zeros((len(names),) * 2)
    origins, targets = np.nonzero(structure.routing)
    links[structure.station_of[origins], structure.station_of[targets]] = 1
    for leg, following in np.argwhere(matrix):
        here, following_station, ahead = stations[leg], stations[following], reachable(matrix, following)
        if here in stations[ahead]:
            return f"A job can visit {names[here]!r} twice."
        ahead[following] = False
        middle = structure.stations[following_station]
        if ahead.any() and (middle.servers > 1 or middle.discipline == "is"):
            return f"Jobs can pass each other at {middle.name!r}, which has several servers."
        around = links.copy()
        around[:, following_station] = 0
        for later in stations[ahead][reachable(around, here)[stations[ahead]]]:
            return f"Jobs can get from {names[here]!r} to {names[later]!r} without passing {middle.name!r}."
    return None


def is_overtake_free(net: Network, path: Sequence[str]) -> bool:
    """Whether nothing can overtake a job on this path. In a Jackson network its visits are then independent."""
    return (
        overtaking(Journey(require_network(net), None, None, None, checks.one_or_each(path, "path", checks.name)))
        is None
    )


def require_jackson(structure: Structure, mend: str) -> None:
    if reason := outside_jackson(structure):
        raise NotApplicableError(f"{reason} {mend}")
