"""A network's Markov chain: its states, its labelled transitions and its equilibrium."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...errors import ModelError
from ...numerics.arrays import Bools, Floats, Ints
from ...numerics.linear import closed_classes, reachable, restricted, stationary
from .dynamics import Dynamics, Events
from .scope import MAX_TRANSITIONS, Scope, refuse
from .state_space import StateIndex


@dataclass(frozen=True)
class Transitions:
    """Transitions of one kind. A ``target`` of -1 is the end of the tagged job's time."""

    origin: Ints
    target: Ints
    rate: Floats
    moves: tuple[int, ...]
    cut_off: bool


class Graph:
    """Every state within the scope's bounds, and every transition among them, self-transitions included."""

    def __init__(self, scope: Scope) -> None:
        self.dynamics = Dynamics(scope)
        self.states = self.dynamics.candidates()
        self.index = StateIndex(self.states, self.dynamics.sizes)
        self.transitions: list[Transitions] = []
        count = 0
        for events in self.dynamics.events(self.states):
            if len(events.origin):
                moved = self.dynamics.after(events)
                count += len(moved.origin)
                refuse("transitions", count, MAX_TRANSITIONS, at_least=True)
                target = np.full(len(moved.origin), -1) if moved.ends else self.index.find(moved.seen)
                assert moved.ends or (target >= 0).all(), "a transition leaves the listed states"
                self.transitions.append(
                    Transitions(moved.origin, target.astype(np.int32), moved.rate, moved.moves, moved.cut_off)
                )

    def rates(self, moves: Bools | None = None, with_cut_off: bool = True) -> Any:
        """The matrix of transition rates: all of them, or those with one of these ``moves``."""
        chosen = [
            t
            for t in self.transitions
            if len(t.origin)
            and t.target[0] >= 0
            and (with_cut_off or not t.cut_off)
            and (moves is None or moves[list(t.moves)].any())
        ]
        if not chosen:
            return sparse.csr_array((len(self.states),) * 2)
        origin, target, rate = (
            np.concatenate([getattr(t, part) for t in chosen]) for part in ("origin", "target", "rate")
        )
        return sparse.csr_array((rate, (origin, target)), shape=(len(self.states),) * 2)

    @cached_property
    def leaving(self) -> Floats:
        """The total rate of all events in each state."""
        total = np.zeros(len(self.states))
        for transitions in self.transitions:
            np.add.at(total, transitions.origin, transitions.rate)
        return total


class Equilibrium:
    """The long-run probabilities of a graph's states, from the network's usual start."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        rates, dynamics = graph.rates(), graph.dynamics
        classes = closed_classes(rates)
        self.other_starts_differ = len(classes) > 1
        if self.other_starts_differ:
            reached = reachable(rates, graph.index.find(dynamics.state_with(dynamics.scope.structure.start)))
            classes = [members for members in classes if reached[members[0]]]
        if len(classes) > 1:
            raise ModelError(
                "This network's Markov chain is reducible: from its start it ends, by chance, in one of "
                f"{len(classes)} sets "
                "of states that it can never leave, so it has no single equilibrium. This happens when jobs can no "
                "longer pass each other. Raise a capacity, or give the jobs a way to overtake."
            )
        self.recurrent: Ints = classes[0]
        self.probabilities: Floats = np.zeros(len(graph.states))
        self.probabilities[self.recurrent], self.residual = stationary(restricted(rates, self.recurrent))

    @cached_property
    def edge_mass(self) -> float:
        """The probability of the states in which the truncation turns arrivals away."""
        cut = [transitions.origin for transitions in self.graph.transitions if transitions.cut_off]
        return float(self.probabilities[np.unique(np.concatenate(cut))].sum()) if cut else 0.0

    def flows(self, moves: Bools) -> Iterator[tuple[Events, Floats]]:
        """The events with one of these moves, and how often each happens: π(state) · rate (Sevcik and Mitrani, 9)."""
        for events in self.graph.dynamics.events(self.graph.states[self.recurrent], only=moves):
            if moves[list(events.moves)].any():
                yield events, self.probabilities[self.recurrent[events.origin]] * events.rate

    def seen(self, moves: Bools | None) -> tuple[Any, Floats]:
        """States, perhaps repeated, and their probabilities at these moves (equations 8, 10) or a random moment."""
        if moves is None:
            return self.graph.states[self.recurrent], self.probabilities[self.recurrent]
        parts = list(self.flows(moves))
        weights = np.concatenate([flow for _, flow in parts])
        return np.concatenate([events.seen for events, _ in parts]), weights / weights.sum()
