"""Approximate mean value analysis, for more chains than the exact recursion can hold. It gives means only."""

import math
from functools import cached_property
from typing import NoReturn

import numpy as np

from ..errors import NotApplicableError, TooLargeError
from ..model.diagnosis import broken_assumptions
from ..model.network import Network, structure_of
from ..model.parts.instants import Instant
from ..model.structure.effort import final_effort, steady_from
from ..model.structure.stability import final_rates, require_stable
from ..numerics.arrays import Bools, Floats
from ..results.accuracy import Accuracy
from ..results.solution import Solution, Totals

_MOST_ROUNDS = 200_000
MAX_LINEARIZER_CELLS = 2_000_000


def _fixed_point(demands: Floats, queues: Bools, jobs: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """Throughputs, and each chain's shares by station, if an arrival of chain c finds the shares moved
    by ``shifts[c]``.
    """
    shares = demands / demands.sum(axis=1, keepdims=True)
    others = np.maximum(jobs - np.eye(len(jobs)), 0)
    correction = np.einsum("cr,crs->cs", others, shifts) if shifts.size else 0
    for _ in range(_MOST_ROUNDS):
        residence = demands * (1 + queues * np.maximum(others @ shares + correction, 0))
        before, shares = shares, residence / residence.sum(axis=1, keepdims=True)
        if np.abs(shares - before).max() < 1e-12:
            return jobs / residence.sum(axis=1), shares
    raise TooLargeError("The approximation did not settle. Use method='simulation'.")


def _closed_means(demands: Floats, queues: Bools, jobs: Floats, linearizer: bool) -> tuple[Floats, Floats]:
    """Schweitzer takes the shares not to move when one job goes. Linearizer estimates how they do, three times over."""
    shifts = np.zeros((len(jobs), *demands.shape) if linearizer else 0)
    for _ in range(3 * linearizer):
        shares = _fixed_point(demands, queues, jobs, shifts)[1]
        fewer = np.maximum(jobs - np.eye(len(jobs)), 0)
        shifts = np.array([_fixed_point(demands, queues, left, shifts)[1] - shares for left in fewer])
    throughputs, shares = _fixed_point(demands, queues, jobs, shifts)
    return throughputs, shares * jobs[:, None]


class ApproximateSolution(Solution):
    def __init__(self, network: Network, method: str) -> None:
        structure = structure_of(network)
        require_stable(structure)
        fixed_rates = all(steady_from(station) == 1 and not station.class_speed for station in network.stations)
        plain = not (structure.blocks.any() or network.rules) and all(
            a.recurrent.size == 1 for a in structure.admissions
        )
        if (problems := broken_assumptions(structure)) or not (fixed_rates and plain):
            raise NotApplicableError(
                f"{problems[0] + ' ' if problems else ''}Approximate mean value analysis is for product-form "
                "networks of "
                "single servers and delays, with fixed speeds and arrival rates. Use method='simulation'."
            )
        if (
            method == "linearizer"
            and (cells := len(structure.chains) ** 2 * len(structure.stations)) > MAX_LINEARIZER_CELLS
        ):
            raise TooLargeError(
                f"Linearizer needs {cells:,} corrections here; the limit is {MAX_LINEARIZER_CELLS:,}. Use "
                "method='schweitzer'."
            )
        statement = (
            "approximate means with no error bound; docs/performance.md gives the errors measured against exact answers"
        )
        super().__init__(network, Accuracy(method, statement, math.nan))

    @cached_property
    def _totals(self) -> Totals:
        structure, moves = self._structure, self._structure.moves
        at, closed = (structure.chain_of, structure.station_of), structure.is_closed
        work = (
            structure.visits
            * structure.mean_work
            / np.array([final_effort(s) for s in structure.stations])[structure.station_of]
        )
        demands, queues = (
            np.zeros((len(structure.chains), len(structure.stations))),
            np.array([s.discipline != "is" for s in structure.stations]),
        )
        np.add.at(demands, at, work)
        rates = final_rates(structure) * (structure.most_jobs > 0)
        loads, jobs = demands[~closed] * rates[~closed, None], np.zeros(demands.shape)
        free = 1 - loads.sum(axis=0) * queues
        if closed.any():
            rates[closed], jobs[closed] = _closed_means(
                demands[closed] / free, queues, structure.most_jobs[closed], self.method == "linearizer"
            )
        jobs[~closed] = loads * (1 + jobs.sum(axis=0) * queues) / free
        events = np.append(structure.visits, 1)[moves.origin] * moves.probability * rates[moves.chain]
        return Totals(np.array(1.0), jobs[at] * work / demands[at], rates[structure.chain_of] * work, events)

    def _view(self, at: Instant | None, subject: str) -> NoReturn:
        raise NotApplicableError(
            f"The {self.method} method gives means only. Use method='simulation' for a distribution."
        )
