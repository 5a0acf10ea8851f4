"""Named networks from the literature. Each has one chain, called ``"jobs"``."""

from collections.abc import Sequence
from typing import Any

from .model import checks
from .model.chains import ClosedChain, OpenChain
from .model.network import Network
from .model.service import Exponential
from .model.station import Station

__all__ = ["central_server", "feedback_queue"]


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
