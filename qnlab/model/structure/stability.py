"""Loads, and whether a network has an equilibrium."""

import math

import numpy as np

from ...errors import ModelError, UnstableError
from ...numerics.arrays import Bools, Floats
from .effort import final_effort
from .structure import Structure


def final_rates(structure: Structure) -> Floats:
    """Each open chain's arrival rate at large populations; 1 for a closed chain."""
    rates = np.ones(len(structure.chains))
    for admission in structure.admissions:
        rates[list(admission.chains)] = admission.final_rate
    return rates


def final_speeds(structure: Structure) -> Floats:
    """By place, the product of the last values of the class and shared speeds."""
    speeds = np.ones(structure.size)
    for factor in (factor for factors in structure.class_speeds for factor in factors):
        speeds[list(factor.places)] *= factor.values[-1]
    for stations, speed in structure.shared_speeds:
        speeds[np.isin(structure.station_of, stations)] *= speed[-1]
    return speeds


def meets_blocking(structure: Structure) -> Bools:
    """By place, whether its chain can be turned away anywhere. The traffic equations then give no real flows."""
    return np.isin(structure.chain_of, structure.chain_of[structure.blocks])


def loads(structure: Structure, reversible_blocking: bool = False) -> Floats:
    """By station, the work brought by chains without a population bound, over the effort when the queue is long.

    Chains that meet blocking count only if ``reversible_blocking`` vouches for the formula of Akyildiz and von Brand.
    """
    work = final_rates(structure)[structure.chain_of] * structure.visits * structure.mean_work / final_speeds(structure)
    work[np.isfinite(structure.most_jobs)[structure.chain_of]] = 0
    if not reversible_blocking:
        work[meets_blocking(structure)] = 0
    for factor in (factor for factors in structure.acceptances for factor in factors):
        work[list(factor.places)] *= factor.values[-1] if factor.first_zero == math.inf else 0
    efforts = [math.inf if s.discipline == "is" else final_effort(s) for s in structure.stations]
    return np.bincount(structure.station_of, work, len(efforts)) / efforts


def overload(structure: Structure, reversible_blocking: bool = False) -> str | None:
    """Why there is no equilibrium, if the loads show that there is none."""
    if np.isfinite(structure.most_jobs).all():
        return None
    load = loads(structure, reversible_blocking)
    worst = int(load.argmax())
    if load[worst] < 1 - 1e-13:
        return None
    return (
        f"Station {structure.station_names[worst]!r} is overloaded: its load is {load[worst]:.4g}, "
        "and must be below 1. Work comes in at least as fast as it is served, so the queue grows without end. "
        "Lower the arrival rate or the number of visits, or serve faster."
    )


def require_stable(structure: Structure, reversible_blocking: bool = False) -> None:
    if message := overload(structure, reversible_blocking):
        raise UnstableError(message)


def deadlock(structure: Structure, places: Bools) -> ModelError:
    names = ", ".join(repr(structure.station_names[i]) for i in np.unique(structure.station_of[places]))
    return ModelError(
        f"The network deadlocks: every try to leave {names} is rejected, so no job there ever moves again. "
        "Lower the population, or raise a capacity."
    )
