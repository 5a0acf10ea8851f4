"""Stop a run at a point from which it can go on.

Ctrl-C normally raises KeyboardInterrupt wherever Python happens to be. If that were between an event and its record,
the statistics would be wrong from then on. So a run only notes the request, and acts on it between two pieces of the
log. The event loop keeps those pieces short.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import TypeVar

T = TypeVar("T")


class _Abandoned(BaseException):
    """Breaks out of a slow step. Like KeyboardInterrupt, it passes through a user's ``except Exception``."""


class Stopping:
    """Whether a run has been asked to stop: by Ctrl-C, or by another thread that sets ``event``."""

    def __init__(self, event: threading.Event | None = None) -> None:
        self._event = event
        self._interrupt: tuple[int, FrameType | None] | None = None
        self._may_abandon = False

    @property
    def is_requested(self) -> bool:
        return self._interrupt is not None or (self._event is not None and self._event.is_set())

    @contextmanager
    def holding_interrupts(self) -> Iterator[None]:
        """Within the block Ctrl-C is only noted. It takes its usual effect when the block ends."""
        usual_handler = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(usual_handler):
            yield
            return
        signal.signal(signal.SIGINT, self._note_interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual_handler)
        if self._interrupt is not None:
            usual_handler(*self._interrupt)

    def _note_interrupt(self, number: int, frame: FrameType | None) -> None:
        self._interrupt = number, frame
        if self._may_abandon:
            self._may_abandon = False
            raise _Abandoned

    def attempt(self, step: Callable[..., T], *arguments: object) -> T | None:
        """The result of a step that runs a user's code, and so may be slow. None if a request to stop cut it short."""
        try:
            try:
                self._may_abandon = True
                return None if self.is_requested else step(*arguments)
            finally:
                self._may_abandon = False
        except _Abandoned:
            return None
