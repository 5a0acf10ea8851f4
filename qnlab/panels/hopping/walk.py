"""A sample path of the chain, made from its transitions alone. It never looks at the probabilities.

In a state whose transitions have the rates r_1, ..., r_k, the chain stays for an exponential time with the rate
r_1 + ... + r_k. Then it takes transition i with the chance r_i / (r_1 + ... + r_k).
"""

from bisect import bisect_right

import numpy as np

from ...numerics.arrays import Floats, Ints
from .states import Chain

BLOCK = 1000
"""The hops that are made at a time."""


class Walk:
    """The path from the state ``start``. Each block has random numbers of its own, so any can be made again."""

    def __init__(self, chain: Chain, start: int, seed: int) -> None:
        self._seed = seed
        self._targets: list[int] = chain.targets.tolist()
        # The transitions are sorted by their origin, so each state's are one stretch.
        self._firsts: list[int] = np.searchsorted(chain.origins, np.arange(len(chain.totals) + 1)).tolist()
        self._running_rates = [np.cumsum(rates).tolist() for rates in np.split(chain.rates, self._firsts[1:-1])]
        self._block_starts = [(start, 0.0)]

    def block(self, number: int) -> tuple[Floats, Ints]:
        """The time of each hop in that block, and the transition that it takes."""
        while len(self._block_starts) <= number:
            self.block(len(self._block_starts) - 1)
        state, now = self._block_starts[number]
        generator = np.random.default_rng([self._seed, number])
        times, transitions = [], []
        for stay, pick in zip(
            generator.exponential(size=BLOCK).tolist(), generator.random(BLOCK).tolist(), strict=True
        ):
            running = self._running_rates[state]
            total = running[-1]
            now += stay / total
            transition = self._firsts[state] + bisect_right(running, pick * total, hi=len(running) - 1)
            state = self._targets[transition]
            times.append(now)
            transitions.append(transition)
        if number == len(self._block_starts) - 1:
            self._block_starts.append((state, now))
        return np.array(times), np.array(transitions)
