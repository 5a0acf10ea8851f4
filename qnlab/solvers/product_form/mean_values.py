"""Mean value analysis, for stations of fixed rate and plain delays only. There it adds and never subtracts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Step:
    """All populations with the same total. Arrays are indexed by [population, chain] and then by station."""

    residence: Floats
    throughput: Floats
    jobs: Floats
    """By [population, station], of all chains together."""


def steps(demands: Floats, queues: Bools, populations: Ints) -> Iterator[Step]:
    """Reiser and Lavenberg's recursion for ``demands[chain, station]``, from 1 job in all up to ``populations``."""
    shape = tuple(populations + 1)
    level = np.ravel(sum(np.indices(shape, dtype=np.int32, sparse=True)))
    order, sizes = np.argsort(level, kind="stable"), np.bincount(level)
    starts = np.cumsum(sizes) - sizes
    rank = np.empty(len(level), dtype=np.int64)
    rank[order] = np.arange(len(level)) - np.repeat(starts, sizes)
    strides = np.cumprod([1, *shape[:0:-1]])[::-1]
    jobs, queueing = np.zeros((1, demands.shape[1])), demands * queues
    for start, size in zip(starts[1:], sizes[1:], strict=True):
        cells = order[start : start + size, None]
        counts = cells // strides % shape
        # The arrival theorem: a job finds the queue lengths of the network without itself.
        residence = demands + queueing * jobs[np.where(counts > 0, rank[cells - strides], 0)]
        throughput = counts / residence.sum(axis=2)
        jobs = np.einsum("pc,pcs->ps", throughput, residence)
        yield Step(residence, throughput, jobs)


def mixed_means(demands: Floats, queues: Bools, closed: Bools, populations: Ints) -> tuple[Floats, Floats]:
    """Throughputs by chain (1 for an open one, whose demands are loads) and mean jobs by [chain, station]."""
    free = 1 - demands[~closed].sum(axis=0) * queues
    throughput, jobs = np.where(closed, 0.0, 1.0), np.zeros(demands.shape)
    if populations.any():
        for step in steps(demands[closed] / free, queues, populations):
            throughput[closed], jobs[closed] = step.throughput[0], step.throughput[0, :, None] * step.residence[0]
    jobs[~closed] = demands[~closed] * (1 + jobs.sum(axis=0) * queues) / free
    return throughput, jobs
