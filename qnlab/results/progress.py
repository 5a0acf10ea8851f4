"""Long runs: their progress bar, and sharing them out to an executor.

A process pool needs two things that a thread does not.

- Its tasks travel as bytes. Python's ``pickle`` sends a function as its name alone, and a fresh process has never seen
  the names in a notebook's cells. ``cloudpickle`` sends the function's code, so we pack each task with that.
- An executor can cancel only the tasks that no worker has taken. So each task is also given a way to ask whether it is
  still wanted, and asks when it starts and whenever it reports progress.
"""

import io
import os
import pickle
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from contextvars import ContextVar
from functools import partial
from threading import Event
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from ..errors import ModelError
from ..model.network import Network
from ..startup.shadowing import advice, clashes

if TYPE_CHECKING:
    from tqdm import tqdm

T = TypeVar("T")
Task: TypeAlias = Callable[[], T]
Submit: TypeAlias = Callable[[Task[T]], tuple[Future, Task[T]]]
"""Hands a task to an executor. Gives its future, and a function that gives its result once that is done."""

DELAY = 2
_still_wanted: ContextVar[Callable[[], bool]] = ContextVar("still_wanted", default=lambda: True)


def progress_bar(total: int, unit: str, wanted: bool) -> "tqdm":
    """A text bar that appears only once the work has taken ``DELAY`` seconds, and removes itself at the end.

    Shown or not, its ``update`` ends a task of `run_all` that nobody waits for any more.
    """
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # tqdm would otherwise leave a watcher thread behind.

        def update(self, n: float = 1) -> bool | None:
            _stop_unless_wanted()
            return super().update(n)

    return Bar(total=total, unit=f" {unit}", unit_scale=total > 9999, delay=DELAY, leave=False, disable=not wanted)


def run_all(tasks: Iterable[Task[T]], count: int, unit: str, executor: Executor | None, progress: bool) -> list[T]:
    """The tasks' results in order, from this thread or from an executor. An error or Ctrl-C cancels the rest."""
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"executor is {executor!r}. Give one such as concurrent.futures.ProcessPoolExecutor(2).")
    coming = (task() for task in tasks) if executor is None else _shared_out(tasks, executor)
    results = []
    with closing(coming), progress_bar(count, unit, progress) as bar:
        for result in coming:
            results.append(result)
            bar.update()
    return results


def _shared_out(tasks: Iterable[Task[T]], executor: Executor) -> Generator[T, None, None]:
    submitted: list[tuple[Future, Task[T]]] = []
    with _submitter(executor) as submit:
        try:
            for task in tasks:
                submitted.append(submit(task))
            for future, result in submitted:
                # On Windows, Ctrl-C cannot end a wait that has no time limit.
                while not future.done():
                    wait([future], timeout=0.2)
                yield result()
        finally:
            for future, _ in submitted:
                future.cancel()


@contextmanager
def _submitter(executor: Executor) -> Iterator[Submit]:
    """The way to submit to this kind of executor. Its tasks are wanted until the ``with`` block ends."""
    if isinstance(executor, ProcessPoolExecutor):
        # The pool's processes share no memory with us, but they do see our files.
        with tempfile.TemporaryDirectory(prefix="qnlab-") as sign:
            try:
                yield partial(_to_process, executor, partial(os.path.exists, sign))
            except BrokenProcessPool as error:
                raise BrokenProcessPool(_why_pools_break()) from error
    elif isinstance(executor, ThreadPoolExecutor):
        wanted = Event()
        wanted.set()
        try:
            yield lambda task: _as_it_is(executor, partial(_run_while, wanted.is_set, task))
        finally:
            wanted.clear()
    else:
        # Others, such as Dask's, pack their tasks themselves and may run them on another machine.
        yield partial(_as_it_is, executor)


def _as_it_is(executor: Executor, task: Task[T]) -> tuple[Future, Task[T]]:
    future = executor.submit(task)
    return future, future.result


def _stop_unless_wanted() -> None:
    if not _still_wanted.get()():
        raise CancelledError


def _run_while(wanted: Callable[[], bool], task: Task[T]) -> T:
    before = _still_wanted.set(wanted)
    try:
        _stop_unless_wanted()
        return task()
    finally:
        _still_wanted.reset(before)


def _to_process(pool: Executor, wanted: Callable[[], bool], task: Task[T]) -> tuple[Future, Task[T]]:
    import cloudpickle

    try:
        packed = cloudpickle.dumps(task)
    except (pickle.PicklingError, TypeError, AttributeError, ValueError, RuntimeError) as error:
        raise ModelError(
            f"This network cannot be sent to another process ({error}). One of its functions or distributions uses "
            "something that lives only in this process, such as an open file, a lock, a generator or a widget. "
            "Have it use plain numbers and arrays, or use a ThreadPoolExecutor."
        ) from error
    future = pool.submit(_run_while, wanted, partial(_run_packed, packed))
    return future, lambda: _unpack_result(future.result(), _network_of(task))


def _network_of(task: Task[T]) -> Network | None:
    return next((given for given in getattr(task, "args", ()) if isinstance(given, Network)), None)


def _run_packed(packed: bytes) -> bytes:
    """In the pool's process. A result that mentions the task's network gets a mark in its place.

    A copy of the network would come back with copies of the user's functions, cut off from the notebook's variables.
    """
    import cloudpickle

    task = pickle.loads(packed)
    network = _network_of(task)

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, item: object) -> str | None:
            return "network" if network is not None and item is network else None

    result = io.BytesIO()
    Packer(result).dump(task())
    return result.getvalue()


def _unpack_result(packed: bytes, network: Network | None) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, mark: str) -> Network | None:
            return network

    return Unpacker(io.BytesIO(packed)).load()


def _why_pools_break() -> str:
    return " ".join(
        [
            "A process of the pool has died, so make a new pool.",
            'In a script, put the code that makes and uses the pool under `if __name__ == "__main__":`,',
            "because each process starts by running the script again.",
            "A pool also dies of Ctrl-C, and of running out of memory. A ThreadPoolExecutor starts no process.",
            *map(advice, clashes(os.curdir)[:3]),
        ]
    )
