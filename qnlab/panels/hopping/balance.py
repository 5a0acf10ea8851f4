"""The balance equation of a set of states: one state, or all those on one side of a cut.

The chain cannot leave a set twice without coming back in between. So the crossings out and in differ by at most one,
and in the long run they happen equally often. An arrow from the state s with the rate r is crossed r p(s) times per
unit of time, where p(s) is the share of the time spent in s. Hence

    the sum of r p(s) over the arrows out of the set  =  the sum of r p(s) over the arrows into it.
"""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from ...numerics.arrays import Floats
from .arrows import Arrow
from .states import Name


def number(value: float) -> str:
    """Four digits, so that a student who multiplies them gets the three that matter."""
    return f"{value:,.0f}" if 9999.5 <= value < 1e9 else f"{value:.4g}"


@dataclass(frozen=True)
class Side:
    """One side of the equation."""

    heading: str
    arrows: list[int]
    words: list[str]
    symbols: list[str]
    """The terms of a sum, one for each state that arrows start from."""
    numbers: list[str]
    flow: float


@dataclass(frozen=True)
class Balance:
    key: str
    """What code calls it, such as "state 2" or "cut 2"."""
    title: str
    reason: str
    inside: list[int]
    out: Side
    back: Side
    line: Floats | None = None
    """The ends of a cut."""

    @property
    def subject(self) -> str:
        return self.title if self.line is not None else self.key.replace("state", "State", 1)

    @property
    def in_symbols(self) -> str:
        return f"{' + '.join(self.out.symbols)} = {' + '.join(self.back.symbols)}"

    @property
    def in_numbers(self) -> str:
        return f"{' + '.join(self.out.numbers)} = {' + '.join(self.back.numbers)}"

    @property
    def holds(self) -> bool:
        """The engine solves to within rounding of the largest flows, which leaves few digits in a tiny one."""
        return math.isclose(self.out.flow, self.back.flow, rel_tol=1e-6, abs_tol=1e-12)


class Equations:
    """Writes the equations for a diagram with these arrows, whose nodes have these names and probabilities."""

    def __init__(self, arrows: list[Arrow], names: list[Name], probabilities: Floats) -> None:
        self._arrows, self._names, self._probabilities = arrows, names, probabilities

    def of_state(self, node: int) -> Balance:
        name = self._names[node]
        reason = "Each time that the network leaves this state, it must come back before it can leave again."
        out, back = self._sides([node], "Leaving it", "Entering it")
        return Balance(f"state {name}", f"State {name}: {name.words}", reason, [node], out, back)

    def of_cut(self, key: str, title: str, inside: list[int], line: Floats) -> Balance:
        reason = "Each time that the count goes up across this line, it must come down before it can go up again."
        return Balance(key, title, reason, inside, *self._sides(inside, "Going up", "Coming down"), line)

    def _sides(self, inside: Collection[int], out: str, back: str) -> tuple[Side, Side]:
        ends = [(arrow.origin in inside, arrow.target in inside) for arrow in self._arrows]
        leaving = [index for index, pair in enumerate(ends) if pair == (True, False)]
        entering = [index for index, pair in enumerate(ends) if pair == (False, True)]
        return self._side(out, leaving), self._side(back, entering)

    def _side(self, heading: str, chosen: list[int]) -> Side:
        by_origin: dict[int, list[Arrow]] = defaultdict(list)
        for index in chosen:
            by_origin[self._arrows[index].origin].append(self._arrows[index])
        words, symbols, numbers, flow = [], [], [], 0.0
        for origin, arrows in sorted(by_origin.items()):
            name, share = self._names[origin], float(self._probabilities[origin])
            words.append(f"In state {name}: {', or '.join(dict.fromkeys(arrow.words for arrow in arrows))}.")
            symbols.append(f"{_sum([term for arrow in arrows for term in arrow.terms])} {name.symbol}")
            numbers.append(f"{_sum([number(arrow.rate) for arrow in arrows])} × {number(share)}")
            flow += share * sum(arrow.rate for arrow in arrows)
        return Side(heading, chosen, words, symbols, numbers, flow)


def _sum(terms: list[str]) -> str:
    return terms[0] if len(terms) == 1 else f"({' + '.join(terms)})"
