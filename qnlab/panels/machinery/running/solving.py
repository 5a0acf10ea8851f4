"""From a setting to its scene, on a worker thread. Each setting gets a version number, so stale answers are dropped."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from ....errors import ModelError
from ....model.network import Network
from ..controls import Setting
from ..scene import Scene
from ..script import Script
from ..story.telling import Telling, UnknownPlotError
from .background import LatestOnly
from .view import Answer, View

MakeNetwork: TypeAlias = Callable[[Setting], Network]
MakeScene: TypeAlias = Callable[[Network, Setting, Script], Scene]

_PATIENCE = 0.2
"""Seconds that a control waits for its picture before the work goes on in the background."""


class Solving:
    def __init__(self, view: View, make_network: MakeNetwork, make_scene: MakeScene, telling: Telling) -> None:
        self._view, self.make_network, self.make_scene, self._telling = view, make_network, make_scene, telling
        self.worker = LatestOnly()
        self.version = self._shown_version = 0
        self.followers: list[Callable[[], None]] = []
        """Called whenever a new setting has been shown, with the view's lock held."""
        self.network_followers: list[Callable[[Network | None], None]] = []
        """The same, but as soon as its network is known, under the story's names."""
        self.unknown_plot: UnknownPlotError | None = None
        self._bug: Exception | None = None
        # The view's lock may be held through a whole drawing, and dimming must not wait for that.
        self._dimming = threading.Lock()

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
        """Give a quick answer the time to arrive. If the answer is a slow one, dim the old one."""
        self.worker.wait(0 if was_busy else _PATIENCE)
        with self._dimming:
            if self._shown_version not in (0, self.version):
                self._view.page.dim(True)

    def _solve(self, setting: Setting, version: int, refusal: str) -> None:
        answer = self._answer(setting, version, refusal)
        with self._view.lock, self.showing_errors(version):
            if version != self.version:
                return
            try:
                self._view.show(answer)
            finally:
                with self._dimming:
                    self._shown_version = version
                    self._view.page.dim(False)
            for follower in self.followers:
                follower()

    def _answer(self, setting: Setting, version: int, refusal: str) -> Answer:
        """A network without a scene, such as an overloaded one, is still drawn."""
        answer = Answer(self._telling)
        try:
            try:
                if refusal:
                    answer.message = refusal  # It names a control as code does, so a story must not reword it.
                    return answer
                answer.computed = network = self.make_network(setting)
                answer.telling = self._telling.about(network)
                answer.network = answer.telling.network(network)
            finally:
                with self._view.lock:
                    for follower in self.network_followers if version == self.version else ():
                        follower(answer.network)
            script = Script(network)
            answer.scene = answer.telling.scene(self.make_scene(network, setting, script))
            answer.script = script
        except UnknownPlotError as error:
            answer.message, self.unknown_plot = str(error), error
        except Exception as error:
            answer.message = answer.telling.text(self._explained(error))
        return answer

    def _explained(self, error: Exception) -> str:
        if isinstance(error, ModelError):
            return str(error)
        self._bug = error
        return f"qnlab ran into a bug of its own: {error!r}"

    @contextmanager
    def showing_errors(self, version: int | None = None) -> Iterator[None]:
        """Threads and button callbacks swallow exceptions, so show them here, and keep a bug for `raise_bug`."""
        version = self.version if version is None else version
        try:
            yield
        except Exception as error:
            with self._view.lock:
                message = self._explained(error)
                if version == self.version:
                    self._view.show_message(message)

    def raise_bug(self) -> None:
        bug, self._bug = self._bug, None
        if bug is not None:
            raise bug
