"""The Watch button: a stage inside a panel, on which the present setting's network runs."""

from ....errors import ModelError
from ....model.network import Network
from ...stage import Stage, Words
from ..story.story import job_words
from ..story.telling import Telling
from .solving import Solving
from .view import View


class Watching:
    """Hold the view's lock to use it."""

    def __init__(self, view: View, solving: Solving, telling: Telling) -> None:
        self._view, self._network = view, view.network
        self.stage: Stage | None = None
        job, jobs = job_words(telling.story) or ("job", "jobs")
        self._words = Words(job, jobs, telling.units.times(), telling.units.scale("time"))
        solving.network_followers.append(self._follow)

    def toggle(self) -> None:
        self._view.is_watching = not self._view.is_watching
        self._follow(self._network)
        self._view.draw_status()

    def _follow(self, network: Network | None) -> None:
        """A stage needs no solution, so it goes ahead of the picture, and runs an overloaded network too."""
        self._network = network
        if not self._view.is_watching:
            self.close()
        elif network is None:
            self.close("This setting makes no network.")
        else:
            try:
                if self.stage is None:
                    self.stage = Stage(network, words=self._words)
                    self._view.page.show_stage(self.stage)
                else:
                    self.stage.show(network)
            except ModelError as error:
                self.close(str(error))

    def close(self, reason: str = "") -> None:
        if self.stage is not None:
            self.stage.close()
        self.stage = None
        self._view.page.show_stage(None, reason)
