"""Runs that can be extended, stopped and repeated."""

import secrets
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import ModelError, TooLargeError, UnstableError
from ...inputs import checks
from ...model.network import Network, structure_of
from ...model.structure import WORLD
from ...model.structure.stability import meets_blocking, require_stable
from ...results.progress import progress_bar, run_all
from ...results.solution import Totals
from .path import SamplePath
from .recording import BATCHES, Recording, usual_tally
from .solution import SimulationSolution

if TYPE_CHECKING:
    import pandas as pd

COMPLETIONS = 1_000_000
WARM_UP = 10_000
MAX_TRACE = 200_000
_FIRST_BATCH = 64


@contextmanager
def _interrupts_held() -> Iterator[Callable[[], bool]]:
    """Hold back Ctrl-C until the block ends, so that it never lands between an event and its record."""
    caught: list[Any] = []
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield lambda: False
        return
    signal.signal(signal.SIGINT, lambda *arguments: caught.append(arguments))
    try:
        yield lambda: bool(caught)
    finally:
        signal.signal(signal.SIGINT, previous)
    if caught:
        previous(*caught[0])


def _read_seed(seed: int | None) -> int:
    return secrets.randbits(48) if seed is None else checks.whole(seed, "seed")


class Simulation:
    """One run of a network. `run` extends it, and `solution` answers from what it has seen so far.

    The first ``warm_up`` service completions are left out of every answer. The same ``seed`` gives the same path,
    however the run is cut into pieces; without one, a fresh seed is drawn and kept in ``seed``.
    """

    def __init__(
        self, network: Network, seed: int | None = None, warm_up: int = WARM_UP, *, replication: int = 0
    ) -> None:
        require_stable(structure_of(network))
        self.network, self.seed, self.warm_up = network, _read_seed(seed), checks.whole(warm_up, "warm_up")
        self._replication = checks.whole(replication, "replication")
        self._path = SamplePath(network, self.seed, self._replication)
        self._tally = usual_tally(network, self._path.counts())
        self._busy_time = self._path.busy_time()
        self._batch_size = _FIRST_BATCH

    @property
    def completions(self) -> int:
        """Service completions so far, after the warm-up."""
        return max(self._path.completions - self.warm_up, 0)

    def run(self, completions: int, progress: bool = True) -> "Simulation":
        """Simulate this many more completions. An interrupt stops it cleanly, and a later call goes on from there."""
        goal = self.warm_up + self.completions + checks.whole(completions, "completions", 1)
        with (
            _interrupts_held() as interrupted,
            progress_bar(goal - self._path.completions, "completions", progress) as bar,
        ):
            while self._path.completions < goal and not (self._path.is_idle or interrupted()):
                before = self._path.completions
                self._advance(min(goal, before + 100_000))
                bar.update(self._path.completions - before)
        return self

    def _advance(self, goal: int) -> None:
        path = self._path
        if path.completions < self.warm_up:
            path.skip_to(min(goal, self.warm_up))
            self._tally, self._busy_time = usual_tally(self.network, path.counts()), path.busy_time()
            return
        # There are always 20 to 40 batches: when 40 are full, neighbours merge.
        if self.completions == BATCHES * self._batch_size:
            self._require_no_drift(self._tally.time, self._tally.jobs)
            self._tally.merge_pairs()
            self._batch_size *= 2
        batch = self.completions // self._batch_size
        for log in path.events(min(goal, self.warm_up + (batch + 1) * self._batch_size)):
            self._tally.add(log, batch)
        busy_time = path.busy_time()
        self._tally.busy[batch] += busy_time - self._busy_time
        self._busy_time = busy_time

    def _require_no_drift(self, time: Any, jobs: Any) -> None:
        """With blocking, the loads do not tell whether a network copes, so watch for a queue that keeps growing."""
        structure = structure_of(self.network)
        for index, places in enumerate(structure.places_at):
            if (
                len(time) < BATCHES // 2
                or not meets_blocking(structure)[places].any()
                or structure.room(places) < np.inf
            ):
                continue
            level = jobs[:, places].sum(axis=1) / time
            growing = (
                level[-1] > 300 and level[-1] > 2 * level[0] and np.corrcoef(level, np.arange(len(level)))[0, 1] > 0.97
            )
            if growing:
                raise UnstableError(
                    f"Station {structure.station_names[index]!r} seems overloaded: its queue grew steadily from "
                    f"{level[0]:.0f} "
                    f"to {level[-1]:.0f} jobs, so an average would mean nothing. Rejected jobs use up service too. "
                    "Lower the arrival rate, or raise a capacity."
                )

    def _recording(self) -> Recording:
        tally = self._tally
        if self._path.is_idle:
            tally.stand_still()
        elif not self.completions:
            raise ModelError("The simulation has not passed its warm-up yet. Call run(completions) first.")
        full = max(self.completions // self._batch_size, 2 if self._path.is_idle else 1)

        def batches(table: Any) -> Any:
            """The last full batch takes in the unfinished one."""
            return np.concatenate([table[: full - 1], table[full - 1 :].sum(axis=0, keepdims=True)])

        totals = Totals(*map(batches, (tally.time, tally.jobs, tally.busy, tally.events)))
        self._require_no_drift(totals.time, totals.jobs)
        ends = (*(self.warm_up + self._batch_size * (b + 1) for b in range(full - 1)), self.warm_up + self.completions)
        histograms = tuple(batches(tally.histogram(counter)) for counter in range(len(tally.weights)))
        return Recording(
            self.network,
            self.seed,
            self._replication,
            self.warm_up,
            ends,
            totals,
            tally.weights,
            tally.view_of,
            histograms,
        )

    def solution(self) -> SimulationSolution:
        """The answers so far. Running on does not change them."""
        return SimulationSolution([self._recording()])

    def trace(self, completions: int = 100) -> "pd.DataFrame":
        """The events from time 0, warm-up included, up to this many completions: a row for each move of a job.

        A column ``sees <station>`` holds the jobs there at that instant, without the moving job.
        """
        import pandas as pd

        structure = structure_of(self.network)
        moves = structure.moves
        parts, rows = [], 0
        for log in SamplePath(self.network, self.seed, self._replication).events(
            checks.whole(completions, "completions", 1)
        ):
            if max(completions, rows := rows + len(log)) > MAX_TRACE:
                raise TooLargeError(f"A trace holds at most {MAX_TRACE:,} events. Ask for fewer completions.")
            parts.append(log.copy())
        log = np.concatenate(parts)
        origin, target, accepted = (column[log["move"]] for column in (moves.origin, moves.target, moves.accepted))
        stations, classes = (
            np.array([*names, last], dtype=object)
            for names, last in zip(zip(*structure.places, strict=True), ("outside", ""), strict=True)
        )
        columns = {
            "time": np.cumsum(log["wait"]),
            "job": log["job"],
            "class": classes[np.where(target == WORLD, origin, target)],
            "from": stations[origin],
            "to": stations[target],
            "accepted": accepted,
        }
        for name, places in zip(structure.station_names, structure.places_at, strict=True):
            joins, leaves = np.isin(np.where(accepted, target, origin), places), np.isin(origin, places)
            columns[f"sees {name}"] = (
                structure_of(self.network).start[places].sum() + np.cumsum(joins.astype(int) - leaves) - joins
            )
        return pd.DataFrame(columns)


def _record(network: Network, seed: int, warm_up: int, completions: int, replication: int, progress: bool) -> Recording:
    return Simulation(network, seed, warm_up, replication=replication).run(completions, progress)._recording()


def replicate(
    network: Network,
    completions: int = COMPLETIONS,
    seed: int | None = None,
    warm_up: int | None = None,
    replications: int = 1,
    executor: Executor | None = None,
    progress: bool = True,
) -> SimulationSolution:
    """Independent runs of ``completions`` each.

    Their seeds follow from ``seed``, so any executor gives the same numbers.
    """
    require_stable(structure_of(network))
    completions, replications = (
        checks.whole(completions, "completions", 1),
        checks.whole(replications, "replications", 1),
    )
    run = (network, _read_seed(seed), max(completions // 10, 1000) if warm_up is None else warm_up, completions)
    alone = replications == 1 and executor is None
    tasks = (partial(_record, *run, number, progress and alone) for number in range(replications))
    return SimulationSolution(run_all(tasks, replications, "replications", executor, progress and not alone))
