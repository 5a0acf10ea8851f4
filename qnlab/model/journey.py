"""The stretch of a job's life that a sojourn time covers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import ModelError, NotApplicableError
from ..inputs import checks
from ..numerics.arrays import Bools, Floats
from ..numerics.linear import reachable
from .network import Network, structure_of
from .parts.chains import Place, as_place
from .parts.instants import Input
from .structure import WORLD


@dataclass(frozen=True)
class Leg:
    """One visit on the way.

    Each of ``onward`` is a move, the leg that it leads to (or None, the end) and its chance.
    """

    place: int
    step: int
    onward: Sequence[tuple[int, int | None, float]]


def _inputs_at(network: Network, place: Place, job_class: str | None, what: str) -> Bools:
    place = as_place(place, what)
    instant = Input(place, job_class) if isinstance(place, str) else Input(*place)
    structure_of(network).select(instant.station, instant.job_class, what)
    return structure_of(network).moves.select(instant)


class Journey:
    """From an input until the job leaves the network, reaches ``until``, or has finished its ``path``."""

    def __init__(
        self,
        network: Network,
        start: Place | None,
        job_class: str | None,
        until: Place | None,
        path: Sequence[str] | None,
    ) -> None:
        self.network, self.structure = network, structure_of(network)
        structure = structure_of(network)
        moves = structure.moves
        self.path: list[int] = []
        if path is not None:
            names = checks.one_or_each(path, "path", checks.name)
            if until is not None or start not in (None, names[0]):
                raise ModelError("A path has its own start and end. Leave out start= and until=.")
            self.path, start = [structure.station_index(name, "path") for name in names], names[0]
        self.starts: Bools = (
            (moves.origin == WORLD) & moves.accepted & np.isin(moves.target, structure.select_anywhere(job_class))
        )
        if start is not None:
            self.starts = _inputs_at(network, start, job_class, "start")
        elif not self.starts.any():
            raise ModelError(
                "A closed chain's jobs never enter or leave. Give start= for a cycle time, and until= for a passage."
            )
        self.ends: Bools = moves.target == WORLD
        closed = structure.is_closed[moves.chain]
        if until is not None:
            self.ends |= _inputs_at(network, until, None, "until")
        elif (self.starts & closed).any():
            self.ends |= self.starts & closed
        subject = "jobs" if job_class is None else job_class
        if path is not None:
            self.title = f"Time of {subject} along {' → '.join(names)}"
        else:
            goal = f"to {until!r}" if until else "and back" if (self.starts & closed).any() else "to leaving"
            self.title = f"Time of {subject} from {'entering' if start is None else repr(start)} {goal}"
        self._onward = [
            np.flatnonzero((moves.origin == place) & moves.accepted).tolist() for place in range(structure.size)
        ]
        self._legs, self.first_leg = self._along_path() if self.path else self._free()

    def _free(self) -> tuple[list[Leg], dict[int, tuple[int, float]]]:
        structure, moves = self.structure, self.structure.moves
        going_on = moves.accepted & ~self.ends & (moves.origin != WORLD)
        graph = np.zeros((structure.size,) * 2)
        graph[moves.origin[going_on], moves.target[going_on]] = 1
        firsts = np.unique(moves.target[self.starts])
        visited, ways_out = reachable(graph, firsts), np.unique(moves.origin[self.ends & (moves.origin != WORLD)])
        if not len(ways_out) or (visited & ~reachable(graph.T, ways_out)).any():
            raise ModelError(
                f"{self.title}: some of these jobs never get there. Choose a station of their chain for until=."
            )
        number = {place: index for index, place in enumerate(np.flatnonzero(visited).tolist())}
        legs = [
            Leg(
                place,
                0,
                [
                    (m, None if self.ends[m] else number[int(moves.target[m])], moves.probability[m])
                    for m in self._onward[place]
                ],
            )
            for place in number
        ]
        return legs, {place: (number[place], 1.0) for place in firsts.tolist()}

    def _along_path(self) -> tuple[list[Leg], dict[int, tuple[int, float]]]:
        """Condition the routing on the rest of the path, working back from its end."""
        structure, moves = self.structure, self.structure.moves
        follows: list[Floats] = [(structure.station_of == self.path[-1]) * 1.0]
        for station in self.path[-2::-1]:
            follows.insert(0, (structure.station_of == station) * (structure.routing @ follows[0]))
        firsts = [place for place in np.unique(moves.target[self.starts]).tolist() if follows[0][place]]
        if not firsts:
            raise ModelError(f"{self.title}: no job can take this path. Follow the arrows of the network's diagram.")
        order, legs = [(place, 0) for place in firsts], []
        for place, step in order:
            onward: list[tuple[int, int | None, float]] = []
            for move in self._onward[place]:
                target = int(moves.target[move])
                if step == len(self.path) - 1:
                    onward.append((move, None, float(moves.probability[move])))
                elif target != WORLD and follows[step + 1][target]:
                    order += [(target, step + 1)] * ((target, step + 1) not in order)
                    chance = moves.probability[move] * follows[step + 1][target] / follows[step][place]
                    onward.append((move, order.index((target, step + 1)), chance))
            legs.append(Leg(place, step, onward))
        return legs, {place: (index, follows[0][place]) for index, place in enumerate(firsts)}

    @property
    def legs(self) -> list[Leg]:
        """The visits that the job may make. ``first_leg`` maps each place it may start at to its leg and a weight."""
        if len(self.path) > 1 and self.structure.blocks.any():
            raise NotApplicableError(
                "With blocking, a job's path depends on the queues that it meets. Use method='simulation'."
            )
        return self._legs

    def matrix(self) -> Floats:
        """The chance of going from each leg to each other."""
        matrix = np.zeros((len(self.legs),) * 2)
        for origin, leg in enumerate(self.legs):
            for _, target, chance in leg.onward:
                if target is not None:
                    matrix[origin, target] += chance
        return matrix

    def initial(self, events: Floats) -> Floats:
        """The chance of starting in each leg, given the rate of every move."""
        weights = np.zeros(len(self.legs))
        for place, (leg, weight) in self.first_leg.items():
            weights[leg] = weight * events[self.starts & (self.structure.moves.target == place)].sum()
        if not weights.any():
            raise ModelError(f"{self.title}: no job ever starts this. Choose a chain that has jobs.")
        return weights / weights.sum()
