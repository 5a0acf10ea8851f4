"""Work that runs beside the kernel, so that the controls stay live."""

import threading
from collections.abc import Callable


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
        with self._lock:
            thread = self._thread
        if thread is not None and thread is not threading.current_thread():
            thread.join(seconds)
