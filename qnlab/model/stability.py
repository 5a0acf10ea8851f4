"""Loads, and whether a network has an equilibrium."""

import math

import numpy as np

from .arrays import Bools, Floats
from .errors import ModelError, UnstableError
from .layout import Layout


def final_rates(layout: Layout) -> Floats:
    """Each open chain's arrival rate at large populations; 1 for a closed chain."""
    rates = np.ones(len(layout.chains))
    for admission in layout.admissions:
        rates[list(admission.chains)] = admission.final_rate
    return rates


def final_speeds(layout: Layout) -> Floats:
    """By place, the product of the last values of the class and shared speeds."""
    speeds = np.ones(layout.size)
    for factor in (factor for factors in layout.class_speeds for factor in factors):
        speeds[list(factor.places)] *= factor.values[-1]
    for stations, speed in layout.shared_speeds:
        speeds[np.isin(layout.station_of, stations)] *= speed[-1]
    return speeds


def meets_blocking(layout: Layout) -> Bools:
    """By place, whether its chain can be turned away anywhere. The traffic equations then give no real flows."""
    return np.isin(layout.chain_of, layout.chain_of[layout.blocks])


def loads(layout: Layout, reversible_blocking: bool = False) -> Floats:
    """By station, the work brought by chains without a population bound, over the effort when the queue is long.

    Chains that meet blocking count only if ``reversible_blocking`` vouches for the formula of Akyildiz and von Brand.
    """
    work = final_rates(layout)[layout.chain_of] * layout.visits * layout.mean_work / final_speeds(layout)
    work[np.isfinite(layout.most_jobs)[layout.chain_of]] = 0
    if not reversible_blocking:
        work[meets_blocking(layout)] = 0
    for factor in (factor for factors in layout.acceptances for factor in factors):
        work[list(factor.places)] *= factor.values[-1] if factor.first_zero == math.inf else 0
    efforts = [math.inf if s.discipline == "is" else s._final_effort for s in layout.stations]
    return np.bincount(layout.station_of, work, len(efforts)) / efforts


def overload(layout: Layout, reversible_blocking: bool = False) -> str | None:
    """Why there is no equilibrium, if the loads show that there is none."""
    if np.isfinite(layout.most_jobs).all():
        return None
    load = loads(layout, reversible_blocking)
    worst = int(load.argmax())
    if load[worst] < 1 - 1e-13:
        return None
    return (
        f"Station {layout.station_names[worst]!r} is overloaded: its load is {load[worst]:.4g}, and must be below 1. "
        "Work comes in at least as fast as it is served, so the queue grows without end. "
        "Lower the arrival rate or the number of visits, or serve faster."
    )


def require_stable(layout: Layout, reversible_blocking: bool = False) -> None:
    if message := overload(layout, reversible_blocking):
        raise UnstableError(message)


def deadlock(layout: Layout, places: Bools) -> ModelError:
    names = ", ".join(repr(layout.station_names[i]) for i in np.unique(layout.station_of[places]))
    return ModelError(
        f"The network deadlocks: every try to leave {names} is rejected, so no job there ever moves again. "
        "Lower the population, or raise a capacity."
    )
