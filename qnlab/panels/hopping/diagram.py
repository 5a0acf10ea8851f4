"""A chain's diagram: its states, arrows, cuts and equations, put together."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from ...errors import TooLargeError
from ...model.network import Network
from ...numerics.arrays import Ints
from .arrows import Arrows
from .balance import Balance, Equations, Side, number
from .layout import Layout, arrange
from .states import FEWER, MOST_DRAWN, Chain, chain_of, jobs, listed

PER_UNIT = "per unit of time"


def percent(share: float) -> str:
    """Never a false 0% or 100%."""
    if share < 1e-4:
        return "<0.01%"
    return ">99.9%" if share > 0.9995 else f"{100 * share:.{3 if share >= 0.1 else 2 if share >= 0.001 else 1}g}%"


class StateDiagram:
    """The states with up to ``levels`` jobs from outside, or as many levels of them as fit.

    Attributes
    ----------
    states, drawn
        By node, its state in the chain. The first ``drawn`` are shown in full, and each of the others as "…".
    beyond
        The probability of all the states that are not shown in full.
    balances
        The equation of each cut, and of each state that is shown in full.
    """

    def __init__(self, chain: Chain, levels: int) -> None:
        self.chain = chain
        self._place(levels)
        self.probabilities = chain.probabilities[self.states]
        self.beyond = float(np.delete(chain.probabilities, self.states[: self.drawn]).sum())
        found = Arrows(chain, self.states, self.drawn)
        self.arrows, self.symbols, self.arrow_of_transition = found.arrows, found.symbols, found.of_transition

        pairs = {(arrow.origin, arrow.target) for arrow in self.arrows}
        self.curves = [self.layout.curve(arrow, (arrow.target, arrow.origin) in pairs) for arrow in self.arrows]
        self.labels = [" + ".join(arrow.terms) for arrow in self.arrows]
        if self.layout.has_room_for_numbers:
            self.labels = [f"{text} = {number(a.rate)}" for text, a in zip(self.labels, self.arrows, strict=True)]
        self.label_spots = list(map(self.layout.label_spot, self.curves, self.labels))

        equations = Equations(self.arrows, self.names, self.probabilities)
        self.balances = [*self._cuts(equations), *map(equations.of_state, range(self.drawn))]

    def _place(self, levels: int) -> None:
        chain = self.chain
        for tried in range(levels, -1, -1):
            drawn, edge = chain.up_to(tried)
            if len(drawn) <= MOST_DRAWN and len(edge) <= MOST_DRAWN:
                self.states, self.drawn = [*self._in_order(drawn), *self._in_order(edge)], len(drawn)
                self.names = chain.names(self.states)
                self.arrangement = arrange(chain, self.states)
                self.layout = Layout(self.arrangement, self.names, self.drawn)
                if self.layout.fits:
                    self.is_cut_short = tried < levels
                    return
        limit = f"up to {MOST_DRAWN}" if len(drawn) > MOST_DRAWN else "about 13 in a row, or 9 in a column"
        count = f"{'at least ' * bool(edge)}{len(drawn) + len(edge):,}"
        raise TooLargeError(f"This diagram would need {count} states, and there is room for {limit}. {FEWER}")

    def _in_order(self, states: list[int]) -> list[int]:
        return sorted(states, key=lambda state: (self.chain.totals[state], *self.chain.counts[state]))

    def _measures(self) -> Iterator[tuple[str, str, Ints]]:
        """The counts that a cut can go by: the end of its key, where the jobs are counted, and each node's count."""
        names = self.chain.structure.station_names
        yield "", " in the network" * (len(names) > 1), self.chain.totals[self.states]
        # A cut by one station's count would go on among the states that are not drawn.
        for station, name in enumerate(names) if self.drawn == len(self.states) else ():
            yield f" at {name}", f" at {name!r}", self.chain.counts[self.states, station]

    def _cuts(self, equations: Equations) -> Iterator[Balance]:
        sides: set[bytes] = set()
        for suffix, where, measure in self._measures():
            for most in np.unique(measure)[:-1].tolist():
                inside = measure <= most
                line = self.layout.cut_line(measure, most, self.arrows)
                if line is not None and inside.tobytes() not in sides:
                    sides |= {inside.tobytes(), (~inside).tobytes()}
                    title = f"The cut between {most} and {jobs(most + 1)}{where}"
                    yield equations.of_cut(f"cut {most}{suffix}", title, np.flatnonzero(inside).tolist(), line)

    def find(self, key: str) -> Balance | None:
        """Spaces, brackets and semicolons do not matter. "cut 2" also stands for the first "cut 2 at ..." there is."""

        def bare(text: str) -> str:
            return re.sub(r"[\s();]", "", text)

        exact = (balance for balance in self.balances if bare(balance.key) == bare(key))
        short = (balance for balance in self.balances if bare(balance.key.partition(" at ")[0]) == bare(key))
        return next(exact, None) or next(short, None)

    @property
    def tallest(self) -> float:
        """The share of the time that fills a gauge."""
        return min(1.3 * max(self.probabilities[: self.drawn].max(), self.beyond * self.layout.is_row), 1.0)

    def shares(self) -> list[float]:
        """What each gauge tends to. At the end of a row, the "…" has one for all that lies beyond."""
        has_tail = self.layout.is_row and self.drawn < len(self.states)
        return [*self.probabilities[: self.drawn].tolist(), *[self.beyond] * has_tail]

    def beyond_in_words(self) -> str:
        if self.drawn == len(self.states):
            return ""
        least = int(self.chain.totals[self.states[self.drawn]])
        return (
            f"The chain goes on beyond “…”{' (no more fits here)' * self.is_cut_short}: the states with {least} or "
            f"more jobs take {percent(self.beyond)} of the time."
        )

    def how_to_read(self) -> list[str]:
        rates = listed([f"{symbol.letter} = {number(symbol.value)} is {symbol.meaning}" for symbol in self.symbols])
        idle = "An event that leaves the state as it was, such as a lost arrival, has no arrow."
        sentences = [*self.chain.how_to_read(), self.arrangement.words]
        sentences += [f"Each arrow carries its rate {PER_UNIT}: {rates}.", idle * self.chain.has_idle_events]
        return [sentence for sentence in sentences if sentence]

    def for_the_browser(self, told: Callable[[str], str]) -> dict[str, object]:
        """``told`` puts a sentence into a story's words."""
        layout, shares = self.layout, self.shares()
        nodes = []
        for node, name in enumerate(self.names):
            shown: dict[str, object] = {"name": str(name), "words": told(name.words), "label": "…", "note": ""}
            shown |= {"centre": layout.centres[node].tolist(), "half": layout.halves[node].tolist()}
            if node < self.drawn:
                shown |= {"label": name.label, "note": name.note, "key": f"state {name}"}
            if node < len(shares):
                shown |= {"share": shares[node], "gauge": layout.gauge(node)}
            nodes.append(shown)
        arrows = [
            {"words": told(arrow.words), "label": label, "points": points.round(1).tolist(), "spot": spot.tolist()}
            for arrow, label, points, spot in zip(self.arrows, self.labels, self.curves, self.label_spots, strict=True)
        ]

        def side(one: Side) -> dict[str, object]:
            return vars(one) | {"words": list(map(told, one.words)), "flow": number(one.flow)}

        balances = [
            {
                "key": balance.key,
                "short": told(balance.subject.replace("The cut between", "Cut:")),
                "title": told(balance.title),
                "reason": told(balance.reason),
                "sides": [side(balance.out), side(balance.back)],
                "line": None if balance.line is None else balance.line.tolist(),
            }
            for balance in self.balances
        ]
        return {
            "size": [layout.width, layout.height],
            "isRow": layout.is_row,
            "drawn": self.drawn,
            "tallest": self.tallest,
            "nodes": nodes,
            "arrows": arrows,
            "balances": balances,
            "density": float(self.chain.probabilities[self.chain.origins] @ self.chain.rates),
            "key": told(" ".join(self.how_to_read())),
            "beyond": told(self.beyond_in_words()),
            "perUnit": told(PER_UNIT),
            "jobs": told("jobs"),
        }


@lru_cache(maxsize=2)
def diagram_of(network: Network, levels: int) -> StateDiagram:
    return StateDiagram(chain_of(network), levels)
