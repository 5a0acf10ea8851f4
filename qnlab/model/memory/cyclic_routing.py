"""Turn a distribution of cycles into classes that a real job can follow.

The engines know only routing without memory, so a job must carry its past in its class. If the paper's cascade of
geometric stages is made of true probabilities, a class for each stage is enough (Kobayashi and Reiser, section II).

Otherwise class k means "has made k cycles". With R_k the chance of making at least k, a job of class k makes another
with chance R_(k+1) / R_k. An endless distribution is cut at some class L. Its jobs then repeat that class with chance
m / (1 + m), which gives them m further cycles on average, and m is chosen to keep the mean exact:

    m = (E[k] - R_1 - ... - R_L) / R_L.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...errors import NotApplicableError, TooLargeError
from ...numerics.arrays import Floats
from .cascade import Cascade
from .cycles import Cycles

MAX_CYCLE_CLASSES = 999


@dataclass(frozen=True)
class CycleClasses:
    """After the cpu, a job of class r starts a cycle in class s with ``onward[r, s]``. Class 0 is its first visit."""

    names: list[str]
    onward: Floats
    note: str = ""


def classes_for(cycles: Cycles, told_apart: int, tail: float) -> CycleClasses:
    """The paper's stages where they are real; else a class for each cycle, and at least ``told_apart`` of those."""
    if not told_apart:
        with suppress(NotApplicableError):
            cascade = cycles.cascade()
            if cascade.is_probabilistic:
                return _class_for_each_stage(cascade)
    return _class_for_each_cycle(cycles, told_apart, tail)


def _class_for_each_cycle(cycles: Cycles, told_apart: int, tail: float) -> CycleClasses:
    is_finite = cycles._numerator is not None and not len(cycles._poles)
    is_geometric = cycles._numerator is not None and len(cycles._numerator) == len(cycles._poles) == 1
    needed = 1 if is_geometric else cycles._reach(tail, MAX_CYCLE_CLASSES)
    last = max(needed, told_apart)
    if last > MAX_CYCLE_CLASSES:
        raise TooLargeError(
            f"Following these cycles until {tail:.0e} of the jobs are left needs more than {MAX_CYCLE_CLASSES} "
            "classes, which is the limit. "
            "Give a larger tail=, or use Cycles.geometric, whose queue lengths are the same."
        )
    pmf = cycles.pmf(np.arange(last + 1))
    beyond = 0.0 if is_finite else 1 - pmf.sum()
    reached = np.cumsum(pmf[::-1])[::-1] + max(beyond, 0)
    reached = reached[reached > 0]
    onward = np.diag(reached[1:] / reached[:-1], 1)
    note = ""
    if beyond > 1e-15:
        # The last class repeats geometrically, just often enough to keep the mean, and so the workloads, exact.
        further = max(cycles.mean() - reached[1:].sum(), 0) / reached[-1]
        onward[-1, -1] = further / (1 + further)
        if not is_geometric:
            one_in = float(f"{1 / beyond:.1g}")
            note = (
                f"Cycles are followed exactly up to {last}. About 1 job in {one_in:,.0f} makes more, and those get a "
                "geometric number with the right mean."
            )
    return CycleClasses([f"cycle {k}" for k in range(len(reached))], onward, note)


def _class_for_each_stage(cascade: Cascade) -> CycleClasses:
    again = np.append(0, cascade.poles)
    goes_on = 1 - np.clip(np.nan_to_num(cascade.stopping, nan=1), 0, 1)
    # A job may pass a stage without making a cycle in it, so each row builds on the row of the next stage.
    onward = np.diag(again)
    for stage in reversed(range(len(again) - 1)):
        onward[stage] += (1 - again[stage]) * goes_on[stage] * onward[stage + 1]
    return CycleClasses([f"stage {r}" for r in range(len(again))], onward)
