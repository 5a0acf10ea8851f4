"""Disciplines: where an arriving job is put, and how the station's effort is shared."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from ...errors import ModelError
from ...inputs import checks
from ...numerics.arrays import Floats, held
from ..description import Description

NAMES = {
    "fcfs": "FCFS",
    "ps": "PS",
    "lcfs-pr": "LCFS-PR",
    "is": "infinite server",
    "random": "random order",
}
SYMMETRIC = ("ps", "lcfs-pr", "is")
CHECKED_LENGTH = 64
"""How far a user's discipline is checked for symmetry where the queue has no bound."""

Row: TypeAlias = Callable[[int], Any]
"""From a number of positions to a weight for each."""


def _each_position(function: Callable[[int, int], Any], fewer: int, positions: int) -> list[Any]:
    values = [function(position, positions - fewer) for position in range(1, positions + 1)]
    return [float(value) if isinstance(value, bool | np.bool_) else value for value in values]


def _equally(start: int, stop: int, positions: int) -> Floats:
    row = np.zeros(positions)
    row[start:stop] = 1
    return row / row.sum()


class Discipline(Description):
    """A discipline in the notation of Kelly, and of Akyildiz and von Brand, section 3.1.1.

    Parameters
    ----------
    phi
        ``phi(l, n)`` is the share of the station's effort that goes to position l = 1..n when n jobs are present.
    psi
        ``psi(l, n)`` is the probability that a job that finds n others takes position l = 1..n + 1; those from l on
        move back by one. Left out, it is ``phi(l, n + 1)``, which makes the discipline symmetric.
    name
        What diagrams and messages call it.
    """

    _defaults: ClassVar = {"name": "custom", "servers": 1, "in_arrival_order": False}
    name: str
    _serve: Row
    _place: Row | None
    _rows: dict[tuple[str, int], Floats]

    def __init__(
        self, phi: Callable[[int, int], float], psi: Callable[[int, int], float] | None = None, name: str = "custom"
    ) -> None:
        if not callable(phi) or not (psi is None or callable(psi)):
            raise ModelError("A Discipline's phi and psi must be functions of (l, n), such as lambda l, n: 1 / n.")
        self._keep(phi=phi, psi=psi, name=checks.name(name, "A discipline's name"))
        self._define(name, partial(_each_position, phi, 0), psi and partial(_each_position, psi, 1))

    def _define(self, name: str, serve: Row, place: Any) -> Self:
        self._derive(name=name, _serve=serve, _place=place, _rows={})
        for n in range(4):
            self.shares(n + 1)
            self.placements(n)
        return self

    @classmethod
    def named(cls, kind: str, servers: int = 1, in_arrival_order: bool = False) -> Self:
        """One of the named disciplines, written out as φ and ψ.

        Processor sharing has two descriptions: the symmetric one, and one that keeps the jobs ``in_arrival_order``.
        An infinite server shares as ``"ps"`` does; its effort of n belongs to the station.
        """
        kind, m = checks.known(kind, NAMES, "discipline"), checks.whole(servers, "servers", 1)
        rows: dict[str, tuple[Row, Row | None]] = {
            "fcfs": (partial(_equally, 0, m), lambda n: _equally(n - 1, n, n)),
            "random": (partial(_equally, 0, m), lambda n: _equally(min(m, n - 1), n, n)),
            "lcfs-pr": (lambda n: _equally(n - 1, n, n), None),
        }
        sharing = (lambda n: _equally(0, n, n)), rows["fcfs"][1] if in_arrival_order else None
        made = cls._made_by("named", kind=kind, servers=m, in_arrival_order=bool(in_arrival_order))
        return made._define(NAMES[kind], *rows.get(kind, sharing))

    @classmethod
    def last_batch(cls, size: int) -> Self:
        """Last-batch processor sharing: the queue fills in batches of ``size``, and the newest batch
        shares the effort.
        """
        size = checks.whole(size, "The batch size", 1)
        made = cls._made_by("last_batch", size=size)
        return made._define("last-batch PS", lambda n: _equally((n - 1) // size * size, n, n), None)

    @classmethod
    def from_weights(cls, service: Sequence[float], arrival: Sequence[float] | None = None) -> Self:
        """Shares in proportion to a positive weight for each position from the front, where the last
        weight holds on.
        """

        def row(weights: tuple[float, ...]) -> Row:
            return lambda n: held(weights, np.arange(n)) / held(weights, np.arange(n)).sum()

        serve = checks.each(service, "The service weights", checks.positive)
        place = None if arrival is None else checks.each(arrival, "The arrival weights", checks.positive)
        return cls._made_by("from_weights", service=serve, arrival=place)._define(
            "custom", row(serve), place and row(place)
        )

    def reversed(self) -> "Discipline":
        """The discipline as it looks with time run backwards: φ and ψ change places (equations 26 and 27)."""
        if self._place is None:
            return self
        return Discipline(
            lambda position, n: self.placements(n - 1)[position - 1],
            lambda position, n: self.shares(n + 1)[position - 1],
            f"reversed {self.name}",
        )

    def shares(self, n: int) -> Floats:
        """φ(1, n), ..., φ(n, n)."""
        return self._row(f"phi(l, {n})", self._serve, n)

    def placements(self, n: int) -> Floats:
        """ψ(1, n), ..., ψ(n + 1, n)."""
        return self.shares(n + 1) if self._place is None else self._row(f"psi(l, {n})", self._place, n + 1)

    def first_asymmetry(self, up_to: int = CHECKED_LENGTH) -> int | None:
        """The least queue length n <= ``up_to`` at which ψ(l, n - 1) differs from φ(l, n), if there is one."""
        if self._place is None:
            return None
        lengths = range(1, up_to + 1)
        return next((n for n in lengths if not np.allclose(self.placements(n - 1), self.shares(n), 0, 1e-12)), None)

    def _row(self, symbol: str, weights: Row, positions: int) -> Floats:
        if (symbol, positions) not in self._rows:
            row = weights(positions)
            if isinstance(row, list):
                row = np.array(checks.distribution(row, f"Discipline {self.name!r}: the values of {symbol}"))
            row.flags.writeable = False
            self._rows[symbol, positions] = row
        return self._rows[symbol, positions]


def as_discipline(value: Any, where: str) -> str | Discipline:
    if isinstance(value, Discipline):
        return value
    return checks.known(value.lower() if isinstance(value, str) else value, NAMES, "discipline", where)


def positional(discipline: str | Discipline, servers: int = 1) -> Discipline:
    return discipline if isinstance(discipline, Discipline) else Discipline.named(discipline, servers)


def label(discipline: str | Discipline) -> str:
    return NAMES[discipline] if isinstance(discipline, str) else discipline.name
