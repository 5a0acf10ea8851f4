"""Daduna's network flow equations (1991), their splitting formula, and what they give for moments.

In an open network of exponential FCFS stations, let T_i be a job's time from joining station i until it leaves the
network. It is the time V_i of this visit plus the rest, and the two are not independent: a long visit leaves many jobs
behind, and these may get in the job's way later. But they are independent *given* the state that the job leaves
behind. If X jobs stay behind at a station with m servers of rate μ, and W = max(0, X + 1 - m), the visit was one
service and W waits for a server to come free:

    E[exp(-θ V_i) | X] = μ / (μ + θ) · (mμ / (mμ + θ))^W.

That is the splitting formula. With routing probabilities r, and 0 for the outside, it gives the paper's theorem:

    E[exp(-θ T_i)] = r_i0 E[exp(-θ V_i)] + sum over j of r_ij E[μ / (μ + θ) · (mμ / (mμ + θ))^W exp(-θ T_j)].

Differentiating at θ = 0, once and twice, gives

    E[T_i]  = E[V_i] + sum over j of r_ij E[T_j],
    E[T_i²] = E[V_i²] + sum over j of r_ij (E[T_j²] + 2 E[T_j] / μ + 2 E[W T_j] / (mμ)).

The means are a closed linear system. The second moments need the cross terms E[W T_j], which the theorem does not
supply. We take them, and both sides of the theorem, from the Markov chain of one tagged job, which does not use it.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import NotApplicableError
from ...model.journey import Journey
from ...model.memory.cascade import Numbers
from ...model.network import Network, structure_of
from ...numerics.arrays import Floats, Ints
from ...results.accuracy import Result
from ...results.times import read_theta
from ...solvers.markov.solution import solve_and_tag
from ...solvers.solve import options_of, solve
from ..everyday.visit_times import one_visit, require_jackson

if TYPE_CHECKING:
    import pandas as pd

_KEPT_TRANSFORMS = 16


class FlowEquations(Result):
    """Daduna's equations for T_i, a job's time from joining station i until it leaves the network.

    Everything that involves a T comes from one tagged job's Markov chain, so the equations are tested and not assumed.

    Parameters
    ----------
    net : Network
        An open network of exponential FCFS stations, each with any number of servers.
    **options
        The Markov engine's options, as for `solve`.

    Raises
    ------
    NotApplicableError
        For any other network. `sojourn_time` covers those.

    Examples
    --------
    In Burke's queue a job makes 2 visits of 1/2 each on average. Its total time has variance 1.4, where independent
    visits would give 1.

    >>> net = qn.gallery.feedback_queue(rate=1, service=qn.Exponential(rate=4), feedback=0.5)
    >>> equations = qn.analysis.FlowEquations(net)
    >>> moments = equations.moments().loc["server"]
    >>> moments[["mean", "second moment", "without correlation"]].round(4).tolist()
    [1.0, 2.4, 2.0]
    >>> sides = equations.sides("server", theta=1)
    >>> np.allclose(sides["left"], sides["right"])
    True
    """

    def __init__(self, net: Network, **options: Any) -> None:
        self._structure = structure_of(net)
        require_jackson(self._structure, "Daduna's theorem does not cover it; sojourn_time does.")
        if delays := [station.name for station in net.stations if station.discipline == "is"]:
            raise NotApplicableError(f"Station {delays[0]!r} is a delay. Give it many FCFS servers instead.")
        self._formula = solve(net, "product-form")
        _, self._chain = solve_and_tag(Journey(net, None, None, None, None), **options_of("markov", options))
        self.accuracy = self._chain.accuracy
        self._legs = self._chain.journey.legs
        self._transforms: dict[complex, Numbers] = {}
        self._landings: dict[tuple[int, int], tuple[Ints, Floats, Ints]] = {}

    def _leg(self, station: str, job_class: str | None) -> int:
        places = self._structure.select(station, job_class)
        if len(places) != 1:
            raise NotApplicableError(
                f"Station {station!r} has {len(places)} such classes. Name exactly one with job_class=."
            )
        return [leg.place for leg in self._legs].index(places[0])

    def _server(self, leg: int) -> tuple[int, float]:
        """The m and μ of the leg's station."""
        place = self._legs[leg].place
        station = self._structure.stations[self._structure.station_of[place]]
        speed = station.speed[0] if station.speed else 1
        return station.servers, speed / self._structure.mean_work[place]

    def _name(self, leg: int) -> str:
        station, job_class = self._structure.places[self._legs[leg].place]
        return station if len(self._structure.select(station)) == 1 else f"{station} ({job_class})"

    def _landing(self, move: int, leg: int) -> tuple[Ints, Floats, Ints]:
        """The states in which this move puts the tagged job, their chances, and the X that it leaves behind in each."""
        if (move, leg) not in self._landings:
            origin = self._structure.moves.origin[move]
            behind = self._structure.places_at[self._structure.station_of[origin]]
            self._landings[move, leg] = self._chain.after_move(move, leg, behind)
        return self._landings[move, leg]

    def _on_joining(self, leg: int, by_state: Numbers) -> complex:
        """The mean of a function of the state, over all inputs to a leg."""
        moves, events = self._structure.moves, self._chain.move_rates
        inputs = np.flatnonzero(moves.target == self._legs[leg].place).tolist()
        means = []
        for move in inputs:
            states, chances, _ = self._landing(move, leg)
            means.append(chances @ by_state[states])
        return np.average(means, weights=events[inputs])

    def _transform(self, theta: complex) -> Numbers:
        """E[exp(-θ · time left)] from each state of the tagged chain. Each is a large solve, so a few are kept."""
        theta = theta.real if theta.imag == 0 else theta
        if theta not in self._transforms:
            newest = list(self._transforms.items())[-(_KEPT_TRANSFORMS - 1) :]
            self._transforms = dict([*newest, (theta, self._chain.absorption.transform_by_state(theta))])
        return self._transforms[theta]

    def _waits(self, leg: int, behind: Ints) -> Ints:
        """W = max(0, X + 1 - m), for each number X of jobs left ``behind``."""
        servers, _ = self._server(leg)
        return np.maximum(behind + 1 - servers, 0)

    def _given_left_behind(self, leg: int, behind: Ints, theta: complex) -> Numbers:
        """E[exp(-θ · time at the station)], given the jobs left behind there."""
        servers, rate = self._server(leg)
        own_service = rate / (rate + theta)
        one_wait = servers * rate / (servers * rate + theta)
        return own_service * one_wait ** self._waits(leg, behind)

    def sides(self, station: str, theta: ArrayLike, job_class: str | None = None) -> "pd.DataFrame":
        """Both sides of the theorem. With single servers throughout, it is Lemoine's equation.

        Parameters
        ----------
        station : str
            The station i.
        theta : number or array_like
            One θ or many, real or complex.
        job_class : str, optional
            The class in which the job joins, if the station has several.

        Returns
        -------
        pandas.DataFrame
            A row for each θ, with the ``left`` side E[exp(-θ T_i)], the ``right`` side, and the right side's terms:
            ``out`` for leaving the network, and ``to j`` for going on to j.
        """
        import pandas as pd

        leg, rows, thetas = self._leg(station, job_class), [], np.atleast_1d(read_theta(theta))
        visit = one_visit(self._formula, self._legs[leg].place)
        for value in thetas:
            transform, terms = self._transform(value), {}
            for move, following, chance in self._legs[leg].onward:
                if following is None:
                    terms["out"] = chance * visit.lst(value)
                else:
                    states, weights, behind = self._landing(move, following)
                    joint = self._given_left_behind(leg, behind, value) * transform[states]
                    terms[f"to {self._name(following)}"] = (chance * weights @ joint).item()
            rows.append({"left": self._on_joining(leg, transform), "right": sum(terms.values()), **terms})
        return pd.DataFrame(rows, pd.Index(thetas, name="theta"))

    def splitting(self, station: str, theta: complex, job_class: str | None = None) -> "pd.DataFrame":
        """The splitting formula: given the state at departure, the time here and the rest are independent.

        Parameters
        ----------
        station : str
            The station i.
        theta : number
            One θ, real or complex.
        job_class : str, optional
            The class in which the job joins, if the station has several.

        Returns
        -------
        pandas.DataFrame
            A row for each number of jobs left behind, with its ``probability`` and the transforms of the time ``here``
            and of the ``rest``. The sum of the three columns' product is E[exp(-θ T_i)].
        """
        import pandas as pd

        leg, value = self._leg(station, job_class), read_theta(theta).item()
        behind = np.arange(self._chain.truncation)
        rest = np.zeros(len(behind), dtype=np.result_type(value))
        for move, following, chance in self._legs[leg].onward:
            if following is None:
                rest += chance
                continue
            states, weights, counts = self._landing(move, following)
            total = np.zeros_like(rest)
            np.add.at(total, counts, weights * self._transform(value)[states])
            chance_of_count = np.bincount(counts, weights, len(behind))
            rest += chance * total / np.maximum(chance_of_count, 1e-300)
        columns = {
            "probability": self._formula.queue_length(station).pmf(behind),
            "here": self._given_left_behind(leg, behind, value),
            "rest": rest,
        }
        return pd.DataFrame(columns).rename_axis("left behind")

    def cross_terms(self) -> "pd.DataFrame":
        """E[max(0, X + 1 - m) T_j] for each step i → j, where X jobs are left behind at i: what the theorem lacks.

        Returns
        -------
        pandas.DataFrame
            A row for each step. ``exact`` is from the tagged chain; ``if independent`` is the product of the two means.
        """
        import pandas as pd

        rest, rows = self._chain.absorption.moments_by_state(1), {}
        for leg, visit in enumerate(self._legs):
            for move, following, _ in visit.onward:
                if following is not None:
                    states, weights, behind = self._landing(move, following)
                    waits = self._waits(leg, behind)
                    exact = weights @ (waits * rest[states])
                    if_independent = (weights @ waits) * (weights @ rest[states])
                    rows[self._name(leg), self._name(following)] = (exact, if_independent)
        index = pd.MultiIndex.from_tuples(list(rows), names=["from", "to"])
        return pd.DataFrame(list(rows.values()), index, ["exact", "if independent"])

    def moments(self) -> "pd.DataFrame":
        """E[T_i] and E[T_i²] from the differentiated theorem, beside the tagged chain's own second moment.

        Returns
        -------
        pandas.DataFrame
            A row for each station. The ``mean`` needs the theorem alone. The ``second moment`` uses the exact
            `cross_terms`, and ``without correlation`` those that independence would give. ``by the tagged chain`` is
            the second moment found without the theorem.
        """
        import pandas as pd

        legs = range(len(self._legs))
        names = [self._name(leg) for leg in legs]
        servers, rates = np.transpose([self._server(leg) for leg in legs])
        routing, cross = self._chain.journey.matrix(), self.cross_terms()
        visits = [one_visit(self._formula, leg.place) for leg in self._legs]
        visit_means = np.array([visit.moment(1) for visit in visits])
        visit_squares = np.array([visit.moment(2) for visit in visits])

        # Both systems have the form x = b + routing @ x.
        visits_ahead = np.linalg.inv(np.eye(len(names)) - routing)
        means = visits_ahead @ visit_means
        columns = {"mean": means}
        for title, column in (("second moment", "exact"), ("without correlation", "if independent")):
            terms = np.zeros(routing.shape)
            for (origin, target), value in zip(cross.index.tolist(), cross[column], strict=True):
                terms[names.index(origin), names.index(target)] = value
            service_times_rest = routing @ means / rates
            wait_times_rest = (routing * terms).sum(axis=1) / (servers * rates)
            columns[title] = visits_ahead @ (visit_squares + 2 * (service_times_rest + wait_times_rest))

        squares_by_state = self._chain.absorption.moments_by_state(2)
        columns["by the tagged chain"] = np.array([self._on_joining(leg, squares_by_state) for leg in legs])
        return pd.DataFrame(columns, pd.Index(names, name="station"))
