"""What a Markov chain covers: which kinds of job, how many of each, and whether that can fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import TooLargeError
from ...model.network import Network, structure_of
from ...model.structure import WORLD
from ...model.structure.detailed import service_stages
from ...numerics.arrays import Ints

MAX_STATES = 1_000_000
MAX_STATION_STATES = 200_000
MAX_TRANSITIONS = 20_000_000
MAX_POSITIONS = 300
"""The longest queue under a discipline given by φ and ψ."""


@dataclass(frozen=True)
class Hop:
    """One way on for a job that has finished service."""

    move: int
    kind: int
    """What the job becomes, or WORLD."""
    probability: float
    ends: bool = False
    """Whether the tagged job's clock stops here."""


@dataclass(frozen=True)
class Tag:
    """A place of the one tagged job. ``hops`` number their kinds among the tags."""

    place: int
    hops: Sequence[Hop]


def refuse(what: str, count: float, limit: int, at_least: bool = False) -> None:
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e15 else f"{min(count, 1e300):.1e}"
        raise TooLargeError(
            f"The Markov chain needs {'at least ' * at_least}{shown} {what}; the limit is {limit:,}. "
            "Use method='simulation', or fewer jobs, classes or stages."
        )


class Scope:
    """Kinds of job are the places, then the tags. Jobs are bounded in pools: each bounded chain, the rest, the tag."""

    def __init__(self, network: Network, truncation: int, max_states: int, tags: Sequence[Tag] = ()) -> None:
        structure = structure_of(network)
        moves = structure.moves
        self.network, self.structure, self.truncation, self.max_states = network, structure, truncation, max_states
        self.place_of: Ints = np.array([*range(structure.size), *(tag.place for tag in tags)])
        self.stages = [service_stages(structure, place) for place in range(structure.size)]
        self.hops: dict[int, list[Hop]] = {kind: [] for kind in (WORLD, *range(structure.size))}
        for move in np.flatnonzero(moves.accepted).tolist():
            self.hops[int(moves.origin[move])].append(Hop(move, int(moves.target[move]), moves.probability[move]))
        for kind, tag in enumerate(tags, structure.size):
            self.hops[kind] = [
                Hop(hop.move, WORLD if hop.ends else structure.size + hop.kind, hop.probability, hop.ends)
                for hop in tag.hops
            ]
        self.unbounded = np.isinf(structure.most_jobs)
        bounded = np.flatnonzero(~self.unbounded)
        chain_of = structure.chain_of[self.place_of]
        members = [
            *(chain_of == chain for chain in bounded),
            self.unbounded[chain_of],
            np.arange(len(chain_of)) >= structure.size,
        ]
        self.pools: Ints = np.array(members, dtype=np.int64).T
        self.most: Ints = np.array([*structure.most_jobs[bounded], truncation, bool(tags)], dtype=np.int64)
        self.least: Ints = self.most * np.array([*structure.is_closed[bounded], False, True])

    def check_size(self) -> None:
        """Refuse at once what plain counting shows to be too large."""
        structure, lowest = self.structure, 1
        for pool, (most, least) in enumerate(zip(self.most[:-1].tolist(), self.least[:-1], strict=True)):
            places = np.flatnonzero(self.pools[: structure.size, pool])
            if free := int((~structure.blocks[places]).sum()):
                lowest *= math.comb(most + free - bool(least), most)
            for index in np.unique(structure.station_of[places]):
                here = places[structure.station_of[places] == index]
                count = self._station_states(index, here, int(min(most, *(structure.room([place]) for place in here))))
                refuse(
                    f"states for station {structure.station_names[index]!r}", count, MAX_STATION_STATES, at_least=True
                )
        if not any(admission.triggered.any() or len(admission.chains) > 1 for admission in structure.admissions):
            refuse("states", min(lowest, 10**300), self.max_states, at_least=True)
        refuse("population vectors", math.prod((self.most + 1).tolist()), 4 * MAX_STATES)

    def _station_states(self, index: int, places: Ints, jobs: int) -> float:
        station = self.structure.stations[index]
        stages = sum(np.count_nonzero(self.stages[place].time_in_state) for place in places)
        waiting = max(jobs - station.servers, 0)
        if station.discipline in ("ps", "is"):
            return min(math.comb(jobs + stages, jobs), 10**300)
        if station.discipline == "random":
            return min(math.comb(waiting + len(places), waiting), 10**300)
        if not isinstance(station.discipline, str):
            refuse(f"positions in the queue of {station.name!r}", jobs, MAX_POSITIONS)
        base, length = (len(places), waiting) if station.discipline == "fcfs" else (stages, jobs)
        return max(math.exp(min(length * math.log(base), 690)), jobs)
