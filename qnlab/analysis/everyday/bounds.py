"""Bounds on a closed network's throughput that need only its demands."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...errors import NotApplicableError
from ...inputs import checks
from ...model.diagnosis import broken_assumptions
from ...model.network import Network, structure_of

if TYPE_CHECKING:
    import pandas as pd


def bounds(net: Network, populations: Sequence[int] | None = None) -> "pd.DataFrame":
    """Lower and upper bounds on the throughput of the chain's first place, by population (by default, the network's).

    The asymptotic bounds hold for any service times. The tighter balanced-job bounds need product form and single
    servers, and are NaN otherwise. Both are in Lazowska, Zahorjan, Graham and Sevcik, Quantitative System Performance.
    """
    import pandas as pd

    structure = structure_of(net)
    varies = any(len(station.speed or ()) > 1 or station.class_speed for station in net.stations)
    if len(net.chains) > 1 or not structure.is_closed[0] or varies or structure.blocks.any() or net.rules:
        raise NotApplicableError(
            "These bounds are for one closed chain, with fixed speeds and no blocking. Use solve(net)."
        )
    n = np.array(
        checks.one_or_each(
            structure.most_jobs[0] if populations is None else populations,
            "populations",
            lambda v, w: checks.whole(v, w, 1),
        )
    )
    demands = {station: net.workload(station.name) / (station.speed or (1,))[0] for station in net.stations}
    queues = {station: demand for station, demand in demands.items() if station.discipline != "is" and demand}
    think, total = sum(demands.values()) - sum(queues.values()), sum(queues.values())
    slowest = max((demand / station.servers for station, demand in queues.items()), default=0)
    ceiling = 1 / slowest if slowest else np.inf
    table = {"asymptotic_low": n / (n * total + think), "balanced_low": n * np.nan, "balanced_high": n * np.nan}
    if queues and not broken_assumptions(structure) and all(station.servers == 1 for station in queues):
        table["balanced_low"] = n / (total + think + (n - 1) * slowest / (1 + think / (n * total)))
        table["balanced_high"] = np.minimum(
            ceiling, n / (total + think + (n - 1) * total / len(queues) / (1 + think / total))
        )
    table["asymptotic_high"] = np.minimum(ceiling, n / (total + think))
    return pd.DataFrame(table, pd.Index(n, name="population"))
