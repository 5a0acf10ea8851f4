"""The distribution of a number of jobs."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError, TooLargeError
from ..numerics.arrays import Floats, scalar_or_array
from . import marks
from .accuracy import Accuracy, Result
from .estimate import Estimate, batch_ratio, probability_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_CELLS = 30_000_000
_SHOWN_ROWS = 12


class Distribution(Result):
    """P(n jobs) for n = 0, 1, ..., with the method names of ``scipy.stats``.

    Beyond ``probabilities`` each value is ``tail_ratio`` times the one before, so an open queue is never cut off.
    """

    def __init__(
        self,
        probabilities: ArrayLike,
        accuracy: Accuracy,
        title: str = "Jobs",
        tail_ratio: float = 0.0,
        mark: marks.Mark = marks.EQUILIBRIUM,
    ) -> None:
        self._head: Floats = np.array(probabilities, dtype=float)
        self._ratio = tail_ratio
        self.accuracy, self.title, self._mark = accuracy, title, mark

    @property
    def _tail_mass(self) -> float:
        return float(self._head[-1] * self._ratio / (1 - self._ratio))

    def _beyond(self, n: Floats) -> Floats:
        return self._ratio ** np.maximum(n - (len(self._head) - 1), 0)

    def _lookup(self, table: Floats, n: Floats) -> Floats:
        return np.where(np.isnan(n), np.nan, table[np.clip(np.nan_to_num(n), 0, len(table) - 1).astype(np.int64)])

    def pmf(self, n: ArrayLike) -> Any:
        """P(N = n)."""
        k = np.asarray(n, dtype=float)
        return scalar_or_array(
            np.where((k < 0) | (k > np.floor(k)), 0.0, self._lookup(self._head, k) * self._beyond(k))
        )

    def sf(self, n: ArrayLike) -> Any:
        """P(N > n), accurate far into the tail."""
        k = np.floor(np.asarray(n, dtype=float))
        above = np.append(np.cumsum(self._head[:0:-1])[::-1], 0) + self._tail_mass
        return scalar_or_array(np.where(k < 0, 1.0, np.minimum(self._lookup(above, k) * self._beyond(k), 1)))

    def cdf(self, n: ArrayLike) -> Any:
        """P(N <= n)."""
        k = np.floor(np.asarray(n, dtype=float))
        below = self._lookup(np.cumsum(self._head), k) + self._tail_mass * (1 - self._beyond(k))
        return scalar_or_array(np.where(k < 0, 0.0, np.where(below > 0.5, 1 - self.sf(k), below)))

    def ppf(self, q: ArrayLike) -> Any:
        """The least n with P(N <= n) >= q."""
        level = np.asarray(q, dtype=float)
        # The slack keeps a level that the distribution function meets exactly from being missed by rounding.
        wanted = np.clip(np.nan_to_num(level), 1e-300, 1) * (1 - 4e-16)
        last = len(self._head) - 1
        n = np.searchsorted(self.cdf(np.arange(last + 1)), wanted).astype(float)
        if self._tail_mass:
            steps = np.ceil(np.log((1 - wanted) / self._tail_mass) / math.log(self._ratio) - 1e-12)
            n = np.where(n > last, last + np.maximum(steps, 1), n)
        n = np.where(level == 1, self.support()[1], n)
        return scalar_or_array(np.where((level >= 0) & (level <= 1), n, np.nan))

    def support(self) -> tuple[int, float]:
        """The least and the greatest n of positive probability."""
        possible = np.flatnonzero(self._head)
        return int(possible[0]), math.inf if self._ratio else int(possible[-1])

    def _moment_about(self, centre: float, order: int) -> float:
        """For order 1 or 2. Given that N is in the tail, its excess is geometric from 1."""
        last, excess = len(self._head) - 1, 1 / (1 - self._ratio)
        tail = (last + excess - centre) ** order + (order == 2) * self._ratio * excess**2
        return float((np.arange(last + 1) - centre) ** order @ self._head + self._tail_mass * tail)

    def mean(self) -> float:
        return self._moment_about(0, 1)

    def var(self) -> float:
        return self._moment_about(self.mean(), 2)

    def std(self) -> float:
        return math.sqrt(self.var())

    def interval(self, n: ArrayLike) -> tuple[Any, Any]:
        """Bounds on ``pmf(n)``: a 95% confidence interval if simulated, else the value itself twice."""
        return self.pmf(n), self.pmf(n)

    def distance(self, other: "Distribution") -> float:
        """Total variation distance: the most that the two disagree about any event. 0 if equal, at most 1."""
        if not isinstance(other, Distribution):
            raise ModelError(f"distance needs another queue-length distribution, but got {other!r}.")
        start = max(len(self._head), len(other._head))
        total = np.abs(self.pmf(np.arange(start)) - other.pmf(np.arange(start))).sum()
        # Two geometric tails cross at most once, so their difference sums in two pieces.
        ends = [start - 1.0, math.inf]
        mine, theirs = self.pmf(start), other.pmf(start)
        if mine and theirs and self._ratio != other._ratio:
            crossing = math.log(theirs / mine) / math.log(self._ratio / other._ratio)
            ends.insert(1, start + max(math.floor(crossing), -1))
        return float(total + np.abs(np.diff(self.sf(ends) - other.sf(ends))).sum()) / 2

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the probabilities on ``ax``, or on pyplot's current axes; ``style`` goes to matplotlib."""
        from matplotlib.ticker import MaxNLocator

        if ax is None:
            from matplotlib.pyplot import gca

            ax = gca()
        last, mark = int(self.ppf(0.9999)), self._mark
        n = np.arange(0, last + 1, 1 + last // 500)
        look: dict[str, Any] = {"color": mark.colour, "label": self.title.replace("$", r"\$")}
        if mark.marker == "bar":
            ax.bar(n, self.pmf(n), **{**look, "width": 0.8 * (1 + last // 500), **style})
        else:
            look |= {"marker": mark.marker, "linestyle": "none", "fillstyle": "full" if mark.filled else "none"}
            ax.plot(n, self.pmf(n), **{**look, **style})
        ax.set(xlabel="number of jobs, n", ylabel="probability")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.legend()
        return ax

    def __repr__(self) -> str:
        return f"<{self.title}: mean {self.mean():.6g} ({self.method})>"

    def _repr_html_(self) -> str:
        first, last = int(self.ppf(1e-4)), int(self.ppf(1 - 1e-4))
        first = 0 if last < _SHOWN_ROWS else first
        step = 1 if last - first < 2 * _SHOWN_ROWS else math.ceil((last - first + 1) / _SHOWN_ROWS)
        starts = np.arange(first, last + 1, step)
        masses = self.sf(starts - 1) - self.sf(starts + step - 1)
        rows = "".join(
            f"<tr><td>{n if step == 1 else f'{n} to {n + step - 1}'}</td><td>{mass:.6f}</td><td>"
            f'<div style="width:{200 * mass / masses.max():.0f}px;height:10px;background-color:{self._mark.colour}">'
            "</div></td></tr>"
            for n, mass in zip(starts, masses, strict=True)
        )
        if (rest := 1 - masses.sum()) > 5e-7:
            rows += f"<tr><td>other</td><td>{rest:.6f}</td><td></td></tr>"
        table = f"<table><tr><th>jobs</th><th>probability</th><th></th></tr>{rows}</table>"
        return self._card(f"{self.title}: mean {self.mean():.6g}", table)


class SampledDistribution(Distribution):
    """A distribution counted in a simulation, from the weight on each n in each batch."""

    def __init__(self, batches: Floats, accuracy: Accuracy, title: str, mark: marks.Mark) -> None:
        self._batches = batches[:, : np.flatnonzero(batches.any(axis=0))[-1] + 1]
        probabilities, self._half_widths = batch_ratio(self._batches, self._batches.sum(axis=1))
        super().__init__(probabilities, accuracy, title, mark=mark)

    def mean(self) -> Estimate:
        return Estimate(*batch_ratio(self._batches @ np.arange(len(self._head)), self._batches.sum(axis=1)))

    def interval(self, n: ArrayLike) -> tuple[Any, Any]:
        value = self.pmf(n)
        half = np.where(np.asarray(value) > 0, self._lookup(self._half_widths, np.asarray(n, dtype=float)), 0)
        return probability_interval(value, half)


def limit_cells(count: float, what: str, mend: str) -> None:
    if count > MAX_CELLS:
        raise TooLargeError(f"{what} needs a table of {count:,.0f} numbers; the limit is {MAX_CELLS:,}. {mend}")
