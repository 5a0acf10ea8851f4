"""From a setting to its scene, on a worker thread. Each setting gets a version number, so stale answers are dropped."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from ...errors import ModelError
from ...model.network import Network
from .background import LatestOnly
from .controls import Setting
from .scene import Scene
from .script import Script
from .view import View

MakeNetwork: TypeAlias = Callable[[Setting], Network]
MakeScene: TypeAlias = Callable[[Network, Setting, Script], Scene]

_PATIENCE = 0.2
"""Seconds that a control waits for its picture before the work goes on in the background."""


class Solving:
    def __init__(self, view: View, make_network: MakeNetwork, make_scene: MakeScene) -> None:
        self._view, self.make_network, self.make_scene = view, make_network, make_scene
        self.worker = LatestOnly()
        self.version = self._shown_version = 0
        self._bug: Exception | None = None

    def outdate(self) -> None:
        """Drop whatever answers are still on their way."""
        with self._view.lock:
            self.version += 1

    def start(self, setting: Setting, refusal: str = "") -> None:
        """Solve in the background; or show the ``refusal`` of a control, if there is one."""
        with self._view.lock:
            self.version = version = self.version + 1
        self.worker.submit(lambda: self._solve(setting, version, refusal))

    def wait_briefly(self, was_busy: bool) -> None:
        """Give a quick answer the time to arrive, and say so if the answer is a slow one."""
        self.worker.wait(0 if was_busy else _PATIENCE)
        view = self._view
        # The lock is held for long only while the new picture is drawn. Waiting for that would hold up the kernel.
        if view.lock.acquire(timeout=0.02):
            try:
                if self._shown_version != self.version:
                    view.activity = "Working on the new setting; the picture is still that of the last one…"
                    view.draw_status()
            finally:
                view.lock.release()

    def _solve(self, setting: Setting, version: int, refusal: str) -> None:
        with self.showing_errors(version):
            network = scene = None
            try:
                if refusal:
                    raise ModelError(refusal)
                network = self.make_network(setting)
                script = Script(network)
                scene = self.make_scene(network, setting, script)
            finally:
                # A network without an answer, such as an overloaded one, is still drawn.
                with self._view.lock:
                    if version == self.version:
                        self._shown_version = version
                        self._view.show(network, scene, script if scene else Script(network))

    @contextmanager
    def showing_errors(self, version: int | None = None) -> Iterator[None]:
        """Threads and button callbacks swallow exceptions, so show them here, and keep a bug for `raise_bug`."""
        version = self.version if version is None else version
        try:
            yield
        except Exception as error:
            with self._view.lock:
                if isinstance(error, ModelError):
                    message = str(error)
                else:
                    self._bug, message = error, f"qnlab ran into a bug of its own: {error!r}"
                if version == self.version:
                    self._view.show_message(message)

    def raise_bug(self) -> None:
        bug, self._bug = self._bug, None
        if bug is not None:
            raise bug
