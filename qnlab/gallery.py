"""Named networks from the literature. Each has one chain, called ``"jobs"``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .errors import ModelError
from .inputs import checks
from .model.memory.cycles import Cycles
from .model.memory.cyclic_routing import classes_for
from .model.memory.routing import as_work
from .model.network import Network
from .model.parts.chains import ClosedChain, OpenChain
from .model.parts.station import Station
from .model.service import Exponential

__all__ = [
    "central_server",
    "cyclic_queue",
    "erlang_loss",
    "feedback_queue",
    "jackson",
    "machine_repair",
    "mm1",
    "mmc",
    "mmck",
    "tandem",
]


def mmck(*, rate: float, mean: float, servers: int, capacity: int | None) -> Network:
    """M/M/c/K: Poisson arrivals at one station, ``"server"``, that holds at most ``capacity`` jobs."""
    station = Station("server", Exponential(mean=mean), servers=servers, capacity=capacity)
    return Network([station], [OpenChain("jobs", rate, {"server": 1})])


def mmc(*, rate: float, mean: float, servers: int) -> Network:
    """M/M/c: several servers share one unlimited queue."""
    return mmck(rate=rate, mean=mean, servers=servers, capacity=None)


def mm1(*, rate: float, mean: float) -> Network:
    """M/M/1: Poisson arrivals, and one exponential server."""
    return mmc(rate=rate, mean=mean, servers=1)


def erlang_loss(*, rate: float, mean: float, servers: int) -> Network:
    """M/M/c/c: a job that finds every server busy is lost."""
    return mmck(rate=rate, mean=mean, servers=servers, capacity=servers)


def machine_repair(*, machines: int, up_mean: float, repair_mean: float, repairers: int = 1) -> Network:
    """Machines are ``"running"`` until they break, and then queue for ``"repair"``."""
    stations = [
        Station("running", Exponential(mean=up_mean), "is"),
        Station("repair", Exponential(mean=repair_mean), servers=repairers),
    ]
    return Network(stations, [ClosedChain("jobs", machines, {"running": {"repair": 1}, "repair": {"running": 1}})])


def jackson(
    *,
    rates: Sequence[float],
    means: Sequence[float],
    routing: Sequence[Sequence[float]],
    servers: int | Sequence[int] = 1,
    names: Sequence[str] | None = None,
) -> Network:
    """An open network from lists: each station's rate from outside and mean, and ``routing[i][j]`` from i to j.

    The stations are ``"station 1"``, ``"station 2"``, ... unless ``names`` are given.
    """
    rates, means = checks.each(rates, "rates", checks.non_negative), checks.each(means, "means", checks.positive)
    rows = checks.each(routing, "routing", lambda row, what: checks.each(row, what, checks.probability))
    counts = checks.one_or_each(servers, "servers", checks.whole) * (1 if checks.is_list(servers) else len(means))
    names = checks.each(
        [f"station {i + 1}" for i in range(len(means))] if names is None else names, "names", checks.name
    )
    checks.same_length("The Jackson network", rates=rates, means=means, servers=counts, names=names, rows=rows)
    for row in rows:
        checks.same_length("The routing matrix", rows=rows, columns=row)
    total = checks.positive(sum(rates), "The total arrival rate")
    stations = [
        Station(name, Exponential(mean=mean), servers=m) for name, mean, m in zip(names, means, counts, strict=True)
    ]
    entry, *onward = (
        {name: p for name, p in zip(names, row, strict=True) if p} for row in ([r / total for r in rates], *rows)
    )
    return Network(
        stations, [OpenChain("jobs", total, entry, {name: row for name, row in zip(names, onward, strict=True) if row})]
    )


def tandem(*, rate: float, means: Sequence[float], servers: int | Sequence[int] = 1) -> Network:
    """Stations in a line: ``"station 1"``, ``"station 2"``, ..."""
    size = len(checks.each(means, "means", checks.positive))
    return jackson(rates=[rate, *[0] * (size - 1)], means=means, routing=np.eye(size, k=1).tolist(), servers=servers)


def feedback_queue(*, rate: float, service: Any, feedback: float, discipline: Any = "fcfs") -> Network:
    """Burke's queue: one ``"server"``, whose finished jobs join it again with probability ``feedback``."""
    routing = {"server": {"server": feedback}} if checks.probability(feedback, "feedback") else None
    return Network([Station("server", service, discipline)], [OpenChain("jobs", rate, {"server": 1}, routing)])


def central_server(
    *, population: int, cpu_mean: float, disk_means: Sequence[float], shares: Sequence[float]
) -> Network:
    """Buzen's model: after the ``"cpu"`` a job visits ``"disk 1"``, ``"disk 2"``, ... with probabilities ``shares``."""
    means, shares = checks.each(disk_means, "disk_means", checks.positive), checks.distribution(shares, "shares")
    checks.same_length("The central server", disk_means=means, shares=shares)
    disks = [Station(f"disk {number}", Exponential(mean=mean)) for number, mean in enumerate(means, 1)]
    routing = {"cpu": {disk.name: share for disk, share in zip(disks, shares, strict=True)}} | {
        disk.name: {"cpu": 1.0} for disk in disks
    }
    return Network([Station("cpu", Exponential(mean=cpu_mean)), *disks], [ClosedChain("jobs", population, routing)])


def _pair(value: Any, what: str) -> tuple[Any, Any]:
    values = list(value) if checks.is_list(value) else [value, value]
    if len(values) != 2:
        raise ModelError(f"{what} has {len(values)} entries. Give a pair: one for the cpu, and one for the io.")
    return values[0], values[1]


def cyclic_queue(
    cycles: Cycles,
    rate: float | Sequence[float] | None = None,
    means: Sequence[Any] = (1.0, 1.0),
    *,
    population: int | None = None,
    max_jobs: int | None = None,
    discipline: Any = "ps",
    servers: int | Sequence[int] = 1,
    speeds: Sequence[Any] = (None, None),
    tail: float = 1e-9,
) -> Network:
    """Kobayashi and Reiser's cyclic queue: a job visits the ``"cpu"``, and then ``"io"`` and cpu once for each cycle.

    Parameters
    ----------
    rate, max_jobs, population
        As for an `OpenChain`; or a ``population``, which closes the network: a job that leaves starts afresh.
    means
        The work at (cpu, io). Each is an exponential's mean, a distribution, or a list of those by visit, whose last
        holds from there on.
    discipline, servers, speeds
        As for a `Station`: one value for both, or a pair. ``speeds`` is always a pair.
    tail
        Where each cycle needs its own class, they stop once this share of the jobs is left. Those jobs go on
        geometrically with the right mean, and every result says so.
    """
    if not isinstance(cycles, Cycles):
        raise ModelError(f"cycles is {cycles!r}. Give a Cycles, such as Cycles.from_pmf([0.5, 0.5]).")
    if (rate is None) == (population is None):
        raise ModelError("The cyclic queue needs exactly one of rate= (open) and population= (closed).")
    work = [checks.one_or_each(given, "means", as_work) for given in _pair(means, "means")]
    told_apart = max(len(work[0]) - 1, len(work[1])) if len(work[0]) + len(work[1]) > 2 else 0
    classes = classes_for(cycles, told_apart, checks.positive(tail, "tail"))
    names, first = classes.names, ("cpu", classes.names[0])
    routing: dict[Any, dict[Any, float]] = {}
    for name, row in zip(names, classes.onward, strict=True):
        routing["cpu", name] = {("io", names[k]): row[k] for k in np.flatnonzero(row)}
        if population is not None and row.sum() < 1 - 1e-12:
            routing["cpu", name][first] = 1 - row.sum()
    cycling = [name for name, column in zip(names, classes.onward.T, strict=True) if column.any()]
    routing |= {("io", name): {("cpu", name): 1.0} for name in cycling}
    stations = []
    options = zip(_pair(discipline, "discipline"), _pair(servers, "servers"), _pair(speeds, "speeds"), strict=True)
    for skipped, (name, listed, own) in enumerate(zip(("cpu", "io"), work, options, strict=True)):
        by_class = {job_class: listed[min(max(k - skipped, 0), len(listed) - 1)] for k, job_class in enumerate(names)}
        stations.append(Station(name, by_class if len(listed) > 1 else listed[0], *own))
    shown_as = dict.fromkeys(names, "jobs")
    chain = (
        OpenChain("jobs", rate, {first: 1}, routing, max_jobs=max_jobs, shown_as=shown_as)
        if population is None
        else ClosedChain("jobs", population, routing, shown_as=shown_as)
    )
    return Network(stations, [chain], notes=[classes.note] if classes.note else [])
