"""The populations that tie the stations together, and the weight that the product form gives to each."""

import math

import numpy as np

from ...errors import TooLargeError
from ...model.structure import Structure
from ...model.structure.admission import Admission
from ...model.structure.effort import final_effort
from ...model.structure.stability import final_rates, final_speeds
from ...numerics.arrays import Bools, Floats, Ints, log
from .logspace import NOTHING, Lattice, log_product

MAX_POPULATIONS = 5_000_000


class Populations:
    """A lattice with an axis for each closed chain, each open chain whose arrivals vary, and each shared speed.

    Rates and speeds at large populations are folded into ``demands``, so the weights are constant beyond the lattice.
    """

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self.admission_of = {chain: admission for admission in structure.admissions for chain in admission.chains}
        sizes: list[int] = []
        saturates: list[bool] = []
        members: list[Bools] = []
        self.axis_of: dict[int, int] = {}
        for chain, most in enumerate(structure.most_jobs):
            unbounded = most == math.inf
            last = self.admission_of[chain].spans[self._member(chain)] if unbounded else most
            if last or not unbounded:
                self.axis_of[chain] = len(sizes)
                sizes.append(int(last) + 1)
                saturates.append(bool(unbounded))
                members.append(structure.chain_of == chain)
        for stations, speed in structure.shared_speeds:
            sizes.append(len(speed))
            saturates.append(True)
            members.append(np.isin(structure.station_of, stations))
        if math.prod(sizes) > MAX_POPULATIONS:
            raise TooLargeError(
                f"The chains' populations can combine in {math.prod(sizes):,} ways; the formula's limit is "
                f"{MAX_POPULATIONS:,}. Use method='linearizer' for approximate means, or method='simulation'."
            )
        self.lattice = Lattice(tuple(sizes) or (1,), tuple(saturates) or (True,))
        self.counted_on: Ints = np.array(members or [np.zeros(structure.size, dtype=bool)], dtype=np.int64).T
        """By place, a 1 for each axis that its jobs count on."""

        work = structure.visits * structure.mean_work / final_speeds(structure)
        work /= np.array([final_effort(station) for station in structure.stations])[structure.station_of]
        self.scales = final_rates(structure)
        for closed in np.flatnonzero(structure.is_closed):
            # Any scale would do for a closed chain; this one keeps the logarithms small.
            queues = np.array([s.discipline != "is" for s in structure.stations])[structure.station_of] & (
                structure.chain_of == closed
            )
            self.scales[closed] = 1 / np.bincount(structure.station_of, work * queues).max() if queues.any() else 1
        self.demands: Floats = self.scales[structure.chain_of] * work
        self.weights = self._weights()

    def _member(self, chain: int) -> int:
        return self.admission_of[chain].chains.index(chain)

    def _spread(self, admission: Admission, table: Floats) -> Floats:
        """An admission table, shaped to broadcast over the lattice."""
        grid = np.indices(self.lattice.shape, sparse=True)
        return table[tuple(grid[self.axis_of[chain]] if chain in self.axis_of else 0 for chain in admission.chains)]

    def _weights(self) -> Floats:
        grid = np.indices(self.lattice.shape, sparse=True)
        weights = np.zeros(self.lattice.shape)
        for chain in np.flatnonzero(self._structure.is_closed).tolist():
            weights += np.where(grid[self.axis_of[chain]] == self._structure.most_jobs[chain], 0, NOTHING)
        for admission in self._structure.admissions:
            weights += self._spread(admission, _arrival_weights(admission))
        for axis, (_, speed) in enumerate(self._structure.shared_speeds, len(self.axis_of)):
            weights -= log_product(np.array(speed) / speed[-1], grid[axis])
        return weights

    def seen_by(self, chain: int) -> Floats:
        """The weights of what a moving job of ``chain`` sees: those of the populations with that job added back.

        This is the arrival theorem in all its forms: one job fewer, bounds lowered by one, and equation 17.
        """
        if chain not in self.axis_of:
            return self.weights
        axis = self.axis_of[chain]
        above = self.weights.take([-1], axis=axis) + (0 if self.lattice.saturates[axis] else NOTHING)
        return np.concatenate([np.delete(self.weights, 0, axis=axis), above], axis)

    def lost_to_limits(self, chain: int) -> Floats:
        """The weights of what an arrival sees that is lost to a population limit."""
        admission, member = self.admission_of[chain], self._member(chain)
        rates = admission.offered[member] * admission.lost[member] / admission.final_rate[member]
        return self.weights + self._spread(admission, log(rates))


def _arrival_weights(admission: Admission) -> Floats:
    """log Λ: the product of the arrival rates on the way up to each population, relative to the final rates."""
    weights = np.zeros(admission.recurrent.shape)
    for member, rates in enumerate(admission.positive_rates):
        # Climb one axis after the other; the later axes are still at 0.
        path = log(rates[(slice(None),) * (member + 1) + (slice(1),) * (weights.ndim - member - 1)])
        path -= math.log(admission.final_rate[member])
        weights += np.cumsum(path, axis=member) - path
    return np.where(admission.recurrent, weights, NOTHING)
