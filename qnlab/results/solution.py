"""The questions that every engine answers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..errors import ModelError, NotApplicableError
from ..inputs import checks
from ..model.journey import Journey
from ..model.network import Network, structure_of
from ..model.parts.chains import Place, as_place
from ..model.parts.instants import Attempt, Departure, Input, Instant, Output, Rejection
from ..model.structure import WORLD
from ..model.structure.detailed import State, read_state
from ..model.structure.moves import never_happens
from ..model.structure.stability import deadlock
from ..numerics.arrays import Bools, Floats, Ints
from . import marks
from .accuracy import Accuracy, Result
from .distribution import Distribution, limit_cells
from .joint import JointDistribution
from .times import TimeDistribution

if TYPE_CHECKING:
    import pandas as pd

JobClass: TypeAlias = str | Sequence[str] | None
JOINT_TAIL = 1e-13
"""A joint distribution leaves out the counts of an unbounded queue that have less probability than this in all."""

_MARKS: dict[type, marks.Mark] = {Input: marks.INPUT, Attempt: marks.SECOND_INPUT, Rejection: marks.REJECTED}


@dataclass(frozen=True)
class Totals:
    """Sums over ``time``: jobs and utilization by place, and events by move. A simulation has a row for each batch."""

    time: Floats
    jobs: Floats
    busy: Floats
    events: Floats


Sum: TypeAlias = Callable[[Totals], Any]


@dataclass(frozen=True)
class View:
    """When to look (``moves`` is None for a random moment), and how the answer presents itself."""

    moves: Bools | None
    accuracy: Accuracy
    title: str
    mark: marks.Mark


def assumed_routing(net: Network) -> list[str]:
    return [
        f"Chain {chain.name!r} was given by visits, so its routing is assumed: "
        "each next station is drawn afresh, in proportion to the visits."
        for chain in net.chains
        if chain.visits is not None
    ]


def _events(moves: Bools) -> Sum:
    return lambda totals: totals.events[..., moves].sum(axis=-1)


def _jobs(places: Ints) -> Sum:
    return lambda totals: totals.jobs[..., places].sum(axis=-1)


def _subject(station: str, job_class: JobClass) -> str:
    if job_class is None:
        return station
    return f"{station} ({job_class if isinstance(job_class, str) else ', '.join(job_class)})"


class Solution(Result, ABC):
    """A solved network. ``job_class`` is always a class, a chain's name or a list of them; ``at`` is an instant."""

    _few_tries = 0
    """So many rejections in a row may still be chance."""

    def __init__(self, network: Network, accuracy: Accuracy) -> None:
        self.network, self.accuracy, self._structure = (
            network,
            accuracy.with_notes(*network.notes),
            structure_of(network),
        )

    @property
    @abstractmethod
    def _totals(self) -> Totals: ...

    def _count(self, places: Ints, view: View) -> Distribution:
        raise NotImplementedError

    def _joint(self, observed: list[Ints], sizes: tuple[int, ...], view: View) -> tuple[Floats, Any]:
        """The probabilities of the counts below ``sizes``, and the half-widths of their intervals."""
        raise NotImplementedError

    def _residual_work(self, places: Ints, view: View) -> TimeDistribution:
        raise NotImplementedError

    def _state_probability(self, state: State, view: View) -> float:
        raise NotApplicableError(f"The {self.method} method keeps no stages of service. Use method='markov'.")

    def _durations(self, journey: Journey) -> TimeDistribution:
        raise NotApplicableError(f"The {self.method} method gives no sojourn times. Use qnlab.sojourn_time(net).")

    def _ratio(self, numerator: Sum, denominator: Sum = lambda totals: totals.time) -> float:
        below = float(denominator(self._totals))
        return float(numerator(self._totals)) / below if below else math.nan

    def _require_movement(self) -> None:
        """Explain a deadlock: a chain that has jobs, none of which ever moves."""
        structure, moves = self._structure, self._structure.moves
        jobs, events = (np.atleast_2d(table)[-5:].sum(axis=0) for table in (self._totals.jobs, self._totals.events))
        moved, tried = (
            np.bincount(moves.chain, events * (moves.origin != WORLD) * kind, len(structure.chains))
            for kind in (moves.accepted, 1)
        )
        stuck = (jobs > 0) & ((moved == 0) & (tried > self._few_tries))[structure.chain_of]
        if stuck.any():
            raise deadlock(structure, stuck)

    def _never_seen(self, at: Instant) -> ModelError:
        return never_happens(at)

    def _view(self, at: Instant | None, subject: str) -> View:
        if at is None:
            return View(None, self.accuracy, f"{subject} at a random moment", marks.EQUILIBRIUM)
        moves = self._structure.moves.select(at)
        if not self._totals.events[..., moves].any():
            raise self._never_seen(at)
        accuracy = self.accuracy
        if getattr(at, "source", None) is not None:
            accuracy = accuracy.with_notes(*assumed_routing(self.network))
        return View(moves, accuracy, f"{subject} seen at {at!r}", _MARKS.get(type(at), marks.OUTPUT))

    def queue_length(self, station: str, at: Instant | None = None, job_class: JobClass = None) -> Distribution:
        """The distribution of the number of jobs at ``station``, those in service included."""
        places = self._structure.select(station, job_class)
        return self._count(places, self._view(at, f"Jobs at {_subject(station, job_class)}"))

    def joint(self, stations: Sequence[Place], at: Instant | None = None) -> JointDistribution:
        """The numbers of jobs at several stations, or (station, class) pairs, together."""
        named = checks.each(stations, "joint's stations", as_place)
        pairs = [(place, None) if isinstance(place, str) else place for place in named]
        observed = [self._structure.select(*pair) for pair in pairs]
        view = self._view(at, "Jobs at " + " and ".join(_subject(*pair) for pair in pairs))
        sizes, left_out = [], 0.0
        for places in observed:
            law = self._count(places, view)
            last = law.support()[1] if self._structure.room(places) < math.inf else law.ppf(1 - JOINT_TAIL)
            sizes.append(int(last) + 1)
            left_out += law.sf(last)
        limit_cells(math.prod(sizes), "This joint distribution", "Ask about fewer stations at a time.")
        accuracy = view.accuracy
        if left_out:
            statement = f"{accuracy.statement}; the longest queues, with probability {left_out:.0e}, are left out"
            accuracy = Accuracy(accuracy.method, statement, accuracy.error + left_out, accuracy.notes)
        probabilities, half_widths = self._joint(observed, tuple(sizes), view)
        return JointDistribution(named, probabilities, accuracy, view.title, half_widths)

    def state_probability(self, state: Mapping[str, Sequence[tuple[str, int]]], at: Instant | None = None) -> float:
        """The chance of a detailed state, ``{station: [(class, stage), ...]}`` with the front of each queue first.

        Stages count from 1, and 0 is a job that waits at a FCFS or random-order station. Order is ignored where it
        makes no difference: under PS, at an infinite server, among jobs in service, and among those waiting at random.
        """
        return self._state_probability(read_state(self._structure, state), self._view(at, "The state"))

    def states(self, at: Instant | None = None) -> "pd.DataFrame":
        """The detailed states and their probabilities. Only the Markov chain lists them."""
        raise NotApplicableError(f"The {self.method} method lists no states. Use method='markov'.")

    def density(self, state: Mapping[str, Sequence[tuple[str, float]]], at: Instant | None = None) -> float:
        """The density of ``{station: [(class, work left), ...]}``, front of each queue first. Only the
        formula has it.
        """
        raise NotApplicableError(f"The {self.method} method gives no density. Use method='product-form'.")

    def paths(self) -> list[tuple[str, ...]]:
        """The stations that single jobs visited, from entering to leaving. Only a simulation has them."""
        raise NotApplicableError(f"The {self.method} method follows no single jobs. Use method='simulation'.")

    def gaps(self, at: Instant) -> Any:
        """The times between successive instants of this kind. The product form says nothing about them."""
        raise NotApplicableError(f"The {self.method} method gives no gaps. Use qnlab.gaps(net, at).")

    def sojourn_time(
        self,
        start: Place | None = None,
        *,
        job_class: str | None = None,
        until: Place | None = None,
        path: Sequence[str] | None = None,
    ) -> TimeDistribution:
        """A job's time in this very chain or run. The arguments are those of `qnlab.sojourn_time`."""
        return self._durations(Journey(self.network, start, job_class, until, path))

    def residual_work(self, station: str, at: Instant | None = None, job_class: JobClass = None) -> TimeDistribution:
        """The work left of a job present at ``station``, waiting or served. Every job present counts once."""
        places = self._structure.select(station, job_class)
        view = self._view(at, f"Work left of a job at {_subject(station, job_class)}")
        if self._count(places, view).support()[1] == 0:
            raise ModelError(f"{view.title}: no job is ever there. Choose a station and class that have jobs.")
        return self._residual_work(places, view)

    def rate(self, at: Instant) -> float:
        """How many of these instants there are per unit of time."""
        return self._ratio(_events(self._structure.moves.matching(at)))

    def _outputs(self, places: Ints) -> Sum:
        moves = self._structure.moves
        is_origin = np.zeros(self._structure.size + 1, dtype=bool)
        is_origin[places] = True
        return _events(is_origin[moves.origin] & moves.accepted)

    def throughput(self, station: str, job_class: JobClass = None) -> float:
        """Jobs that really leave the station per unit of time. Feedback counts; a rejected try does not."""
        return self._ratio(self._outputs(self._structure.select(station, job_class)))

    def utilization(self, station: str, job_class: JobClass = None) -> float:
        """The share of the time that a server is busy. At an infinite server, the mean number of busy servers."""
        places = self._structure.select(station, job_class)
        return self._ratio(lambda totals: totals.busy[..., places].sum(axis=-1))

    def mean_jobs(self, station: str, job_class: JobClass = None) -> float:
        """The mean number of jobs at the station, those in service included."""
        return self._ratio(_jobs(self._structure.select(station, job_class)))

    def response_time(self, station: str, job_class: JobClass = None) -> float:
        """The mean time of one visit, waiting included, by Little's law. NaN where no job ever visits."""
        places = self._structure.select(station, job_class)
        return self._ratio(_jobs(places), self._outputs(places))

    def rejection_probability(self, station: str, job_class: JobClass = None, source: Place | None = None) -> float:
        """The share of the tries to join the station that fail."""
        moves = self._structure.moves
        tries = moves.matching(Attempt(station, job_class, source))
        return self._ratio(_events(tries & ~moves.accepted), _events(tries))

    def loss_probability(self, job_class: JobClass = None) -> float:
        """The share of the arrivals from outside that are lost."""
        moves = self._structure.moves
        arrivals = (moves.origin == WORLD) & np.isin(moves.target, self._structure.select_anywhere(job_class))
        return self._ratio(_events(moves.matching(Departure(None, job_class, "lost"))), _events(arrivals))

    def wasted_service(self, station: str, job_class: JobClass = None) -> float:
        """The share of the services completed at the station that end in a rejection, and so must be repeated."""
        moves = self._structure.moves
        completions = np.isin(moves.origin, self._structure.select(station, job_class))
        return self._ratio(_events(completions & ~moves.matching(Output(station, job_class))), _events(completions))

    def summary(self, all_classes: bool = False) -> "pd.DataFrame":
        """A row for each station and class. Classes that only remember a route are merged unless ``all_classes``."""
        import pandas as pd

        rows: dict[tuple[str, str], dict[str, float]] = {}
        for station, places in zip(self._structure.station_names, self._structure.places_at, strict=True):
            classes = [self._structure.places[place][1] for place in places]
            shown = classes if all_classes else [self._structure.shown_class[job_class] for job_class in classes]
            for name in dict.fromkeys(shown) or [""]:
                row = rows[station, name] = {}
                for measure in (self.throughput, self.utilization, self.mean_jobs, self.response_time):
                    value = measure(station, name or None)
                    row[measure.__name__] = float(value)
                    if hasattr(value, "half_width"):
                        row[f"{measure.__name__} ±"] = value.half_width
        table = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=["station", "class"]))
        table.attrs["accuracy"] = str(self.accuracy)
        return table

    def __repr__(self) -> str:
        return f"<Solution by {self.accuracy}>"

    def _repr_html_(self) -> str:
        return self._card("Solution", self.summary().to_html(float_format="{:.6g}".format, border=0))
