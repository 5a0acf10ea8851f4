"""A simulation that streams in over a panel's exact answers."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from ...errors import ModelError
from ...model.network import Network
from ...plots.spec import Series
from ...results.solution import Solution
from .background import LatestOnly
from .scene import Scene
from .solving import Solving
from .view import View

SIMULATED_COMPLETIONS = 1_000_000
_FRAME_SECONDS = 0.3
_STARTING = "Starting the simulator. Its first run on a computer compiles it, which takes some seconds."


class Simulating:
    def __init__(self, view: View, solving: Solving) -> None:
        self._view, self._solving = view, solving
        self.worker = LatestOnly()
        self._stop = threading.Event()

    def start(self, seed: int | None, paced: bool) -> None:
        """Simulate the network that is shown. If ``paced``, in pieces that can be seen to settle."""
        view = self._view
        with view.lock:
            network, scene, version = view.network, view.scene, self._solving.version
            if network is None or scene is None or self._solving.worker.is_busy:
                return
            self.cancel()
            self._stop = stop = threading.Event()
            view.is_simulating, view.activity = True, _STARTING
            view.draw_status()

        def show(solution: Solution) -> None:
            overlay = _overlay(scene, solution)
            with view.lock:
                if version == self._solving.version and not stop.is_set():
                    view.overlay = overlay
                    view.activity = f"Simulated {solution.accuracy.statement}. " + " ".join(solution.notes)
                    view.draw()

        def task() -> None:
            with self._solving.showing_errors(version):
                stream(network, seed, stop, show, paced)
            with view.lock:
                if stop is self._stop:
                    self.cancel()
                view.draw_status()

        self.worker.submit(task)

    def cancel(self) -> None:
        with self._view.lock:
            self._stop.set()
            self._view.is_simulating = False

    def stop(self) -> None:
        """Stop, and keep what has been drawn."""
        with self._view.lock:
            self.cancel()
            if not self._view.overlay:
                self._view.activity = ""
            self._view.draw_status()


def _overlay(scene: Scene, solution: Solution) -> dict[int, Sequence[Series]]:
    overlay = {}
    for index, plot in enumerate(scene.plots):
        if plot.simulated:
            # Early on, a rare instant may not have happened yet.
            with suppress(ModelError):
                overlay[index] = plot.simulated(solution)
    return overlay


def stream(
    network: Network, seed: int | None, stop: threading.Event, show: Callable[[Solution], None], paced: bool
) -> None:
    """Simulate in growing pieces, so that the estimate can be seen to settle."""
    from ...solvers.simulation import Simulation

    simulation = Simulation(network, seed)
    while simulation.completions < SIMULATED_COMPLETIONS and not stop.is_set():
        started, done = time.monotonic(), simulation.completions
        more = max(done // 2, 2000) if paced else SIMULATED_COMPLETIONS
        simulation.run(min(more, SIMULATED_COMPLETIONS - done), progress=False)
        show(simulation.solution())
        if simulation.completions == done:
            return
        stop.wait(paced * max(_FRAME_SECONDS - (time.monotonic() - started), 0.05))
