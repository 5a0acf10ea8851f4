"""Where the states, the arrows and the cuts go, in pixels, with y downwards.

States stand where their counts put them, so that the picture has the chain's own shape: a row if one count says it
all, a grid for two, and a triangle for three with a fixed sum. Any other chain stands in columns by one count, or in a
ring if it is small.
"""

from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Bools, Floats, Ints
from .arrows import Arrow
from .states import Chain, Name

PAGE = 880
LARGEST = (1200, 900)
"""A wider picture would have to shrink until it could not be read, and a higher one would not fit on a screen."""
BAR_HEIGHT = 84
_ARCH = 44
_MOST_IN_A_RING = 10
_BENDS = (0.14, 0.22, 0.3, 0.42, 0.56, 0.75)
"""How far an arrow's control point lies to its left, as a share of its length."""


@dataclass(frozen=True)
class Arrangement:
    shape: str
    spots: Floats
    """By node, x and y in steps of the lattice."""
    words: str = ""


def arrange(chain: Chain, states: list[int]) -> Arrangement:
    structure, counts = chain.structure, chain.counts[states]
    stations = [f"at {name!r}" for name in structure.station_names]
    by_place = np.zeros((len(states), structure.size), dtype=np.int64)
    places = []
    for place, (_, job_class) in enumerate(structure.places):
        station = structure.station_of[place]
        by_place[:, place] = [sum(name == job_class for name, _ in chain.queues[state][station]) for state in states]
        places.append(f"of class {job_class!r} " * chain.is_mixed(station) + stations[station])
    for table, names in ((counts, stations), (by_place, places)):
        if lattice := _lattice(table, names):
            return lattice

    totals = chain.totals[states]
    if np.ptp(totals):
        return _columns(totals, by_place, "Each column has one job more than the one to its left.")
    if len(_free_columns(counts)) != 1 and len(states) <= _MOST_IN_A_RING:
        angles = np.pi - 2 * np.pi * np.argsort(np.lexsort(-by_place.T[::-1])) / len(states)
        radius = max(len(states) / 4.5, 0.9)
        return Arrangement("ring", radius * np.column_stack([np.cos(angles), -np.sin(angles)]))
    station = int(np.ptp(counts, axis=0).argmax())
    return _columns(counts[:, station], by_place, f"Further right, there are more jobs {stations[station]}.")


def _free_columns(table: Ints) -> list[int]:
    """The first columns from which all the others follow."""
    free: list[int] = []
    for column in range(table.shape[1]):
        if np.linalg.matrix_rank((table - table[0])[:, [*free, column]]) > len(free):
            free.append(column)
    return free


def _lattice(table: Ints, names: list[str]) -> Arrangement | None:
    """A row, a grid or a triangle, if up to two of these counts tell all the states apart."""
    free, varying = _free_columns(table), np.flatnonzero(np.ptp(table, axis=0))
    if len(free) > 2 or len(np.unique(table, axis=0)) < len(table):
        return None
    if len(free) == 1:
        words = f"Further right, there are more jobs {names[free[0]]}." * (len(names) > 1)
        return Arrangement("row", np.column_stack([table[:, free[0]], np.zeros(len(table))]), words)
    if len(varying) == 3 and not np.ptp(table.sum(axis=1)):
        left, right, top = varying
        spots = np.column_stack([table[:, right] + table[:, top] / 2, -table[:, top]])
        words = (
            f"Towards the left corner there are more jobs {names[left]}, towards the right one more {names[right]}, "
            f"and towards the top more {names[top]}."
        )
        return Arrangement("triangle", spots, words)
    words = f"Further right, there are more jobs {names[free[0]]}; further up, more {names[free[1]]}."
    return Arrangement("grid", table[:, free] * np.array([1.0, -1.0]), words)


def _columns(level: Ints, by_place: Ints, words: str) -> Arrangement:
    spots = np.zeros((len(level), 2))
    order = np.lexsort(-by_place.T[::-1])
    for value in np.unique(level):
        members = order[level[order] == value]
        spots[members, 0] = value
        spots[members, 1] = np.arange(len(members)) - (len(members) - 1) / 2
    return Arrangement("columns", spots, words)


class Layout:
    """The first ``drawn`` nodes are states with their ``names``, and the others are each a "…".

    Attributes
    ----------
    centres, halves
        By node, its centre, and half its width and height.
    """

    def __init__(self, arrangement: Arrangement, names: list[Name], drawn: int) -> None:
        self.is_row = arrangement.shape == "row"
        spots = arrangement.spots - arrangement.spots.min(axis=0)
        across, down = spots.max(axis=0)
        text = max(max(8.2 * len(name.label), 5.4 * len(name.note)) for name in names[:drawn]) + 14
        has_notes = any(name.note for name in names[:drawn])
        width, height = (max(text, 44), 44) if self.is_row else (max(text, 78), 48 + 12 * has_notes)
        self.halves: Floats = np.tile([width / 2, height / 2], (len(names), 1))
        self.halves[drawn:] = (22, 22) if self.is_row else (15, 12)

        side, top, bottom = (62, 44, 86 + BAR_HEIGHT) if self.is_row else (40, 40, 40)
        tightest, loosest = (width + 28, 150) if self.is_row else (width + 40, width + 110)
        step = np.clip((PAGE - 2 * side - width) / max(across, 1), tightest, max(tightest, loosest))
        rise = height + (40 if down > 4 else 58)
        self.width = max(PAGE, float(across * step + width + 2 * side))
        self.height = float(down * rise + height + top + bottom)
        self.centres: Floats = spots * [step, rise] + [(self.width - across * step) / 2, top + height / 2]
        self.has_room_for_numbers = self.is_row and step > 90
        self._step = float(step)
        self._labels: list[Floats] = []

    @property
    def fits(self) -> bool:
        return self.width <= LARGEST[0] and self.height <= LARGEST[1]

    def gauge(self, node: int) -> list[float]:
        """The box in which a state's share of the time fills: a bar below a row, or else a strip inside the state."""
        (x, y), (across, down) = self.centres[node], self.halves[node]
        if self.is_row:
            return [x - 19, y + down + 42, x + 19, y + down + 42 + BAR_HEIGHT]
        return [x - across + 6, y + down - 24, x + across - 6, y + down - 17]

    def _depth(self, points: Floats, margin: float) -> Floats:
        """By [point, node]: below 1 if the point is within ``margin`` of that node's rounded box."""
        power = 2.4 if self.is_row else 8
        return (np.abs((points[:, None] - self.centres) / (self.halves + margin)) ** power).sum(axis=2)

    def curve(self, arrow: Arrow, has_twin: bool) -> Floats:
        """The points of the straightest arrow that keeps clear of the other states, and of its twin that goes back."""
        start, end = self.centres[arrow.origin], self.centres[arrow.target]
        left, t = np.array([end[1] - start[1], start[0] - end[0]]), np.linspace(0, 1, 161)[:, None]
        bends = _BENDS if has_twin else (0, *(sign * bend for bend in _BENDS for sign in (1, -1)))
        curves = []
        is_to_a_neighbour = self.is_row and abs(end[0] - start[0]) < 1.5 * self._step
        for bend in (_ARCH / self._step,) if is_to_a_neighbour else bends:
            control = (start + end) / 2 + bend * left
            points = (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end
            ends = [arrow.origin, arrow.target]
            points = points[(self._depth(points, 2)[:, ends] >= 1).all(axis=1)]
            is_astray = (np.delete(self._depth(points, 5), ends, axis=1) < 1).any(axis=1)
            is_astray |= ((points < 4) | (points > [self.width - 4, self.height - 4])).any(axis=1)
            curves.append((is_astray.sum(), points))
        _, best = min(curves, key=lambda curve: curve[0])
        return best[np.linspace(0, len(best) - 1, 13).round().astype(int)]

    def label_spot(self, points: Floats, text: str) -> Floats:
        """A place beside the arrow that is clear of the states and of the labels so far, or as nearly so as can be."""
        half = np.array([3.3 * len(text) + 2, 7])
        along = points[-1] - points[0]
        left = np.array([along[1], -along[0]]) / np.hypot(*along)
        aside = left * (np.abs(left) @ half + 3)
        spots = [points[index] + side * aside for side in (1, -1) for index in (6, 4, 8, 3, 9)]
        return self._take_clearest(spots, half)

    def _take_clearest(self, spots: list[Floats], half: Floats) -> Floats:
        """The first of these spots at which a box overlaps least with all that stands already."""
        taken = np.array([*np.hstack([self.centres, self.halves]), *self._labels])

        def overlap(spot: Floats) -> float:
            return float(np.clip(taken[:, 2:] + half - np.abs(taken[:, :2] - spot), 0, None).prod(axis=1).sum())

        best = min(spots, key=overlap)
        self._labels.append(np.append(best, half))
        return best

    def cut_line(self, measure: Ints, most: int, arrows: list[Arrow]) -> Floats | None:
        """The ends of a straight line between the nodes with ``measure`` up to ``most`` and the rest, if any."""
        plane = np.column_stack([self.centres - self.centres[0], np.ones(len(measure))])
        fitted = np.linalg.lstsq(plane, measure, rcond=None)[0]
        if not np.allclose(plane @ fitted, measure):
            return None
        slope = fitted[:2]
        direction = np.array([slope[1], -slope[0]]) / np.hypot(*slope)
        through = self.centres[0] + slope * (most + 0.5 - fitted[2]) / (slope @ slope)
        inside: Bools = measure <= most
        crossing = [[arrow.origin, arrow.target] for arrow in arrows if inside[arrow.origin] != inside[arrow.target]]
        reach = (self.centres[crossing].mean(axis=1) - through) @ direction
        beyond = self.halves[0, 1] + (32 if self.is_row else 26)
        # The first end carries the scissors.
        spots = [through + (reach.max() + beyond + further) * direction for further in (0, 10, 20, 30, 40)]
        spots = [
            spot for spot in spots if (spot > 8).all() and (spot < [self.width - 8, self.height - 8]).all()
        ] or spots
        scissors = self._take_clearest(spots, np.array([11.0, 11.0]))
        return np.array([scissors, through + (reach.min() - beyond) * direction])
