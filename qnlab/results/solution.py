"""The questions that every engine answers.

An engine supplies a few `Totals`: the time observed, the time that jobs spent at each place, the time that they kept
servers busy, and the number of moves of each kind. Every mean is a ratio of two sums of those:

    throughput    = jobs that left / time
    utilization   = busy time / time
    mean jobs     = time spent by jobs / time
    response time = time spent by jobs / jobs that left        (Little's law)

So each is defined once, here, and means the same for every engine. An exact engine gives the totals of one unit of
time. A simulation gives those of each batch, and turns the same ratios into estimates with intervals.

For distributions, an engine fills in `_count`, `_joint` and `_residual_work`.
"""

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
from .estimate import Estimate
from .joint import JointDistribution
from .times import TimeDistribution
from .values import Values

if TYPE_CHECKING:
    import pandas as pd

JobClass: TypeAlias = str | Sequence[str] | None
JOINT_TAIL = 1e-13
"""A joint distribution leaves out the counts of an unbounded queue that have less probability than this in all."""

_RECENT_BATCHES = 5
_MARKS: dict[type, marks.Mark] = {Input: marks.INPUT, Attempt: marks.SECOND_INPUT, Rejection: marks.REJECTED}


@dataclass(frozen=True)
class Totals:
    """Sums over ``time``: jobs and utilization by place, and events by move. A simulation has a row for each batch."""

    time: Floats
    jobs: Floats
    busy: Floats
    events: Floats


Sum: TypeAlias = Callable[[Totals], Floats]
"""Picks one sum out of the totals: a number, or one for each batch of a simulation."""


@dataclass(frozen=True)
class View:
    """When to look (``moves`` is None for a random moment), and how the answer presents itself."""

    moves: Bools | None
    accuracy: Accuracy
    title: str
    mark: marks.Mark


def assumed_routing(net: Network) -> list[str]:
    """A note for each chain whose routing was not given, for the answers that depend on it."""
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


def _busy(places: Ints) -> Sum:
    return lambda totals: totals.busy[..., places].sum(axis=-1)


def _subject(station: str, job_class: JobClass) -> str:
    if job_class is None:
        return station
    classes = job_class if isinstance(job_class, str) else ", ".join(job_class)
    return f"{station} ({classes})"


class Solution(Result, ABC):
    """A network's behaviour in the long run. Get one from `qnlab.solve`.

    Every engine answers the same questions. The means are `throughput`, `utilization`, `mean_jobs` and `response_time`,
    and `summary` puts them in a table. The distributions are `queue_length`, `joint` and `residual_work`, each at a
    random moment or at the instants when jobs move.

    Attributes
    ----------
    network : Network
        The network that was solved.
    accuracy : Accuracy
        Which method was used, and how exact it is.

    Examples
    --------
    Jobs arrive at the rate 2, and each needs a mean time of 0.25. So the server is busy half the time.

    >>> solution = qn.solve(qn.gallery.mm1(rate=2, mean=0.25))
    >>> round(solution.utilization("server"), 6)
    0.5

    Little's law says that mean jobs = throughput × response time.

    >>> round(solution.mean_jobs("server"), 6)
    1.0
    >>> round(solution.throughput("server") * solution.response_time("server"), 6)
    1.0
    """

    _few_tries = 0
    """So many rejections in a row may still be chance."""

    def __init__(self, network: Network, accuracy: Accuracy) -> None:
        self.network = network
        self.accuracy = accuracy.with_notes(*network.notes)
        self._structure = structure_of(network)

    # What an engine supplies

    @property
    @abstractmethod
    def _totals(self) -> Totals: ...

    def _count(self, places: Ints, view: View) -> Distribution:
        """The distribution of the number of jobs at these places, which are all at one station."""
        raise NotImplementedError

    def _joint(self, observed: list[Ints], sizes: tuple[int, ...], view: View) -> tuple[Floats, Values]:
        """The probabilities of the counts below ``sizes``, and the half-widths of their intervals."""
        raise NotImplementedError

    def _residual_work(self, places: Ints, view: View) -> TimeDistribution:
        """The distribution of the work left of a job at these places."""
        raise NotImplementedError

    def _state_probability(self, state: State, view: View) -> float:
        raise NotApplicableError(f"The {self.method} method keeps no stages of service. Use method='markov'.")

    def _durations(self, journey: Journey) -> TimeDistribution:
        raise NotApplicableError(f"The {self.method} method gives no sojourn times. Use qnlab.sojourn_time(net).")

    # What the questions share

    def _ratio(self, numerator: Sum, denominator: Sum = lambda totals: totals.time) -> float:
        """One sum over another, by default over the time. NaN where the second is 0."""
        below = float(denominator(self._totals))
        return float(numerator(self._totals)) / below if below else math.nan

    def _require_movement(self) -> None:
        """Explain a deadlock: a chain that has jobs, which keep trying to move and never do."""
        structure = self._structure
        moves = structure.moves
        # A simulation may have moved before it got stuck, so look at its end only.
        jobs = np.atleast_2d(self._totals.jobs)[-_RECENT_BATCHES:].sum(axis=0)
        events = np.atleast_2d(self._totals.events)[-_RECENT_BATCHES:].sum(axis=0)
        tries = np.where(moves.origin != WORLD, events, 0)
        successes = np.where(moves.accepted, tries, 0)
        tried = np.bincount(moves.chain, tries, len(structure.chains))
        moved = np.bincount(moves.chain, successes, len(structure.chains))
        chain_is_stuck = (moved == 0) & (tried > self._few_tries)
        stuck = (jobs > 0) & chain_is_stuck[structure.chain_of]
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

    # Distributions

    def queue_length(self, station: str, at: Instant | None = None, job_class: JobClass = None) -> Distribution:
        """The distribution of the number of jobs at a station, those in service included.

        At an instant, the job that is moving is not counted.

        Parameters
        ----------
        station : str
            The station's name.
        at : Instant, optional
            When to look, such as ``qn.Input("cpu")``. By default, at a random moment.
        job_class : str or list of str, optional
            A class, a chain's name, or a list of them. By default, all jobs.

        Returns
        -------
        Distribution

        Examples
        --------
        Two machines run for a mean time of 1, and one repairer needs a mean time of 1. With 0, 1 and 2 machines broken,
        the weights are 1/2, 1 and 1.

        >>> solution = qn.solve(qn.gallery.machine_repair(machines=2, up_mean=1, repair_mean=1))
        >>> solution.queue_length("repair").pmf([0, 1, 2])
        array([0.2, 0.4, 0.4])

        A machine that has just broken sees the other one as if that were alone: broken half the time.

        >>> solution.queue_length("repair", at=qn.Input("repair")).pmf([0, 1, 2])
        array([0.5, 0.5, 0. ])
        """
        places = self._structure.select(station, job_class)
        return self._count(places, self._view(at, f"Jobs at {_subject(station, job_class)}"))

    def joint(self, stations: Sequence[Place], at: Instant | None = None) -> JointDistribution:
        """The distribution of the numbers of jobs at several stations together.

        Parameters
        ----------
        stations : list
            Stations' names, or (station, class) pairs.
        at : Instant, optional
            When to look, such as ``qn.Input("cpu")``. By default, at a random moment.

        Returns
        -------
        JointDistribution

        Raises
        ------
        TooLargeError
            If the table of all the combinations would not fit in memory.

        Examples
        --------
        By Jackson's theorem, two queues in a line are independent. These are empty with the chances 0.5 and 0.8.

        >>> solution = qn.solve(qn.gallery.tandem(rate=1, means=[0.5, 0.2]))
        >>> round(solution.joint(["station 1", "station 2"]).pmf(0, 0), 6)
        0.4
        """
        named = checks.each(stations, "joint's stations", as_place)
        pairs = [(place, None) if isinstance(place, str) else place for place in named]
        observed = [self._structure.select(*pair) for pair in pairs]
        view = self._view(at, "Jobs at " + " and ".join(_subject(*pair) for pair in pairs))

        sizes = []
        left_out = 0.0
        for places in observed:
            law = self._count(places, view)
            is_bounded = self._structure.room(places) < math.inf
            last = law.support()[1] if is_bounded else law.ppf(1 - JOINT_TAIL)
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
        """The chance of a detailed state, which gives the class and the stage of service of every job.

        Order is ignored where it makes no difference: under PS, at an infinite server, among jobs in service, and among
        those waiting at random.

        Parameters
        ----------
        state : dict
            ``{station: [(class, stage), ...]}``, with the front of each queue first. Stages count from 1, and 0 is
            a job that waits at a FCFS or random-order station. A station that is left out is empty.
        at : Instant, optional
            When to look, such as ``qn.Input("cpu")``. By default, at a random moment.

        Returns
        -------
        float

        Raises
        ------
        NotApplicableError
            Unless the method is ``"product-form"`` or ``"markov"``.

        Examples
        --------
        One job in service and one waiting, in an M/M/1 queue of load 1/2:

        >>> solution = qn.solve(qn.gallery.mm1(rate=1, mean=0.5))
        >>> round(solution.state_probability({"server": [("jobs", 1), ("jobs", 0)]}), 6)
        0.125
        """
        return self._state_probability(read_state(self._structure, state), self._view(at, "The state"))

    def states(self, at: Instant | None = None) -> "pd.DataFrame":
        """List the detailed states and their probabilities.

        Parameters
        ----------
        at : Instant, optional
            When to look, such as ``qn.Input("cpu")``. By default, at a random moment.

        Returns
        -------
        pandas.DataFrame
            A row for each state, in the form that `state_probability` takes.

        Raises
        ------
        NotApplicableError
            Unless the method is ``"markov"``.
        """
        raise NotApplicableError(f"The {self.method} method lists no states. Use method='markov'.")

    def density(self, state: Mapping[str, Sequence[tuple[str, float]]], at: Instant | None = None) -> float:
        """The probability density of a state that gives the work left of every job.

        Parameters
        ----------
        state : dict
            ``{station: [(class, work left), ...]}``, with the front of each queue first.
        at : Instant, optional
            When to look, such as ``qn.Input("cpu")``. By default, at a random moment.

        Returns
        -------
        float

        Raises
        ------
        NotApplicableError
            Unless the method is ``"product-form"``.
        """
        raise NotApplicableError(f"The {self.method} method gives no density. Use method='product-form'.")

    def paths(self) -> list[tuple[str, ...]]:
        """The stations that single jobs visited, from entering to leaving.

        Returns
        -------
        list of tuple of str
            The stations' names, in order, for each job.

        Raises
        ------
        NotApplicableError
            Unless the method is ``"simulation"``.
        """
        raise NotApplicableError(f"The {self.method} method follows no single jobs. Use method='simulation'.")

    def gaps(self, at: Instant) -> Any:
        """The times between successive instants of one kind. `qnlab.gaps` chooses a method for you.

        Parameters
        ----------
        at : Instant
            The kind of instant, such as ``qn.Input("cpu")``.

        Returns
        -------
        TimeDistribution
            It also has ``autocorrelation(lag)``.

        Raises
        ------
        NotApplicableError
            Unless the method is ``"markov"`` or ``"simulation"``.
        """
        raise NotApplicableError(f"The {self.method} method gives no gaps. Use qnlab.gaps(net, at).")

    def sojourn_time(
        self,
        start: Place | None = None,
        *,
        job_class: str | None = None,
        until: Place | None = None,
        path: Sequence[str] | None = None,
    ) -> TimeDistribution:
        """A job's time in this very Markov chain or run. `qnlab.sojourn_time` chooses a method for you.

        Parameters
        ----------
        start, job_class, until, path : optional
            Which jobs to time, and from where to where, as for `qnlab.sojourn_time`.

        Returns
        -------
        TimeDistribution

        Raises
        ------
        NotApplicableError
            Unless the method is ``"markov"`` or ``"simulation"``.
        """
        return self._durations(Journey(self.network, start, job_class, until, path))

    def residual_work(self, station: str, at: Instant | None = None, job_class: JobClass = None) -> TimeDistribution:
        """The work left of a job present at a station, waiting or served. Every job present counts once.

        Parameters
        ----------
        station : str
            The station's name.
        at : Instant, optional
            When to look, such as ``qn.Input("cpu")``. By default, at a random moment.
        job_class : str or list of str, optional
            A class, a chain's name, or a list of them. By default, all jobs.

        Returns
        -------
        TimeDistribution

        Raises
        ------
        ModelError
            If no such job is ever there.

        Examples
        --------
        Every job brings exactly 2 units of work to a shared processor. The work left is then uniform between 0 and 2.

        >>> cpu = qn.Station("cpu", qn.Deterministic(mean=2), "ps")
        >>> net = qn.Network([cpu], [qn.OpenChain("jobs", 0.25, {"cpu": 1})])
        >>> left = qn.solve(net).residual_work("cpu")
        >>> round(float(left.mean()), 6), round(left.cdf(0.5), 6)
        (1.0, 0.25)
        """
        places = self._structure.select(station, job_class)
        view = self._view(at, f"Work left of a job at {_subject(station, job_class)}")
        if self._count(places, view).support()[1] == 0:
            raise ModelError(f"{view.title}: no job is ever there. Choose a station and class that have jobs.")
        return self._residual_work(places, view)

    # Means

    def rate(self, at: Instant) -> float:
        """How many instants of one kind there are per unit of time.

        Parameters
        ----------
        at : Instant
            The kind of instant, such as ``qn.Input("cpu")``.

        Returns
        -------
        float
            An `Estimate` if simulated.
        """
        return self._ratio(_events(self._structure.moves.matching(at)))

    def _outputs(self, places: Ints) -> Sum:
        """The jobs that really leave these places."""
        moves = self._structure.moves
        is_origin = np.zeros(self._structure.size + 1, dtype=bool)  # The last entry is that of WORLD, which is -1.
        is_origin[places] = True
        return _events(is_origin[moves.origin] & moves.accepted)

    def throughput(self, station: str, job_class: JobClass = None) -> float:
        """The jobs that leave a station per unit of time. Feedback counts; a rejected try does not.

        Parameters
        ----------
        station : str
            The station's name.
        job_class : str or list of str, optional
            A class, a chain's name, or a list of them. By default, all jobs.

        Returns
        -------
        float
            An `Estimate` if simulated.

        Examples
        --------
        Jobs arrive at the rate 1, and half of those served go round again. So each is served twice on average.

        >>> net = qn.gallery.feedback_queue(rate=1, service=qn.Exponential(mean=0.25), feedback=0.5)
        >>> round(qn.solve(net).throughput("server"), 6)
        2.0
        """
        return self._ratio(self._outputs(self._structure.select(station, job_class)))

    def utilization(self, station: str, job_class: JobClass = None) -> float:
        """The share of the time that a server is busy. At an infinite server, the mean number of busy servers.

        Parameters
        ----------
        station : str
            The station's name.
        job_class : str or list of str, optional
            A class, a chain's name, or a list of them. By default, all jobs.

        Returns
        -------
        float
            An `Estimate` if simulated.

        Examples
        --------
        Three jobs per unit of time each bring the work 0.5, and two servers share it: 3 × 0.5 / 2.

        >>> net = qn.gallery.mmc(rate=3, mean=0.5, servers=2)
        >>> round(qn.solve(net).utilization("server"), 6)
        0.75
        """
        return self._ratio(_busy(self._structure.select(station, job_class)))

    def mean_jobs(self, station: str, job_class: JobClass = None) -> float:
        """The mean number of jobs at a station, those in service included.

        Parameters
        ----------
        station : str
            The station's name.
        job_class : str or list of str, optional
            A class, a chain's name, or a list of them. By default, all jobs.

        Returns
        -------
        float
            An `Estimate` if simulated.

        Examples
        --------
        An M/M/1 queue of load ρ = 0.75 holds ρ / (1 - ρ) jobs.

        >>> round(qn.solve(qn.gallery.mm1(rate=3, mean=0.25)).mean_jobs("server"), 6)
        3.0
        """
        return self._ratio(_jobs(self._structure.select(station, job_class)))

    def response_time(self, station: str, job_class: JobClass = None) -> float:
        """The mean time of one visit to a station, waiting and service together.

        It is `mean_jobs` / `throughput`, by Little's law, and NaN where no job ever visits.

        Parameters
        ----------
        station : str
            The station's name.
        job_class : str or list of str, optional
            A class, a chain's name, or a list of them. By default, all jobs.

        Returns
        -------
        float
            An `Estimate` if simulated.

        Examples
        --------
        In an M/M/1 queue it is 1 / (μ - λ), here 1 / (4 - 2).

        >>> round(qn.solve(qn.gallery.mm1(rate=2, mean=0.25)).response_time("server"), 6)
        0.5
        """
        places = self._structure.select(station, job_class)
        return self._ratio(_jobs(places), self._outputs(places))

    def rejection_probability(self, station: str, job_class: JobClass = None, source: Place | None = None) -> float:
        """The share of the tries to join a station that fail.

        Parameters
        ----------
        station : str
            The station's name.
        job_class : str or list of str, optional
            A class, a chain's name, or a list of them. By default, all jobs.
        source : str or (str, str), optional
            Count only the jobs that come from this station, or (station, class) pair.

        Returns
        -------
        float
            An `Estimate` if simulated.
        """
        moves = self._structure.moves
        tries = moves.matching(Attempt(station, job_class, source))
        return self._ratio(_events(tries & ~moves.accepted), _events(tries))

    def loss_probability(self, job_class: JobClass = None) -> float:
        """The share of the arrivals from outside that are lost.

        Parameters
        ----------
        job_class : str or list of str, optional
            A class, a chain's name, or a list of them. By default, all jobs.

        Returns
        -------
        float
            An `Estimate` if simulated. NaN where nothing arrives.

        Examples
        --------
        Erlang's loss formula for 2 servers and a load of 1 is (1/2) / (1 + 1 + 1/2).

        >>> net = qn.gallery.erlang_loss(rate=1, mean=1, servers=2)
        >>> round(qn.solve(net).loss_probability(), 6)
        0.2
        """
        moves = self._structure.moves
        arrivals = (moves.origin == WORLD) & np.isin(moves.target, self._structure.select_anywhere(job_class))
        lost = moves.matching(Departure(None, job_class, "lost"))
        return self._ratio(_events(lost), _events(arrivals))

    def wasted_service(self, station: str, job_class: JobClass = None) -> float:
        """The share of the services completed at a station that end in a rejection, and so must be repeated.

        Parameters
        ----------
        station : str
            The station's name.
        job_class : str or list of str, optional
            A class, a chain's name, or a list of them. By default, all jobs.

        Returns
        -------
        float
            An `Estimate` if simulated.
        """
        moves = self._structure.moves
        completions = np.isin(moves.origin, self._structure.select(station, job_class))
        rejected = completions & ~moves.matching(Output(station, job_class))
        return self._ratio(_events(rejected), _events(completions))

    def summary(self, all_classes: bool = False) -> "pd.DataFrame":
        """A table of the means, with a row for each station and class.

        Parameters
        ----------
        all_classes : bool
            Whether to show the classes that only remember a route. By default they are merged.

        Returns
        -------
        pandas.DataFrame
            `throughput`, `utilization`, `mean_jobs` and `response_time`. A simulation follows each with a column of the
            half-widths of its 95% confidence intervals.

        Examples
        --------
        >>> qn.solve(qn.gallery.tandem(rate=1, means=[0.5, 0.2])).summary()
                         throughput  utilization  mean_jobs  response_time
        station   class
        station 1 jobs          1.0          0.5       1.00           1.00
        station 2 jobs          1.0          0.2       0.25           0.25
        """
        import pandas as pd

        structure = self._structure
        rows: dict[tuple[str, str], dict[str, float]] = {}
        for station, places in zip(structure.station_names, structure.places_at, strict=True):
            classes = [structure.places[place][1] for place in places]
            if not all_classes:
                classes = [structure.shown_class[job_class] for job_class in classes]
            for job_class in dict.fromkeys(classes):
                rows[station, job_class] = self._summary_row(station, job_class)
            if not classes:
                rows[station, ""] = self._summary_row(station, None)
        index = pd.MultiIndex.from_tuples(list(rows), names=["station", "class"])
        table = pd.DataFrame(list(rows.values()), index)
        table.attrs["accuracy"] = str(self.accuracy)
        return table

    def _summary_row(self, station: str, job_class: JobClass) -> dict[str, float]:
        row = {}
        for question in (self.throughput, self.utilization, self.mean_jobs, self.response_time):
            value = question(station, job_class)
            row[question.__name__] = float(value)
            if isinstance(value, Estimate):
                row[f"{question.__name__} ±"] = value.half_width
        return row

    def __repr__(self) -> str:
        return f"<Solution by {self.accuracy}>"

    def _repr_html_(self) -> str:
        return self._card("Solution", self.summary().to_html(float_format="{:.6g}".format, border=0))


def totals_of(solution: Solution) -> Totals:
    """A solution's sums by place and by move, for the analyses that build on them."""
    return solution._totals


def durations_of(solution: Solution, journey: Journey) -> TimeDistribution:
    """The time that a journey takes, in this very Markov chain or run."""
    return solution._durations(journey)
