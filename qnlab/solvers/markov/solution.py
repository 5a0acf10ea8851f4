"""Answers from the Markov chain."""

import math
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ...errors import ModelError, TooLargeError
from ...inputs import checks
from ...model.journey import Journey
from ...model.network import Network, structure_of
from ...model.parts.instants import Instant
from ...model.structure.detailed import WAITING, State, named_queue
from ...model.structure.effort import utilization_with
from ...model.structure.stability import require_stable
from ...numerics.absorption import Absorption
from ...numerics.arrays import Bools, Floats, Ints
from ...results.accuracy import Accuracy
from ...results.distribution import Distribution
from ...results.solution import Solution, Totals, View, assumed_routing
from ...results.times import AbsorptionTime, TimeDistribution
from .gaps import MarkovGaps
from .scope import MAX_STATES, refuse
from .tagged import TaggedChain
from .truncation import solve_to_tolerance

if TYPE_CHECKING:
    import pandas as pd

TOLERANCES = (1e-10, 1e-8, 1e-7, 1e-6)
"""Unless one is asked for, the first of these that fits."""
MAX_LISTED = 100_000
_COMFORTABLE_STATES = 450_000


class MarkovSolution(Solution):
    """A `Solution` that can also list its ``states`` and ``transitions``."""

    def __init__(self, network: Network, tolerance: float | None = None, max_states: int = MAX_STATES) -> None:
        if tolerance is not None and not 1e-15 <= checks.positive(tolerance, "tolerance") <= 0.1:
            raise ModelError(f"tolerance is {tolerance:g}. Give a probability from 1e-15 to 0.1.")
        require_stable(structure_of(network))
        limit = min(checks.whole(max_states, "max_states", 1), MAX_STATES)
        self._equilibrium = equilibrium = solve_to_tolerance(network, [tolerance] if tolerance else TOLERANCES, limit)
        self._dynamics = equilibrium.graph.dynamics
        self.state_count = len(equilibrium.recurrent)
        self.residual = equilibrium.residual
        """The imbalance left in the balance equations, as a share of the total flow."""
        statement = f"exact up to rounding, from a chain of {self.state_count:,} states"
        if equilibrium.edge_mass:
            statement = (
                f"a chain of {self.state_count:,} states, truncated at {self._dynamics.scope.truncation} jobs, "
                f"with probability {equilibrium.edge_mass:.0e} at the edge"
            )
        notes = assumed_routing(network)
        if equilibrium.other_starts_differ:
            notes.append(
                "The chain is reducible: jobs cannot all pass each other, so the long run depends on the start. "
                "This answer starts each chain's jobs, chain after chain, at its first station with room."
            )
        super().__init__(network, Accuracy("markov", statement, equilibrium.edge_mass, tuple(notes)))
        self._last_seen: tuple[bytes, tuple[Any, Floats]] | None = None
        self._require_movement()

    @cached_property
    def _totals(self) -> Totals:
        structure, equilibrium = self._structure, self._equilibrium
        jobs, busy, events = np.zeros(structure.size), np.zeros(structure.size), np.zeros(len(self._structure.moves))
        for column, station in enumerate(self._dynamics.stations):
            local = np.bincount(equilibrium.graph.states[:, column], equilibrium.probabilities, len(station.states))
            jobs[station.kinds] = local @ station.counts
            busy[station.kinds] = (local * utilization_with(structure.stations[column], station.total)) @ station.shares
        for transitions in equilibrium.graph.transitions:
            events[list(transitions.moves)] += equilibrium.probabilities[transitions.origin] @ transitions.rate
        return Totals(np.array(1.0), jobs, busy, events)

    def _seen(self, moves: Bools | None) -> tuple[Any, Floats]:
        key, last = b"" if moves is None else moves.tobytes(), self._last_seen
        if last is None or last[0] != key:
            self._last_seen = last = key, self._equilibrium.seen(moves)
        return last[1]

    def _count(self, places: Ints, view: View) -> Distribution:
        states, weights = self._seen(view.moves)
        return Distribution(
            np.bincount(self._dynamics.jobs_at(states, places), weights), view.accuracy, view.title, mark=view.mark
        )

    def _joint(self, observed: list[Ints], sizes: tuple[int, ...], view: View) -> tuple[Floats, Floats | float]:
        states, weights = self._seen(view.moves)
        counts = np.array([self._dynamics.jobs_at(states, places) for places in observed])
        kept = (sizes > counts.T).all(axis=1)
        cells = np.ravel_multi_index(tuple(counts[:, kept]), sizes)
        return np.bincount(cells, weights[kept], math.prod(sizes)).astype(float).reshape(sizes), 0.0

    def _residual_work(self, places: Ints, view: View) -> TimeDistribution:
        states, weights = self._seen(view.moves)
        column = int(self._structure.station_of[places[0]])
        station, stages = self._dynamics.stations[column], self._dynamics.scope.stages
        in_stage = {place: np.zeros(len(stages[place].initial)) for place in places.tolist()}
        for state, weight in zip(station.states, np.bincount(states[:, column], weights), strict=False):
            for (place, stage), repeats in station.queue.runs(state):
                if place in in_stage and stage == WAITING:
                    in_stage[place] += weight * repeats * stages[place].initial
                elif place in in_stage:
                    in_stage[place][stage - 1] += weight * repeats
        initial = np.concatenate(list(in_stage.values()))
        generator = sparse.block_diag([stages[place].generator for place in in_stage])
        return AbsorptionTime(Absorption(initial / initial.sum(), generator), view.accuracy, view.title)

    @cached_property
    def _local_numbers(self) -> list[dict[Any, int]]:
        return [
            {station.jobs(local): local for local in range(len(station.states))} for station in self._dynamics.stations
        ]

    def _state_probability(self, state: State, view: View) -> float:
        states, weights = self._seen(view.moves)
        wanted = [numbers.get(jobs, -1) for numbers, jobs in zip(self._local_numbers, state, strict=True)]
        return float(weights[(states[:, : len(wanted)] == wanted).all(axis=1)].sum())

    def _table(self, rows: Any) -> "pd.DataFrame":
        import pandas as pd

        refuse("rows to list its states", len(rows), MAX_LISTED)
        columns = {
            name: [named_queue(self._structure, station.jobs(local)) for local in rows[:, column]]
            for column, (name, station) in enumerate(
                zip(self._structure.station_names, self._dynamics.stations, strict=True)
            )
        }
        for chain, (column, _, _) in self._dynamics.renewals.items():
            columns[f"arrival stage of {self._structure.chains[chain].name}"] = (rows[:, column] + 1).tolist()
        return pd.DataFrame(columns).rename_axis("state")

    def states(self, at: Instant | None = None) -> "pd.DataFrame":
        """The detailed states, in the form that `state_probability` takes, each with its probability (last column)."""
        rows, weights = self._seen(self._view(at, "The state").moves)
        if at is not None:
            rows, which = np.unique(rows, axis=0, return_inverse=True)
            weights = np.bincount(which.ravel(), weights).astype(float)
        table = self._table(rows)
        table.insert(len(table.columns), "probability", weights, allow_duplicates=True)
        return table

    def transitions(self) -> "pd.DataFrame":
        """Every transition: the rows of `states` that it goes between, its rate, and what happens in it."""
        import pandas as pd

        equilibrium, moves = self._equilibrium, self._structure.moves
        refuse("rows to list its states", self.state_count, MAX_LISTED)
        row = np.full(len(equilibrium.graph.states), -1)
        row[equilibrium.recurrent] = np.arange(self.state_count)
        records = [
            (
                origin,
                target,
                rate,
                "; ".join(map(moves.describe, t.moves)) or ("cut off" if t.cut_off else "next stage"),
            )
            for t in equilibrium.graph.transitions
            for origin, target, rate in zip(row[t.origin], row[t.target], t.rate, strict=True)
            if origin >= 0
        ]
        return pd.DataFrame(sorted(records), columns=["from", "to", "rate", "event"])

    def gaps(self, at: Instant) -> MarkovGaps:
        """The times between successive instants of this kind."""
        view = self._view(at, "Gaps")
        assert view.moves is not None
        return MarkovGaps(self._equilibrium, view.moves, view.accuracy, f"Time between instants of {at!r}")

    def _durations(self, journey: Journey) -> TimeDistribution:
        return self._tagged(journey).time()

    def _tagged(self, journey: Journey) -> TaggedChain:
        return TaggedChain(journey, self._equilibrium, self._totals.events, self.accuracy)


def solve_and_tag(
    journey: Journey, tolerance: float | None = None, max_states: int = MAX_STATES
) -> tuple[MarkovSolution, TaggedChain]:
    """The network's own chain, and that of one tagged job on this journey.

    Tagging multiplies the states by the number of jobs, so this settles for a coarser cut if a fine one is large.
    """
    net = journey.network
    if tolerance is None and not np.isfinite(structure_of(net).most_jobs).all():
        for cut in TOLERANCES[:-1]:
            with suppress(TooLargeError):
                solution = MarkovSolution(net, cut, min(max_states, _COMFORTABLE_STATES))
                return solution, solution._tagged(journey)
        tolerance = TOLERANCES[-1]
    solution = MarkovSolution(net, tolerance, max_states)
    return solution, solution._tagged(journey)
