"""When open chains' jobs arrive, are lost or are triggered, tabulated by population for every engine to read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...errors import ModelError, TooLargeError
from ...inputs import checks
from ...numerics.arrays import Bools, Floats, Ints, held
from ...numerics.linear import closed_classes
from ..parts.chains import Chain, OpenChain, arrival_rates
from ..parts.rules import LossAndTrigger, PopulationLimit, Rule, SharedRate, SharedSpeed

MAX_POPULATION_CELLS = 2_000_000


@dataclass(frozen=True)
class Admission:
    """The arrivals of open chains that depend on one another.

    Tables have an axis for the population of each of ``chains``, whose last cell stands for every larger population
    too. ``offered``, ``lost`` and ``triggered`` have a first axis for the chain concerned.
    """

    chains: tuple[int, ...]
    offered: Floats
    lost: Bools
    triggered: Bools
    recurrent: Bools
    """The populations that occur in the long run."""
    positive_rates: Floats
    """``offered`` with every factor of 0 left out: a rate of 0 bounds the population, and does nothing else."""

    @property
    def final_rate(self) -> Floats:
        return self.positive_rates.reshape(len(self.chains), -1)[:, -1]

    @property
    def spans(self) -> Ints:
        return np.array(self.recurrent.shape) - 1

    @property
    def most(self) -> list[float]:
        """Each chain's largest population, or infinity."""
        highest = np.argwhere(self.recurrent).max(axis=0)
        return [math.inf if top == span else int(top) for top, span in zip(highest, self.spans, strict=True)]

    @property
    def start(self) -> Ints:
        cells = np.argwhere(self.recurrent)
        return cells[cells.sum(axis=1).argmin()]

    def cell(self, populations: Ints) -> tuple[Ints, ...]:
        """Table indices for rows of populations, which have a column for every chain of the network."""
        return tuple(
            np.minimum(populations[..., chain], span) for chain, span in zip(self.chains, self.spans, strict=True)
        )

    def next_cell(self, table: Floats | Bools, member: int) -> Floats | Bools:
        """``table`` as it stands with one more job of the chain ``chains[member]``."""
        span = self.spans[member]
        return table.take(np.minimum(np.arange(span + 1) + 1, span), axis=member)


def admissions(
    chains: Sequence[Chain], entering: Sequence[float], rules: Sequence[Rule], leaky: Sequence[int] = ()
) -> list[Admission]:
    """One table for each set of open chains that ``rules`` tie together.

    A station may reject the triggered arrivals of the ``leaky`` chains, so their populations can always fall.
    """
    open_chains = {chain.name: (index, chain) for index, chain in enumerate(chains) if isinstance(chain, OpenChain)}
    ties = [rule for rule in rules if not isinstance(rule, SharedSpeed)]
    group_of = {name: frozenset([name]) for name in open_chains}
    for rule in ties:
        names = [checks.known(name, open_chains, "open chain", type(rule).__name__) for name in rule.chains]
        merged = frozenset().union(*(group_of[name] for name in names))
        group_of.update(dict.fromkeys(merged, merged))
    tables = []
    for group in dict.fromkeys(group_of.values()):
        members = [pair for name, pair in open_chains.items() if name in group]
        own = [PopulationLimit([c.name], min_jobs=c.min_jobs, max_jobs=c.max_jobs) for _, c in members]
        tables.append(
            _tabulate(members, entering, own + [rule for rule in ties if group.issuperset(rule.chains)], leaky)
        )
    return tables


def _span(chain: OpenChain, rules: Sequence[Rule]) -> int:
    """A population beyond which nothing about the chain changes; a bounded chain never reaches it."""

    def settled(values: tuple[float, ...]) -> int:
        return len(values) - 1 + (values[-1] == 0)

    spans = [settled(arrival_rates(chain))]
    for rule in rules:
        if isinstance(rule, SharedSpeed) or chain.name not in rule.chains:
            continue
        if isinstance(rule, SharedRate):
            spans.append(settled(rule.factor))
        elif isinstance(rule, LossAndTrigger):
            column = rule.chains.index(chain.name)
            listed = [*(rule.lost or {}).values(), *(rule.triggered or {}).values()]
            spans += [row[column] + 2 for rows in listed for row in rows]
        elif rule.max_jobs is not None:
            spans.append(rule.max_jobs // rule.chains[chain.name] + 1)
        elif rule.min_jobs:
            spans.append(math.ceil((rule.min_jobs + max(rule.chains.values())) / rule.chains[chain.name]))
    return max(spans)


def _tabulate(
    members: list[tuple[int, OpenChain]], entering: Sequence[float], rules: Sequence[Rule], leaky: Sequence[int]
) -> Admission:
    names = [chain.name for _, chain in members]
    shape = tuple(_span(chain, rules) + 1 for _, chain in members)
    if math.prod(shape) > MAX_POPULATION_CELLS:
        raise TooLargeError(
            f"The limits and rates of {', '.join(map(repr, names))} span {math.prod(shape):,} populations; the "
            "limit is "
            f"{MAX_POPULATION_CELLS:,}. Lower the bounds, or leave out one that is never reached."
        )
    count = dict(zip(names, np.indices(shape), strict=True))
    offered = np.array([held(arrival_rates(chain), count[chain.name]) * entering[index] for index, chain in members])
    positive_rates = np.where(offered > 0, offered, 1)
    lost, triggered = np.zeros(offered.shape, dtype=bool), np.zeros(offered.shape, dtype=bool)
    allowed, leaks = np.ones(shape, dtype=bool), np.isin([index for index, _ in members], leaky)
    for rule in rules:
        if isinstance(rule, SharedRate):
            factor, driven = held(rule.factor, sum(count[name] for name in rule.chains)), np.isin(names, rule.chains)
            offered[driven] *= factor
            positive_rates[driven] *= np.where(factor > 0, factor, 1)
        elif isinstance(rule, PopulationLimit):
            total = sum(size * count[name] for name, size in rule.chains.items())
            most = math.inf if rule.max_jobs is None else rule.max_jobs
            allowed &= (total >= rule.min_jobs * (not leaks.any())) & (total <= most)
            for name, size in rule.chains.items():
                lost[names.index(name)] |= total + size > most
                triggered[names.index(name)] |= (total - size < rule.min_jobs) & (rule.min_jobs > 0)
        elif isinstance(rule, LossAndTrigger):
            for table, listed in ((lost, rule.lost), (triggered, rule.triggered)):
                for name, rows in (listed or {}).items():
                    for row in rows:
                        at = dict(zip(rule.chains, row, strict=True))
                        table[(names.index(name), *(at.get(c, slice(None)) for c in names))] = True
    can_fall = ~triggered
    can_fall[leaks] = True
    recurrent = _recurrent(names, allowed, (offered > 0) & ~lost, can_fall)
    return Admission(tuple(index for index, _ in members), offered, lost, triggered, recurrent, positive_rates)


def _recurrent(names: list[str], allowed: Bools, can_rise: Bools, can_fall: Bools) -> Bools:
    if allowed.size == 1:
        return allowed
    listed = ", ".join(map(repr, names))
    if not allowed.any():
        raise ModelError(f"No population of {listed} meets all their limits. Lower min_jobs or raise max_jobs.")
    cells = np.arange(allowed.size).reshape(allowed.shape)
    origins, targets = [], []
    for axis, size in enumerate(allowed.shape):
        low, high = (cells.take(np.arange(size - 1) + step, axis=axis).ravel() for step in (0, 1))
        up, down = can_rise[axis].ravel()[low], can_fall[axis].ravel()[high]
        origins += [low[up], high[down]]
        targets += [high[up], low[down]]
    origin, target = np.concatenate(origins), np.concatenate(targets)
    graph = sparse.coo_array((np.ones(len(origin)), (origin, target)), shape=(allowed.size, allowed.size))
    classes = [members for members in closed_classes(graph) if allowed.ravel()[members[0]]]
    if len(classes) > 1:
        one, other = (tuple(map(int, np.unravel_index(members[0], allowed.shape))) for members in classes[:2])
        raise ModelError(
            f"The populations of {listed} can never go from {one} to {other} or back, so the long run depends on the "
            "start. Widen the limits, or use a ClosedChain for a population that never changes."
        )
    recurrent = np.zeros(allowed.shape, dtype=bool)
    recurrent.flat[classes[0]] = True
    return recurrent
