"""Mean value analysis, laid out step by step."""

from typing import TYPE_CHECKING

import numpy as np

from ..model.diagnosis import broken_assumptions
from ..model.errors import NotApplicableError, TooLargeError
from ..model.network import Network, require_network
from ..solvers.product_form.mean_values import steps

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 1_000_000


def mean_value_analysis(net: Network, check: bool = True) -> "pd.DataFrame":
    """Reiser and Lavenberg's recursion for one closed chain: a row for each population from 1 and each station.

    ``found`` is the mean number of jobs that an arrival finds, which the arrival theorem takes from the step before.
    With ``check=False`` it also runs on a network without product form, where it is only an approximation.
    """
    import pandas as pd

    layout = require_network(net)._layout
    simple = all(station._steady_from == 1 and not station.class_speed for station in net.stations)
    if len(net.chains) > 1 or not layout.is_closed[0] or not simple or layout.blocks.any() or net.rules:
        raise NotApplicableError(
            "This recursion is for one closed chain over single servers and delays, all of fixed speed and without "
            "blocking. Use solve(net) for this network."
        )
    if check and (problems := broken_assumptions(layout)):
        raise NotApplicableError(f"{problems[0]} The recursion would be only approximate; check=False runs it anyway.")
    population, size = int(layout.most_jobs[0]), len(net.stations)
    if population * size > MAX_ROWS:
        raise TooLargeError(
            f"The table would have {population * size:,} rows; the limit is {MAX_ROWS:,}. Use solve(net)."
        )
    visits = np.bincount(layout.station_of, layout.visits, size)
    demands = np.array([net.workload(station.name) / station._final_effort for station in net.stations])
    queues = np.array([station.discipline != "is" for station in net.stations])
    rows: list[tuple[float, ...]] = []
    found = np.zeros(size)
    for step in steps(demands[None], queues, np.array([population])):
        per_visit = step.residence[0, 0] / np.where(visits > 0, visits, np.nan)
        rows += zip(found, per_visit, step.throughput[0, 0] * visits, step.jobs[0], strict=True)
        found = step.jobs[0]
    index = pd.MultiIndex.from_product(
        [range(1, population + 1), layout.station_names], names=["population", "station"]
    )
    return pd.DataFrame(rows, index, ["found", "response_time", "throughput", "mean_jobs"])
