"""Answers from the product form."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import NotApplicableError
from ...inputs import checks
from ...model.diagnosis import broken_assumptions, diagnose, is_memoryless
from ...model.network import Network, structure_of
from ...model.parts.discipline import Discipline
from ...model.parts.instants import Instant
from ...model.service import ServiceTime
from ...model.structure import WORLD
from ...model.structure.detailed import WAITING, Job, State, orderings, read_queues, service_stages
from ...model.structure.effort import utilization_with
from ...model.structure.stability import require_stable
from ...numerics.arrays import Bools, Floats, Ints
from ...results.accuracy import Accuracy
from ...results.distribution import Distribution
from ...results.solution import Solution, Totals, View, assumed_routing
from ...results.times import ResidualWork, TimeDistribution
from .convolution import Convolution, Measure
from .mean_values import mixed_means

Kind = tuple[int, bool, tuple[int, ...], tuple[int, ...]]
"""What decides the state that a move sees: its chain, whether a limit loses it, and which places accept and reject."""


class ProductFormSolution(Solution):
    def __init__(self, network: Network, check: bool = True) -> None:
        diagnosis, structure = diagnose(network), structure_of(network)
        statement = f"exact up to rounding, by {diagnosis.theorem}"
        if not diagnosis.product_form:
            require_stable(structure, reversible_blocking=not (check and broken_assumptions(structure)))
            reasons = " ".join(["No product-form theorem applies.", *diagnosis.problems])
            if check:
                raise NotApplicableError(f"{reasons} Use method='markov' or 'simulation'.")
            statement = f"an approximation of unknown error. {reasons[:-1]}"
        notes = diagnosis.notes + tuple(assumed_routing(network) if structure.blocks.any() else ())
        super().__init__(network, Accuracy("product-form", statement, notes=notes))
        self._is_exact = diagnosis.product_form
        self._convolution = Convolution(structure)
        self._kinds: dict[Kind, tuple[Measure, float]] = {}
        self._require_movement()

    def _kinds_of(self, move: int) -> list[Kind]:
        """By the result in docs/papers.md, a move sees the others' equilibrium, weighted by who would accept it."""
        moves, blocks = self._structure.moves, self._structure.blocks
        origin, target, chain = int(moves.origin[move]), int(moves.target[move]), int(moves.chain[move])
        leaving, joining = ((place,) if place != WORLD and blocks[place] else () for place in (origin, target))
        if moves.accepted[move]:
            return [(chain, False, tuple(sorted(leaving + joining)), ())]
        rejected: list[Kind] = [(chain, False, leaving, joining)] if joining else []
        return [*rejected, (chain, True, (), ())] if origin == WORLD else rejected

    def _measure(self, kind: Kind) -> tuple[Measure, float]:
        """What this kind of move sees, and its rate per unit of the flow that the traffic equations give it."""
        if kind not in self._kinds:
            chain, lost, accepting, rejecting = kind
            convolution, populations = self._convolution, self._convolution.populations
            measure = Measure(
                populations.lost_to_limits(chain) if lost else populations.seen_by(chain), accepting, rejecting
            )
            rate = populations.scales[chain] * math.exp(convolution.log_total(measure) - convolution.log_normaliser)
            self._kinds[kind] = measure, rate
        return self._kinds[kind]

    @cached_property
    def _flows(self) -> Floats:
        moves = self._structure.moves
        return np.append(self._structure.visits, 1)[moves.origin] * moves.probability

    @cached_property
    def _totals(self) -> Totals:
        structure, moves, factors = self._structure, self._structure.moves, self._convolution.factors
        plain = all(admission.recurrent.size == 1 and admission.offered.all() for admission in structure.admissions)
        if len(structure.chains) > 1 and plain and all(factor.has_fixed_rate for factor in factors):
            return self._totals_by_mean_values()
        rates = np.array([self._measure((chain, False, (), ()))[1] for chain in range(len(structure.chains))])[
            moves.chain
        ]
        blocks = np.append(structure.blocks, False)
        for move in np.flatnonzero(blocks[moves.origin] | blocks[moves.target] | ~moves.accepted).tolist():
            rates[move] = sum(self._measure(kind)[1] for kind in self._kinds_of(move))
        jobs, busy = np.zeros(structure.size), np.zeros(structure.size)
        demands = self._convolution.populations.demands
        for index, factor in enumerate(factors):
            for group, mean, utilization in self._group_means(index) if factor.places else ():
                shares = demands[group] / demands[group].sum()
                jobs[group], busy[group] = mean * shares, utilization * shares
        return Totals(np.array(1.0), jobs, busy, self._flows * rates)

    def _group_means(self, index: int) -> list[tuple[list[int], float, float]]:
        factor = self._convolution.factors[index]
        station = factor.station
        if factor.has_geometric_tail:
            head, ratio = factor.geometric_law(np.array(factor.places))
            law = Distribution(head, self.accuracy, tail_ratio=ratio)
            return [(factor.places, law.mean(), law.sf(np.arange(station.servers)).mean())]
        if factor.is_independent and factor.has_fixed_rate:
            # An open delay holds its load on average, however long the table of its distribution would be.
            load = self._convolution.populations.demands[factor.places].sum()
            return [(factor.places, load, load)]
        table, probabilities = self._convolution.posterior(self._convolution.equilibrium, index)
        total = table.jobs_at(factor.places)
        busy_per_job = probabilities * utilization_with(station, total) / np.maximum(total, 1)
        return [
            (list(group), (probabilities * n).sum(), (busy_per_job * n).sum())
            for group, n in zip(table.groups, table.counts, strict=True)
        ]

    def _totals_by_mean_values(self) -> Totals:
        structure, populations = self._structure, self._convolution.populations
        at = (structure.chain_of, structure.station_of)
        demands = np.zeros((len(structure.chains), len(structure.stations)))
        np.add.at(demands, at, populations.demands)
        queues = np.array([station.discipline != "is" for station in structure.stations])
        throughput, jobs = mixed_means(
            demands, queues, structure.is_closed, structure.most_jobs[structure.is_closed].astype(int)
        )
        events = self._flows * (throughput * populations.scales)[self._structure.moves.chain]
        busy = throughput[structure.chain_of] * populations.demands
        return Totals(np.array(1.0), jobs[at] * populations.demands / demands[at], busy, events)

    def _mixture(self, moves: Bools | None) -> list[tuple[float, Measure]]:
        if moves is None:
            return [(1.0, self._convolution.equilibrium)]
        flows: dict[Kind, float] = {}
        for move in np.flatnonzero(moves).tolist():
            for kind in self._kinds_of(move):
                flows[kind] = flows.get(kind, 0) + self._flows[move]
        rates = {kind: flow * self._measure(kind)[1] for kind, flow in flows.items()}
        return [(rate / sum(rates.values()), self._measure(kind)[0]) for kind, rate in rates.items() if rate > 0]

    def _count(self, places: Ints, view: View) -> Distribution:
        probabilities, ratio = np.ones(1), 0.0
        if len(places):
            station = int(self._structure.station_of[places[0]])
            if self._convolution.factors[station].has_geometric_tail:
                probabilities, ratio = self._convolution.factors[station].geometric_law(places)
            else:
                probabilities = np.zeros(1)
                for share, measure in self._mixture(view.moves):
                    table, entries = self._convolution.posterior(measure, station, [places])
                    probabilities = probabilities + share * table.by_count(places, entries)
        return Distribution(probabilities, view.accuracy, view.title, ratio, view.mark)

    def _joint(self, observed: list[Ints], sizes: tuple[int, ...], view: View) -> tuple[Floats, Floats | float]:
        total = np.zeros(sizes)
        for share, measure in self._mixture(view.moves):
            total += share * self._convolution.joint(measure, observed, sizes)
        return total, 0.0

    def _residual_work(self, places: Ints, view: View) -> TimeDistribution:
        """Given the jobs present, each has the stationary residual of its own work (Samelson and Bulgren)."""
        alike: dict[ServiceTime, list[int]] = {}
        for place in places:
            alike.setdefault(self._structure.service[place], []).append(place)
        means = [
            self._totals.jobs[group].sum() if view.moves is None else self._count(np.array(group), view).mean()
            for group in alike.values()
        ]
        return ResidualWork(means, list(alike), view.accuracy, view.title)

    def _ordered_probability(self, queues: Sequence[Sequence[tuple[int, Any]]], view: View) -> float:
        """The chance of these places in this order at each station. Given the counts, all orders are equally likely."""
        counts = np.bincount([place for jobs in queues for place, _ in jobs], minlength=self._structure.size).astype(
            np.int64
        )
        log_orders = sum(math.lgamma(len(jobs) + 1) for jobs in queues) - sum(map(math.lgamma, counts + 1))
        parts = self._mixture(view.moves)
        return sum(
            share * math.exp(self._convolution.log_probability(measure, counts) - log_orders)
            for share, measure in parts
        )

    def _require_symmetric_order(self, index: int, jobs: int) -> None:
        """Processor sharing that keeps jobs in order of arrival has the formula's counts, but not its orders."""
        station = self._structure.stations[index]
        asymmetric = isinstance(station.discipline, Discipline) and station.discipline.first_asymmetry(jobs + 1)
        if asymmetric and self._is_exact and not is_memoryless(self._structure, index):
            raise NotApplicableError(
                f"Station {station.name!r} keeps its jobs in an order that the formula does not describe. "
                "Use method='markov', or the symmetric description of its discipline."
            )

    def density(self, state: Mapping[str, Sequence[tuple[str, float]]], at: Instant | None = None) -> float:
        """Theorem 3.1 of Samelson and Bulgren: each job's work left has the density (1 - F(x)) / mean,
        independently.
        """
        queues = read_queues(self._structure, state, "work left", checks.non_negative)
        density = self._ordered_probability(queues, self._view(at, "The state"))
        for index, jobs in enumerate(queues):
            self._require_symmetric_order(index, len(jobs))
            density *= math.prod(
                self._structure.service[place].sf(work) / self._structure.mean_work[place] for place, work in jobs
            )
        return density

    def _state_probability(self, state: State, view: View) -> float:
        """Equation A1 of Sevcik and Mitrani, and 23 of Akyildiz and von Brand."""
        return self._ordered_probability(state, view) * math.prod(
            self._stages(index, jobs) for index, jobs in enumerate(state)
        )

    def _stages(self, index: int, jobs: tuple[Job, ...]) -> float:
        """The chance of these stages, which are independent, times the orders that the lumped state stands for."""
        structure, station = self._structure, self._structure.stations[index]
        self._require_symmetric_order(index, len(jobs))
        discipline, probability = station.discipline, float(orderings(station, jobs))
        for position, (place, stage) in enumerate(jobs):
            if (stage == WAITING) != (discipline in ("fcfs", "random") and position >= station.servers):
                return 0.0
            if stage != WAITING:
                probability *= service_stages(structure, place).time_in_state[stage - 1] / structure.mean_work[place]
        return float(probability)
