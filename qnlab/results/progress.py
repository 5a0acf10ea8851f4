"""Long runs: their progress bar, and sharing them out to an executor."""

import pickle
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any, TypeVar

from ..errors import ModelError

T = TypeVar("T")
DELAY = 2


def progress_bar(total: int, unit: str, wanted: bool) -> Any:
    """A text bar that appears only once the work has taken ``DELAY`` seconds, and removes itself at the end."""
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # tqdm would otherwise leave a watcher thread behind.

    return Bar(total=total, unit=f" {unit}", unit_scale=total > 9999, delay=DELAY, leave=False, disable=not wanted)


def run_all(
    tasks: Iterable[Callable[[], T]], count: int, unit: str, executor: Executor | None, progress: bool
) -> list[T]:
    """The tasks' results in order, from this thread or from an executor. An error cancels those not yet started."""
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"executor is {executor!r}. Give one such as concurrent.futures.ProcessPoolExecutor(2).")
    futures = [executor.submit(task) for task in _sendable(tasks, executor)] if executor else []
    results = []
    try:
        with progress_bar(count, unit, progress) as bar:
            for result in (future.result for future in futures) if executor else tasks:
                results.append(result())
                bar.update()
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    return results


def _sendable(tasks: Iterable[Callable[[], T]], executor: Executor) -> list[Callable[[], T]]:
    listed = list(tasks)
    if isinstance(executor, ProcessPoolExecutor):
        try:
            pickle.dumps(listed[:1])
        except (pickle.PicklingError, AttributeError):
            raise ModelError(
                "This network holds a lambda or a local function, which cannot be sent to another process. "
                "Define it with def at the top of a module, or use a ThreadPoolExecutor."
            ) from None
    return listed
