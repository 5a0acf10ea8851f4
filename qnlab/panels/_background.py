"""Work that runs beside the kernel, so that the controls stay live."""

import threading
import time
from collections.abc import Callable
from typing import Any

from ..model.network import Network

SIMULATED_COMPLETIONS = 1_000_000
_FRAME_SECONDS = 0.3


class LatestOnly:
    """Runs tasks one at a time on a thread that ends when they do. A waiting task gives way to a newer one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._next: Callable[[], None] | None = None
        self._thread: threading.Thread | None = None
        self._running = False

    @property
    def is_busy(self) -> bool:
        return self._running

    def submit(self, task: Callable[[], None]) -> None:
        with self._lock:
            self._next = task
            if not self._running:
                self._running, self._thread = True, threading.Thread(target=self._work, name="qnlab panel", daemon=True)
                self._thread.start()

    def _work(self) -> None:
        while True:
            with self._lock:
                task, self._next = self._next, None
                if task is None:
                    self._running = False
                    return
            task()

    def wait(self, seconds: float | None = None) -> None:
        if self._thread is not None and self._thread is not threading.current_thread():
            self._thread.join(seconds)


def stream(network: Network, seed: int | None, stop: threading.Event, show: Callable[[Any], None], paced: bool) -> None:
    """Simulate in growing pieces, so that the estimate can be seen to settle."""
    from ..solvers.simulation import Simulation

    simulation = Simulation(network, seed)
    while simulation.completions < SIMULATED_COMPLETIONS and not stop.is_set():
        started, done = time.monotonic(), simulation.completions
        more = max(done // 2, 2000) if paced else SIMULATED_COMPLETIONS
        simulation.run(min(more, SIMULATED_COMPLETIONS - done), progress=False)
        show(simulation.solution())
        if simulation.completions == done:
            return
        stop.wait(paced * max(_FRAME_SECONDS - (time.monotonic() - started), 0.05))
