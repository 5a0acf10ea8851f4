"""Solve a network over a grid of settings."""

import itertools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

from ...errors import TooLargeError, UnstableError
from ...inputs import checks
from ...model.network import Network, require_network, structure_of
from ...model.parameters import with_parameters
from ...results.progress import run_all
from ...solvers.solve import solve

if TYPE_CHECKING:
    import pandas as pd

MAX_POINTS = 100_000


def _limit_points(points: int) -> None:
    if points > MAX_POINTS:
        raise TooLargeError(f"The sweep has {points:,} settings; the limit is {MAX_POINTS:,}. Use a coarser grid.")


def _rows(net: Network, method: str, options: Mapping[str, Any]) -> list[dict[str, Any]]:
    try:
        solution = solve(net, method, **options, progress=False)
    except UnstableError as error:
        structure = structure_of(net)
        pairs = dict.fromkeys((station, structure.shown_class[job_class]) for station, job_class in structure.places)
        blank = dict.fromkeys(["throughput", "utilization", "mean_jobs", "response_time"], math.nan)
        return [
            {"station": s, "class": c, **blank, "stable": False, "method": "", "note": str(error)} for s, c in pairs
        ]
    note = "" if solution.error == 0 else solution.accuracy.statement
    return [
        {**row, "stable": True, "method": solution.method, "note": note}
        for row in solution.summary().reset_index().to_dict("records")
    ]


def sweep(
    model: Network | Callable[..., Network],
    values: Mapping[str, Sequence[Any]],
    method: str = "auto",
    *,
    executor: Executor | None = None,
    progress: bool = True,
    **options: Any,
) -> "pd.DataFrame":
    """Solve at every combination of ``values``: a row for each setting, station and class.

    ``model`` is a function that takes the names in ``values`` as keywords, or a network. A network's names are
    ``"<chain>.population"``, ``"<chain>.rate"``, ``"<station>.mean"`` (or ``".mean.<class>"``), ``"<station>.servers"``
    and ``"<station>.capacity"``. An overloaded setting has ``stable`` False, and does not end the sweep. ``options`` go
    to `solve`; an ``executor`` shares the settings out.
    """
    import pandas as pd

    given = checks.mapping(values, "values", "{'jobs.population': range(1, 11)}")
    _limit_points(math.prod(map(operator.length_hint, given.values())))
    grid = {
        name: checks.each(listed, f"The values of {name!r}", lambda value, _: value) for name, listed in given.items()
    }
    _limit_points(points := math.prod(map(len, grid.values())))
    settings = [dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())]
    networks = (
        model(**setting) if callable(model) else with_parameters(require_network(model), setting)
        for setting in settings
    )
    results = run_all(
        (partial(_rows, require_network(net), method, options) for net in networks),
        points,
        "settings",
        executor,
        progress,
    )
    return pd.DataFrame([setting | row for setting, rows in zip(settings, results, strict=True) for row in rows])
