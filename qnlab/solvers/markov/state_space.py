"""The states of the whole network: a row of local state numbers each."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...numerics.arrays import Floats, Ints, ranges
from .scope import MAX_TRANSITIONS, Scope, refuse


def list_states(scope: Scope, pool_counts: Sequence[Ints]) -> Any:
    """Every combination of local states whose pools' counts, ``pool_counts[column][local]``, are within bounds.

    The combinations are counted first, so a chain that is too large is refused before any of it is stored.
    """
    shape = tuple(scope.most + 1)
    columns = [_Column(counts, shape) for counts in pool_counts]
    ways: list[Floats] = [np.zeros(shape)]
    ways[0][tuple(slice(least, None) for least in scope.least)] = 1
    for column in columns[:0:-1]:
        refuse("states", column.ways_from_empty(ways[0]), scope.max_states, at_least=True)
        ways.insert(0, column.ways_before(ways[0]))
    count = columns[0].ways_from_empty(ways[0])
    refuse("states", count, scope.max_states)
    refuse("numbers to store its states", count * len(columns), MAX_TRANSITIONS)

    states, used = np.zeros((1, 0), dtype=np.int32), np.zeros(1, dtype=np.int64)
    for column, completions in zip(columns, ways, strict=True):
        order, ends = np.argsort(used, kind="stable"), np.argwhere(completions)
        cells, firsts, sizes = np.unique(used[order], return_index=True, return_counts=True)
        parts, cells_after = [], []
        for cell, first, size in zip(cells, firsts, sizes, strict=True):
            local, after = column.choices(cell, completions, ends)
            rows = np.repeat(states[order[first : first + size]], len(local), axis=0)
            parts.append(np.column_stack([rows, np.tile(local, size)]))
            cells_after.append(np.tile(after, size))
        states, used = np.concatenate(parts), np.concatenate(cells_after)
    return states


class _Column:
    """One column's local states, grouped by their counts. A cell is a vector of counts, as a flat index.

    Each method goes through the column's counts or the totals that can be completed, whichever are fewer: in a closed
    network the last column has only one total to reach.
    """

    def __init__(self, counts: Ints, shape: tuple[int, ...]) -> None:
        cells = np.ravel_multi_index(tuple(counts.T), shape)
        repeats = np.bincount(cells, minlength=math.prod(shape))
        self.table: Ints = repeats.reshape(shape)
        """How many local states have each vector of counts."""
        self._members, self._starts = np.argsort(cells, kind="stable").astype(np.int32), np.cumsum(repeats) - repeats
        self._vectors = np.argwhere(self.table)

    def ways_from_empty(self, ways: Floats) -> float:
        """The first entry of `ways_before`, at a fraction of its cost."""
        return float(np.vdot(self.table, ways))

    def ways_before(self, ways: Floats) -> Floats:
        """By the counts so far, the ways to complete a state from this column on, given those from the next."""
        before = np.zeros(ways.shape)
        terms: Iterator[tuple[Any, Any]]
        if np.count_nonzero(ways) < len(self._vectors):
            terms = ((ways[*end], self.table[*(slice(n, None, -1) for n in end)]) for end in np.argwhere(ways))
        else:
            terms = ((self.table[*vector], ways[*(slice(n, None) for n in vector)]) for vector in self._vectors)
        for factor, block in terms:
            before[*map(slice, block.shape)] += factor * block
        return before

    def choices(self, cell: int, completions: Floats, ends: Ints) -> tuple[Any, Ints]:
        """The local states that lead from ``cell`` to one of the ``ends``, and the cell that each leads to."""
        shape = self.table.shape
        so_far = np.unravel_index(cell, shape)
        vectors = ends - so_far if len(ends) < len(self._vectors) else self._vectors
        own = np.ravel_multi_index(tuple(vectors[((vectors >= 0) & (vectors + so_far < shape)).all(axis=1)].T), shape)
        own = own[completions.flat[cell + own] > 0]
        repeats = self.table.flat[own]
        return self._members[ranges(self._starts[own], repeats)], np.repeat(cell + own, repeats)


class StateIndex:
    """Finds the row of a state. Columns fold into one integer key, renumbered whenever it would overflow."""

    def __init__(self, states: Any, sizes: Sequence[int]) -> None:
        self._sizes = sizes
        self._renumberings: dict[int, Ints] = {}
        keys, span = np.zeros(len(states), dtype=np.int64), 1
        for column, size in enumerate(sizes):
            if span * size >= 2**62:
                self._renumberings[column], keys = np.unique(keys, return_inverse=True)
                span = len(self._renumberings[column]) + 1
            keys, span = keys * size + states[:, column], span * size
        self._order = np.argsort(keys)
        self._keys = keys[self._order]

    def find(self, states: Any) -> Ints:
        """The rows of these states, with -1 for one that is not listed."""
        keys = np.zeros(len(states), dtype=np.int64)
        for column, size in enumerate(self._sizes):
            if column in self._renumberings:
                keys = _position(self._renumberings[column], keys)
            keys = keys * size + states[:, column]
        position = _position(self._keys, keys)
        return np.where(position < 0, -1, self._order[position])


def _position(ordered: Ints, keys: Ints) -> Ints:
    position = np.minimum(np.searchsorted(ordered, keys), len(ordered) - 1)
    return np.where(ordered[position] == keys, position, -1)
