"""The Markov chain's probabilities over time, from a chosen start."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from ...errors import ModelError, TooLargeError
from ...inputs import checks
from ...model.network import Network, structure_of
from ...model.parts.chains import Place, as_place
from ...numerics.arrays import Floats, Ints
from ...results.accuracy import Accuracy, Result
from ...results.distribution import Distribution, limit_cells
from ...results.solution import JobClass, assumed_routing
from .chain import Graph
from .scope import MAX_STATES, Scope

MAX_WORK = 20_000_000_000


def _read_start(network: Network, start: Mapping[Place, int] | None) -> Ints:
    if start is None:
        return structure_of(network).start
    structure = structure_of(network)
    counts = np.zeros(structure.size, dtype=np.int64)
    for given, count in checks.mapping(start, "start", "{'cpu': 3}").items():
        place = as_place(given, "start")
        station, job_class = (place, None) if isinstance(place, str) else place
        places = structure.select(station, job_class, "start")
        if len(set(structure.chain_of[places])) != 1:
            raise ModelError(
                f"start: {place!r} is visited by {len(set(structure.chain_of[places]))} chains. Give a (station, "
                "class) pair that jobs visit."
            )
        counts[places[0]] += checks.whole(count, f"start: the jobs at {place!r}")
    for chain, total, most, closed in zip(
        structure.chains, np.bincount(structure.chain_of, counts), structure.most_jobs, structure.is_closed, strict=True
    ):
        if total > most or (closed and total != most):
            raise ModelError(
                f"start places {total:.0f} jobs of chain {chain.name!r}. Give it "
                f"{'exactly' if closed else 'at most'} {most:.0f}."
            )
    for factor in (factor for factors in structure.acceptances for factor in factors):
        if counts[list(factor.places)].sum() > factor.first_zero:
            raise ModelError(
                f"start puts more jobs at {structure.describe(factor.places[0])} than fit. Give at most "
                f"{factor.first_zero}."
            )
    return counts


class Transient(Result):
    """The state at each of ``times``, if the jobs of ``start`` have just joined at time 0. It need not be stable."""

    def __init__(
        self,
        network: Network,
        times: Sequence[float],
        start: Mapping[Place, int] | None,
        tolerance: float = 1e-10,
        max_states: int = MAX_STATES,
    ) -> None:
        self.network, self.times = network, np.array(checks.one_or_each(times, "times", checks.non_negative))
        counts, unbounded = _read_start(network, start), np.isinf(structure_of(network).most_jobs)
        present, more = int(counts[unbounded[structure_of(network).chain_of]].sum()), 16 * int(unbounded.any())
        while True:
            self._graph = Graph(Scope(network, present + more, min(max_states, MAX_STATES)))
            self._probabilities = self._propagate(counts)
            if (escaped := float(self._probabilities[:, -1].max())) <= checks.positive(tolerance, "tolerance"):
                break
            more *= 2
        statement = f"a chain of {len(self._graph.states):,} states" + (
            f", which the network leaves with probability {escaped:.0e}" if escaped else ""
        )
        self.accuracy = Accuracy("markov", statement, escaped, (*network.notes, *assumed_routing(network)))

    def _propagate(self, counts: Ints) -> Floats:
        """By [time, state]. A last state collects the paths that pass the truncation, which bounds the error."""
        graph, size = self._graph, len(self._graph.states)
        limit_cells(size * len(self.times), "This transient", "Ask about fewer times.")
        if (work := graph.leaving.max() * self.times.max() * size) > MAX_WORK:
            raise TooLargeError(
                f"Reaching time {self.times.max():g} takes {work:.1e} steps times states; the limit is {MAX_WORK:.0e}. "
                "Ask about earlier times, or use solve(net) for the long run."
            )
        first = graph.index.find(graph.dynamics.state_with(counts))[0]
        if first < 0:
            raise ModelError(
                "start has a population that the chains' limits do not allow. Keep within min_jobs and max_jobs."
            )
        escaping = np.zeros(size)
        for transitions in graph.transitions:
            if transitions.cut_off:
                np.add.at(escaping, transitions.origin, transitions.rate)
        inside = graph.rates(with_cut_off=False) - sparse.diags_array(graph.leaving)
        flow = sparse.block_array(
            [[inside.T, None], [sparse.csr_array(escaping[None]), sparse.csr_array((1, 1))]], format="csr"
        )
        result, state, now = np.zeros((len(self.times), size + 1)), np.eye(1, size + 1, first)[0], 0.0
        for index in np.argsort(self.times):
            state = expm_multiply(flow * (self.times[index] - now), state) if self.times[index] > now else state
            result[index], now = np.maximum(state, 0), self.times[index]
        return result

    def _counts(self, station: str, job_class: JobClass) -> Any:
        return self._graph.dynamics.jobs_at(self._graph.states, structure_of(self.network).select(station, job_class))

    def queue_length(self, station: str, job_class: JobClass = None) -> list[Distribution]:
        """The distribution of the jobs at ``station``, at each of the times."""
        counts = self._counts(station, job_class)
        return [
            Distribution(
                np.bincount(counts, row[:-1]) / row[:-1].sum(), self.accuracy, f"Jobs at {station} at time {time:g}"
            )
            for time, row in zip(self.times, self._probabilities, strict=True)
        ]

    def mean_jobs(self, station: str, job_class: JobClass = None) -> Floats:
        return self._probabilities[:, :-1] @ self._counts(station, job_class)

    def __repr__(self) -> str:
        return f"<Transient at {len(self.times)} times, by {self.accuracy}>"
