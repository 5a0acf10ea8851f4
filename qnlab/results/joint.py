"""The distribution of several numbers of jobs together."""

import itertools
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError
from ..model.parts.chains import Place
from ..numerics.arrays import Floats, scalar_or_array
from .accuracy import Accuracy, Result
from .distribution import Distribution
from .estimate import probability_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = 8


def _name(place: Place) -> str:
    return place if isinstance(place, str) else f"{place[0]} ({place[1]})"


class JointDistribution(Result):
    """``probabilities[n1, n2, ...]`` is the chance of n1 jobs at ``stations[0]``, n2 at ``stations[1]``, and so on."""

    def __init__(
        self, stations: Sequence[Place], probabilities: Floats, accuracy: Accuracy, title: str, half_widths: Any = 0.0
    ) -> None:
        self.stations, self.probabilities, self.accuracy, self.title = tuple(stations), probabilities, accuracy, title
        self._half_widths = np.broadcast_to(half_widths, probabilities.shape)

    def pmf(self, *counts: ArrayLike) -> Any:
        """The chance of these counts: ``pmf(2, 0)`` or ``pmf((2, 0))``. Arrays broadcast."""
        return self._lookup(self.probabilities, counts)

    def interval(self, *counts: ArrayLike) -> tuple[Any, Any]:
        """Bounds on `pmf`: a 95% confidence interval if simulated, else the value itself twice."""
        return probability_interval(self.pmf(*counts), self._lookup(self._half_widths, counts))

    def _lookup(self, table: Floats, counts: tuple[ArrayLike, ...]) -> Any:
        if len(counts) == 1 and len(self.stations) > 1 and np.shape(counts[0])[-1:] == (len(self.stations),):
            counts = tuple(np.moveaxis(np.asarray(counts[0]), -1, 0))
        if len(counts) != len(self.stations):
            raise ModelError(f"pmf needs one count for each of {list(self.stations)}, but got {len(counts)}.")
        given = np.broadcast_arrays(*(np.asarray(n, dtype=float) for n in counts))
        sizes = self.probabilities.shape
        inside = np.all(
            [(n >= 0) & (n < size) & (n == np.floor(n)) for n, size in zip(given, sizes, strict=True)], axis=0
        )
        return scalar_or_array(inside * table[tuple(np.where(inside, n, 0).astype(int) for n in given)])

    def _keeping(self, *axes: int) -> Floats:
        return self.probabilities.sum(axis=tuple(a for a in range(len(self.stations)) if a not in axes))

    def marginal(self, station: Place) -> Distribution:
        """The distribution at one of the stations alone."""
        if station not in self.stations:
            raise ModelError(f"{station!r} is not part of this distribution. Choose from {list(self.stations)}.")
        return Distribution(self._keeping(self.stations.index(station)), self.accuracy, f"Jobs at {_name(station)}")

    def mean(self) -> Floats:
        return np.array([self.marginal(station).mean() for station in self.stations])

    def cov(self) -> Floats:
        """The covariance matrix of the counts."""
        offsets = [np.arange(size) - mean for size, mean in zip(self.probabilities.shape, self.mean(), strict=True)]
        matrix = np.diag([offset**2 @ self._keeping(i) for i, offset in enumerate(offsets)])
        for i, j in itertools.combinations(range(len(offsets)), 2):
            matrix[i, j] = matrix[j, i] = offsets[i] @ self._keeping(i, j) @ offsets[j]
        return matrix

    def distance(self, other: "JointDistribution") -> float:
        """Total variation distance to a joint distribution of the same stations."""
        if getattr(other, "stations", None) != self.stations:
            raise ModelError(f"distance needs another joint distribution of {list(self.stations)}, in that order.")
        common = tuple(map(slice, np.minimum(self.probabilities.shape, other.probabilities.shape)))
        total = np.abs(self.probabilities[common] - other.probabilities[common]).sum()
        for table in (self.probabilities.copy(), other.probabilities.copy()):
            table[common] = 0
            total += table.sum()
        return float(total) / 2

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the first two stations' probabilities as a shaded grid."""
        if len(self.stations) == 1:
            return self.marginal(self.stations[0]).plot(ax, **style)
        if ax is None:
            from matplotlib.pyplot import gca

            ax = gca()
        shown = tuple(slice(int(self.marginal(station).ppf(0.999)) + 1) for station in self.stations[:2])
        image = ax.imshow(
            self._keeping(0, 1)[shown].T, **{"origin": "lower", "cmap": "Blues", "aspect": "auto", **style}
        )
        ax.figure.colorbar(image, ax=ax, label="probability")
        ax.set_xlabel(f"jobs at {_name(self.stations[0])}", parse_math=False)
        ax.set_ylabel(f"jobs at {_name(self.stations[1])}", parse_math=False)
        ax.locator_params(integer=True)
        return ax

    def __repr__(self) -> str:
        return f"<{self.title} ({self.method})>"

    def _repr_html_(self) -> str:
        flat = self.probabilities.ravel()
        likeliest = np.sort(np.argsort(-np.round(flat, 12), kind="stable")[:_SHOWN])
        head = "".join(f"<th>{escape(_name(station))}</th>" for station in self.stations)
        rows = "".join(
            "<tr>"
            + "".join(f"<td>{n}</td>" for n in np.unravel_index(cell, self.probabilities.shape))
            + f"<td>{flat[cell]:.6f}</td></tr>"
            for cell in likeliest
            if flat[cell] > 0
        )
        return self._card(
            f"{self.title}: the likeliest states", f"<table><tr>{head}<th>probability</th></tr>{rows}</table>"
        )
