"""Turn a distribution of cycles into classes that a real job can follow."""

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
    with suppress(NotApplicableError):
        if not told_apart and (cascade := cycles.cascade()).is_probabilistic:
            return _stages(cascade)
    last = max(cycles._reach(tail, MAX_CYCLE_CLASSES), told_apart)
    memoryless = cycles._numerator is not None and len(cycles._numerator) == len(cycles._poles) == 1
    last = max(told_apart, 1) if memoryless else last
    if last > MAX_CYCLE_CLASSES:
        raise TooLargeError(
            f"Following these cycles until {tail:.0e} of the jobs are left needs more than {MAX_CYCLE_CLASSES} "
            "classes, "
            "which is the limit. Give a larger tail=, or use Cycles.geometric, whose queue lengths are the same."
        )
    pmf = cycles.pmf(np.arange(last + 1))
    beyond = 1 - pmf.sum() if cycles._numerator is None or len(cycles._poles) else 0.0
    reached = np.cumsum(pmf[::-1])[::-1] + max(beyond, 0)
    reached = reached[reached > 0]
    onward = np.diag(reached[1:] / reached[:-1], 1)
    note = ""
    if beyond > 1e-15:
        # The last class repeats geometrically, just often enough to keep the mean, and so the workloads, exact.
        further = max(cycles.mean() - reached[1:].sum(), 0) / reached[-1]
        onward[-1, -1] = further / (1 + further)
        if not memoryless:
            note = (
                f"Cycles are followed exactly up to {last}; the {beyond:.0e} of jobs that make more get a geometric "
                "number with the right mean."
            )
    return CycleClasses([f"cycle {k}" for k in range(len(reached))], onward, note)


def _stages(cascade: Cascade) -> CycleClasses:
    again, goes_on = np.append(0, cascade.poles), 1 - np.clip(np.nan_to_num(cascade.stopping, nan=1), 0, 1)
    onward = np.diag(again)
    for stage in range(len(again) - 2, -1, -1):
        onward[stage] += (1 - again[stage]) * goes_on[stage] * onward[stage + 1]
    return CycleClasses([f"stage {r}" for r in range(len(again))], onward)
