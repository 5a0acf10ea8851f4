"""The states of the whole network: a row of local state numbers each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...model.arrays import Floats, Ints, ranges
from .scope import MAX_TRANSITIONS, Scope, refuse


def list_states(scope: Scope, pool_counts: Sequence[Ints]) -> Any:
    """Every combination of local states whose pools' counts, ``pool_counts[column][local]``, are within bounds.

    The combinations are counted first, so a chain that is too large is refused before any of it is stored.
    """
    shape = tuple(scope.most + 1)
    grouped = [np.unique(counts, axis=0, return_inverse=True, return_counts=True) for counts in pool_counts]
    ways: list[Floats] = [np.zeros(shape)]
    ways[0][tuple(slice(least, None) for least in scope.least)] = 1
    for vectors, _, repeats in grouped[::-1]:
        before = np.zeros(shape)
        for vector, repeat in zip(vectors.tolist(), repeats, strict=True):
            tail = ways[0][tuple(slice(n, None) for n in vector)]
            before[tuple(map(slice, tail.shape))] += repeat * tail
        ways.insert(0, before)
    refuse("states", ways[0].flat[0], scope.max_states)
    refuse("numbers to store its states", ways[0].flat[0] * len(pool_counts), MAX_TRANSITIONS)

    states, used = np.zeros((1, 0), dtype=np.int32), np.zeros(1, dtype=np.int64)
    for (vectors, group_of, repeats), completions in zip(grouped, ways[1:], strict=True):
        members, starts = np.argsort(group_of.ravel(), kind="stable"), np.cumsum(repeats) - repeats
        order = np.argsort(used, kind="stable")
        cells, firsts, sizes = np.unique(used[order], return_index=True, return_counts=True)
        parts, cells_after = [], []
        for cell, first, size in zip(cells, firsts, sizes, strict=True):
            totals = vectors + np.unravel_index(cell, shape)
            fits = np.flatnonzero((totals <= scope.most).all(axis=1))
            after = np.ravel_multi_index(tuple(totals[fits].T), shape)
            possible = completions.flat[after] > 0
            fits, after = fits[possible], after[possible]
            local = members[ranges(starts[fits], repeats[fits])].astype(np.int32)
            parts.append(
                np.column_stack(
                    [np.repeat(states[order[first : first + size]], len(local), axis=0), np.tile(local, size)]
                )
            )
            cells_after.append(np.tile(np.repeat(after, repeats[fits]), size))
        states, used = np.concatenate(parts), np.concatenate(cells_after)
    return states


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
