"""The arrows of the diagram, each with a symbol for its rate and words for what happens.

Every rate is the Markov engine's own. It is written as a multiple of λ, a chain's arrival rate, or of μ, which is 1
over a mean service time. So two busy servers give 2μ, and a route that 30% of the jobs take gives 0.3μ.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from ...model.parts.chains import OpenChain, arrival_rates
from ...model.structure import WORLD
from .states import Chain, subscript


@dataclass(frozen=True)
class Symbol:
    letter: str
    value: float
    meaning: str

    def times(self, rate: float) -> str:
        """This ``rate``, as a multiple of the symbol."""
        factor = f"{rate / self.value:.3g}"
        return self.letter if factor == "1" else factor + self.letter


@dataclass(frozen=True)
class Arrow:
    """All the transitions from one node of the diagram to another."""

    origin: int
    target: int
    rate: float
    terms: tuple[str, ...]
    """The rate, as a sum of symbols."""
    words: str


class Arrows:
    """The arrows that touch one of the first ``drawn`` of these ``states``, which are the diagram's nodes.

    Attributes
    ----------
    arrows, symbols
        The arrows, and the symbols that they use.
    of_transition
        By transition of the chain, the number of its arrow, or -1.
    """

    def __init__(self, chain: Chain, states: list[int], drawn: int) -> None:
        self._chain, self._structure = chain, chain.structure
        moves = self._structure.moves
        self._move_called = {moves.describe(move): move for move in range(len(moves))}
        self._used: set[Symbol] = set()

        node_of = {state: node for node, state in enumerate(states)}
        touches = np.isin(chain.origins, states[:drawn]) | np.isin(chain.targets, states[:drawn])
        between: dict[tuple[int, int], list[int]] = defaultdict(list)
        for transition in np.flatnonzero(touches).tolist():
            between[node_of[chain.origins[transition]], node_of[chain.targets[transition]]].append(transition)

        self.arrows: list[Arrow] = []
        self.of_transition = np.full(len(chain.rates), -1)
        for (origin, target), transitions in between.items():
            self.of_transition[transitions] = len(self.arrows)
            self.arrows.append(self._arrow(origin, target, transitions))
        self.symbols = sorted(self._used, key=lambda symbol: symbol.letter)

    def _arrow(self, origin: int, target: int, transitions: list[int]) -> Arrow:
        rates: dict[Symbol, float] = defaultdict(float)
        phrases = []
        for transition in transitions:
            symbol, words = self._explain(transition)
            rates[symbol] += self._chain.rates[transition]
            phrases.append(words)
        self._used |= set(rates)
        terms = tuple(symbol.times(rate) for symbol, rate in rates.items())
        return Arrow(origin, target, float(sum(rates.values())), terms, ", or ".join(dict.fromkeys(phrases)))

    def _explain(self, transition: int) -> tuple[Symbol, str]:
        event = self._chain.events[transition]
        if event in self._move_called:
            return self._move(self._move_called[event])
        for text, move in self._move_called.items():
            if event.startswith(f"{text}; "):
                symbol, words = self._move(move)
                return symbol, f"{words}, which brings in another"
        return self._change_of_stage(self._chain.origins[transition], self._chain.targets[transition])

    def _move(self, move: int) -> tuple[Symbol, str]:
        structure, moves = self._structure, self._structure.moves
        origin, target = int(moves.origin[move]), int(moves.target[move])
        job = self._job(target if origin == WORLD else origin)
        refused = "" if moves.accepted[move] else " and is turned away"
        if origin == WORLD:
            return self._arrival_rate(int(moves.chain[move])), f"{job} arrives{self._at(target)}{refused}"
        if target == WORLD:
            onward = "leaves"
        elif structure.station_of[target] == structure.station_of[origin]:
            onward = "joins it again"
        else:
            onward = f"{'is turned away by' if refused else 'goes to'} {self._station(target)}"
        return self._service_rate(origin), f"{job} finishes{self._at(origin)} and {onward}"

    def _change_of_stage(self, origin: int, target: int) -> tuple[Symbol, str]:
        chain, structure = self._chain, self._structure
        for station, (before, after) in enumerate(zip(chain.queues[origin], chain.queues[target], strict=True)):
            if before != after:
                # If jobs merely swap stages in the list, the first that differs is taken.
                job_class, _ = next(iter(Counter(before) - Counter(after)), before[0])
                place = next(int(p) for p in structure.places_at[station] if structure.places[p][1] == job_class)
                return self._service_rate(place), f"{self._job(place)}{self._at(place)} moves on to another stage"
        name = chain.gap_chains[int(np.argmax(chain.gap_stages[origin] != chain.gap_stages[target]))]
        number = [one.name for one in structure.chains].index(name)
        return self._arrival_rate(number), "the gap between arrivals moves on to another stage"

    def _station(self, place: int) -> str:
        return repr(self._structure.station_names[self._structure.station_of[place]])

    def _at(self, place: int) -> str:
        return f" at {self._station(place)}" * (len(self._structure.stations) > 1)

    def _job(self, place: int) -> str:
        job_class = self._structure.places[place][1]
        return f"a job of class {job_class!r}" if job_class in self._chain.letters else "a job"

    def _arrival_rate(self, number: int) -> Symbol:
        chain = self._structure.chains[number]
        assert isinstance(chain, OpenChain)
        rates, names = arrival_rates(chain), [one.name for one in self._structure.chains if isinstance(one, OpenChain)]
        meaning = "the highest arrival rate" if len(set(rates)) > 1 else "the arrival rate"
        if len(names) == 1:
            return Symbol("λ", max(rates), meaning)
        return Symbol(f"λ{subscript(names.index(chain.name) + 1)}", max(rates), f"{meaning} of {chain.name!r}")

    def _service_rate(self, place: int) -> Symbol:
        structure = self._structure
        station, job_class = structure.station_of[place], structure.places[place][1]
        letter = "μ" + subscript(station + 1) * (len(structure.stations) > 1)
        meaning = f"the service rate{self._at(place)}"
        if len({structure.service[other].mean for other in structure.places_at[station]}) > 1:
            letter += f"({self._chain.letters[job_class]})"
            meaning += f" for {job_class!r}"
        return Symbol(letter, 1 / structure.service[place].mean, meaning)
