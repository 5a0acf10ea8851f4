"""Mean value analysis, laid out step by step."""

from typing import TYPE_CHECKING

import numpy as np

from ...errors import NotApplicableError, TooLargeError
from ...model.diagnosis import broken_assumptions
from ...model.network import Network, structure_of
from ...model.structure.effort import final_effort, steady_from
from ...solvers.product_form.mean_values import steps

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 1_000_000


def mean_value_analysis(net: Network, check: bool = True) -> "pd.DataFrame":
    """Reiser and Lavenberg's recursion for one closed chain: a row for each population from 1 and each station.

    ``found`` is the mean number of jobs that an arrival finds, which the arrival theorem takes from the step before.
    With ``check=False`` it also runs on a network without product form, where it is only an approximation.
    """
    import pandas as pd

    structure = structure_of(net)
    simple = all(steady_from(station) == 1 and not station.class_speed for station in net.stations)
    if len(net.chains) > 1 or not structure.is_closed[0] or not simple or structure.blocks.any() or net.rules:
        raise NotApplicableError(
            "This recursion is for one closed chain over single servers and delays, all of fixed speed and without "
            "blocking. Use solve(net) for this network."
        )
    if check and (problems := broken_assumptions(structure)):
        raise NotApplicableError(f"{problems[0]} The recursion would be only approximate; check=False runs it anyway.")
    population, size = int(structure.most_jobs[0]), len(net.stations)
    if population * size > MAX_ROWS:
        raise TooLargeError(
            f"The table would have {population * size:,} rows; the limit is {MAX_ROWS:,}. Use solve(net)."
        )
    visits = np.bincount(structure.station_of, structure.visits, size)
    demands = np.array([net.workload(station.name) / final_effort(station) for station in net.stations])
    queues = np.array([station.discipline != "is" for station in net.stations])
    rows: list[tuple[float, ...]] = []
    found = np.zeros(size)
    for step in steps(demands[None], queues, np.array([population])):
        per_visit = step.residence[0, 0] / np.where(visits > 0, visits, np.nan)
        rows += zip(found, per_visit, step.throughput[0, 0] * visits, step.jobs[0], strict=True)
        found = step.jobs[0]
    index = pd.MultiIndex.from_product(
        [range(1, population + 1), structure.station_names], names=["population", "station"]
    )
    return pd.DataFrame(rows, index, ["found", "response_time", "throughput", "mean_jobs"])
