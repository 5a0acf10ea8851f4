"""A sample path: the events of one seeded run, in pieces. The same seed always gives the same path."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import ModelError
from ...model.network import Network, structure_of
from ...numerics.arrays import Bools, Floats, Ints
from . import event_loop, records
from .machine import build, with_room

_FRUITLESS_EVENTS = 5_000_000


class SamplePath:
    def __init__(self, network: Network, seed: int, replication: int = 0) -> None:
        self._structure = structure_of(network)
        machine, self._samplers = build(network)
        # A stream for each row keeps the path the same however the run is cut into pieces or watched.
        self._generators = [
            np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(replication, row)))
            for row in range(len(self._samplers))
        ]
        self._machine = with_room(
            machine,
            self._structure,
            [structure_of(network).start[places].sum() for places in self._structure.places_at],
        )
        self._attend()
        chains, placed = self._machine.chains, -1
        chains["work"] = self._machine.draws[chains["draws"], 0]
        self._machine.used[chains["draws"]] = 1
        places = np.repeat(np.arange(self._structure.size), structure_of(network).start)
        while placed < len(places):
            placed = event_loop.populate(self._machine, places, max(placed, 0))
            self._attend()
        self.is_idle = False
        """Whether nothing will ever happen again, as in a network without jobs."""

    @property
    def completions(self) -> int:
        return int(self._machine.clock["completions"][0])

    def _attend(self) -> None:
        machine = self._machine
        block = machine.draws.shape[1]
        for row in np.flatnonzero(machine.used + records.SPARE_DRAWS > block):
            machine.draws[row], machine.used[row] = self._samplers[row](self._generators[row], block), 0
        if (machine.stations["jobs"] >= machine.stations["mask"]).any():
            self._machine = with_room(machine, self._structure, machine.stations["jobs"])
        machine.clock["attention"] = 0

    def events(self, until: int) -> Iterator[Any]:
        """Run to this many completions in all. Each piece of the log is overwritten by the next."""
        clock, fruitless = self._machine.clock, 0
        while self.completions < until and not self.is_idle:
            clock["logged"], before = 0, self.completions
            while (status := event_loop.run(self._machine, until)) == records.NEEDS_ATTENTION:
                self._attend()
            self.is_idle = status == records.IDLE
            fruitless = fruitless + int(clock["logged"][0]) if self.completions == before else 0
            if fruitless > _FRUITLESS_EVENTS:
                raise ModelError(
                    f"{fruitless:,} arrivals in a row were turned away without one service ending. "
                    "Check that the entry stations can accept a job, or lower the arrival rate."
                )
            yield self._machine.log[: clock["logged"][0]]

    def skip_to(self, completions: int) -> None:
        for _ in self.events(completions):
            pass

    def counts(self) -> Ints:
        """The jobs at each place now."""
        machine = self._machine
        slots = [s["slots_at"] + ((s["head"] + np.arange(s["jobs"])) & s["mask"]) for s in machine.stations]
        return np.bincount(machine.slots["place"][np.concatenate(slots)], minlength=self._structure.size)

    def busy_time(self) -> Floats:
        busy = self._machine.places["busy"].copy()
        event_loop.add_pending_busy_time(self._machine, busy)
        return busy

    def sample_work(self, places: Ints, moves: Bools | None, spacing: float, until: int, most: int) -> Floats:
        """The work left of each job at ``places``: at these moves, or at Poisson inspections of this mean spacing."""
        self._machine = machine = self._machine._replace(samples=np.zeros(most))
        machine.watched_places[places] = True
        machine.clock["watched"] = self._structure.station_of[places[0]]
        if moves is None:
            machine.clock["spacing"], machine.clock["inspection"] = spacing, machine.clock["now"] + spacing
        else:
            machine.watched_moves[:] = moves
        for _ in self.events(until):
            if machine.clock["sampled"][0] == most:
                break
        return machine.samples[: machine.clock["sampled"][0]].copy()
