"""LU factors that are worked out on another thread, so that Ctrl-C works meanwhile (see `interrupts`).

scipy ties the factors' memory to the thread that made them. If they are dropped on any other, it is never freed. So
that thread stays, asleep, and drops them itself when they are no longer wanted. Neither a fork nor Python's exit lets a
thread do that, so all factors are dropped just before. A solver that is used again afterwards makes them again.
"""

import atexit
import os
import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue

from scipy.sparse.linalg import SuperLU

from .arrays import Floats
from .interrupts import in_background, wait_for


class BackgroundSolver:
    """Solves with the factors that ``factorise()`` gives."""

    def __init__(self, factorise: Callable[[], SuperLU]) -> None:
        self._factorise = factorise
        self._keeper = self._new_keeper()

    def _new_keeper(self) -> "_Keeper":
        keeper = _Keeper(self._factorise)
        weakref.finalize(self, keeper.release)
        try:
            keeper.make_factors()
        except BaseException:
            keeper.release()  # A notebook keeps the last traceback, and with it this object.
            raise
        return keeper

    def __call__(self, right: Floats) -> Floats:
        while (factors := self._keeper.factors) is None:
            self._keeper = self._new_keeper()
        return factors.solve(right)


class _Keeper:
    """The thread that makes some factors, and holds them until `release`."""

    def __init__(self, factorise: Callable[[], SuperLU]) -> None:
        self.factors: SuperLU | None = None
        self._factorise = factorise
        self._released: SimpleQueue[None] = SimpleQueue()  # Unlike an Event, it is safe to use from a finalizer.

    def make_factors(self) -> None:
        wait_for(in_background(self._make, afterwards=self._keep))

    def _make(self) -> None:
        self.factors = self._factorise()
        _sleeping[self] = threading.current_thread()

    def _keep(self) -> None:
        self._released.get()
        self.factors = None
        _sleeping.pop(self, None)

    def release(self) -> None:
        self._released.put(None)


_sleeping: dict[_Keeper, threading.Thread] = {}


def _release_all() -> None:
    for keeper, thread in _sleeping.copy().items():
        keeper.release()
        thread.join()


atexit.register(_release_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_release_all, after_in_child=_sleeping.clear)
