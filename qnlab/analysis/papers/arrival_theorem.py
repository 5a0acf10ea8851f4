"""The results of Sevcik and Mitrani (1981), each in a form that can be set against the Markov chain."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import ModelError, NotApplicableError
from ...model.network import Network, require_network, structure_of
from ...model.parts.chains import ClosedChain
from ...model.parts.instants import Instant, Output
from ...model.parts.rules import LossAndTrigger, PopulationLimit, Rule, SharedRate
from ...numerics.arrays import held
from ...results.joint import JointDistribution
from ...solvers.solve import run_engine, solve

if TYPE_CHECKING:
    import pandas as pd


def _shifted(rule: Rule, chain: str) -> Rule:
    if chain not in getattr(rule, "chains", ()):
        return rule
    if isinstance(rule, SharedRate):
        return rule.replace(factor=rule.factor[1:] or rule.factor)
    if isinstance(rule, PopulationLimit):
        size = rule.chains[chain]
        return rule.replace(min_jobs=max(rule.min_jobs - size, 0), max_jobs=rule.max_jobs and rule.max_jobs - size)
    assert isinstance(rule, LossAndTrigger)
    step = np.array(rule.chains) == chain

    def lowered(lists: Any) -> Any:
        rows = {name: [row - step for row in np.array(listed) if row @ step] for name, listed in (lists or {}).items()}
        return {name: listed for name, listed in rows.items() if listed} or None

    return rule.replace(lost=lowered(rule.lost), triggered=lowered(rule.triggered))


def network_seen_by(net: Network, chain: str) -> Network:
    """The network whose equilibrium a moving job of ``chain`` sees, if the arrival theorem holds.

    It is the network as the other jobs experience it: a closed chain has one job fewer, and an open chain's bounds and
    list of rates move down by one. A plain open chain sees the network itself.
    """
    moving = require_network(net).chain(chain)
    if not structure_of(net).most_jobs[net.chains.index(moving)]:
        raise ModelError(f"Chain {chain!r} never has a job, so none can see anything. Give it at least one.")
    if isinstance(moving, ClosedChain):
        return net.with_population(**{chain: moving.population - 1})
    rate = moving.rate[1:] or moving.rate if isinstance(moving.rate, tuple) else moving.rate
    lowered = moving.replace(
        rate=rate, min_jobs=max(moving.min_jobs - 1, 0), max_jobs=moving.max_jobs and moving.max_jobs - 1
    )
    chains = [lowered if other is moving else other for other in net.chains]
    return net.replace(chains=chains, rules=[_shifted(rule, chain) for rule in net.rules])


def _one_chain(net: Network, at: Instant) -> str:
    chains = np.unique(structure_of(net).moves.chain[structure_of(net).moves.select(at)])
    if len(chains) > 1:
        raise ModelError(f"{at!r} mixes several chains, which see different things. Name one with job_class=.")
    return net.chains[chains[0]].name


def arrival_theorem_error(net: Network, at: Instant, **options: Any) -> float:
    """How far the jobs at all stations, as seen ``at`` an instant, are from what the arrival theorem predicts.

    The result is a total variation distance, 0 where the theorem holds. Both sides come from Markov chains, which take
    the ``options`` of `solve`.
    """
    stations, predicted = structure_of(net).station_names, network_seen_by(net, _one_chain(net, at))
    chain = run_engine(net, "markov", options)
    other = chain if predicted == net else run_engine(predicted, "markov", options)
    return float(chain.joint(stations, at=at).distance(other.joint(stations)))


def lemma_1(net: Network, at: Output) -> "pd.DataFrame":
    """Both sides of Lemma 1 (equations 11 and 12), for every detailed state S that a completing job can leave behind.

    ``completions`` is the Markov chain's rate of completions that leave S. ``formula`` is the throughput times the
    product-form probability of S in `network_seen_by`.
    """
    smaller = solve(network_seen_by(net, _one_chain(net, at)), "product-form")
    chain, throughput = run_engine(net, "markov", {}), solve(net, "product-form").rate(at)
    table = chain.states(at).rename(columns={"probability": "completions"})
    table["completions"] *= chain.rate(at)
    states = table[structure_of(net).station_names].to_dict("records")
    return table.assign(formula=[throughput * smaller.state_probability(state) for state in states])


def seen_from_equilibrium(net: Network, at: Output, constant_rate: bool = False) -> JointDistribution:
    """Equation 15: the jobs by station and class that an output leaves behind, from the network's own equilibrium.

    Each state is weighted by its rate of completions. With ``constant_rate`` it is weighted only by the chance that
    such a job is in service, which is equation 16, and is right only if the station's effort does not vary.
    """
    structure, solution = structure_of(net), solve(net, "product-form")
    structure_of(net).moves.select(at)
    if not isinstance(at, Output) or structure.blocks.any():
        raise NotApplicableError("Equations 15 and 16 are about Output instants, in a network without blocking.")
    equilibrium, index = solution.joint(structure.places), structure.station_index(at.station)
    counts = np.indices(equilibrium.probabilities.shape, sparse=True)

    def jobs(places: Any) -> Any:
        return sum(counts[place] for place in places)

    here, weights = jobs(structure.places_at[index]), np.zeros(equilibrium.probabilities.shape)
    for place in structure.select(at.station, at.job_class):
        speeds: list[tuple[Any, Any]] = [
            (factor.values, factor.places) for factor in structure.class_speeds[index] if place in factor.places
        ]
        speeds += [
            (v, np.flatnonzero(np.isin(structure.station_of, members)))
            for members, v in structure.shared_speeds
            if index in members
        ]
        flow = equilibrium.probabilities * counts[place] / np.maximum(here, 1) / structure.mean_work[place]
        if not constant_rate:
            flow = (
                flow
                * net.stations[index].effort(here)
                * math.prod(held(v, np.maximum(jobs(p) - 1, 0)) for v, p in speeds)
            )
        weights += np.roll(flow, -1, axis=place)
    return JointDistribution(
        structure.places, weights / weights.sum(), equilibrium.accuracy, f"Jobs left behind at {at!r}"
    )
