"""Disciplines: where an arriving job is put, and how the station's effort is shared."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from . import checks
from .arrays import Floats
from .description import Description
from .errors import ModelError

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

    _defaults: ClassVar = {"name": "custom"}
    phi: Callable[[int, int], float]
    psi: Callable[[int, int], float] | None
    name: str
    _rows: dict[tuple[str, int], Floats]

    def __init__(
        self, phi: Callable[[int, int], float], psi: Callable[[int, int], float] | None = None, name: str = "custom"
    ) -> None:
        if not callable(phi) or not (psi is None or callable(psi)):
            raise ModelError("A Discipline's phi and psi must be functions of (l, n), such as lambda l, n: 1 / n.")
        self._keep(phi=phi, psi=psi, name=checks.name(name, "A discipline's name"))
        self._derive(_rows={})
        for n in range(4):
            self.placements(n)
            self.shares(n + 1)

    def shares(self, n: int) -> Floats:
        """φ(1, n), ..., φ(n, n)."""
        return self._row("phi", self.phi, n, n)

    def placements(self, n: int) -> Floats:
        """ψ(1, n), ..., ψ(n + 1, n)."""
        return self.shares(n + 1) if self.psi is None else self._row("psi", self.psi, n, n + 1)

    def first_asymmetry(self, up_to: int = CHECKED_LENGTH) -> int | None:
        """The least queue length n <= ``up_to`` at which ψ(l, n - 1) differs from φ(l, n), if there is one."""
        if self.psi is None:
            return None
        lengths = range(1, up_to + 1)
        return next((n for n in lengths if not np.allclose(self.placements(n - 1), self.shares(n), 0, 1e-12)), None)

    def _row(self, symbol: str, function: Callable[[int, int], Any], n: int, positions: int) -> Floats:
        if (symbol, n) not in self._rows:
            values = [function(position, n) for position in range(1, positions + 1)]
            values = [float(value) if isinstance(value, bool | np.bool_) else value for value in values]
            row = np.array(checks.distribution(values, f"Discipline {self.name!r}: the values of {symbol}(l, {n})"))
            row.flags.writeable = False
            self._rows[symbol, n] = row
        return self._rows[symbol, n]


def as_discipline(value: Any, where: str) -> str | Discipline:
    if isinstance(value, Discipline):
        return value
    return checks.known(value.lower() if isinstance(value, str) else value, NAMES, "discipline", where)


def label(discipline: str | Discipline) -> str:
    return NAMES[discipline] if isinstance(discipline, str) else discipline.name
