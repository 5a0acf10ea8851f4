"""Daduna's network flow equations, their splitting formula, and what they give for moments."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import NotApplicableError
from ...model.journey import Journey
from ...model.network import Network, require_network, structure_of
from ...numerics.arrays import Floats, Ints
from ...results.accuracy import Result
from ...results.times import read_theta
from ...solvers.markov.solution import solve_and_tag
from ...solvers.solve import options_of, solve
from ..everyday.visit_times import one_visit, require_jackson

if TYPE_CHECKING:
    import pandas as pd


class FlowEquations(Result):
    """For an open network of exponential FCFS multiservers, where T_i is a job's time from joining station i to
    leaving.

    Everything that involves a T comes from one tagged job's Markov chain, which takes the ``options`` of `solve`. With
    several classes, ``job_class`` says in which the job joins the station.
    """

    def __init__(self, net: Network, **options: Any) -> None:
        self._net, self._structure = require_network(net), structure_of(net)
        require_jackson(structure_of(net), "Daduna's theorem does not cover it; sojourn_time does.")
        if delays := [station.name for station in net.stations if station.discipline == "is"]:
            raise NotApplicableError(f"Station {delays[0]!r} is a delay. Give it many FCFS servers instead.")
        self._formula = solve(net, "product-form")
        _, self._chain = solve_and_tag(Journey(net, None, None, None, None), **options_of("markov", options))
        self.accuracy = self._chain.accuracy
        self._legs = self._chain.journey.legs
        self._transforms: dict[Any, Any] = {}
        self._landings: dict[tuple[int, int], tuple[Ints, Floats, Ints]] = {}

    def _leg(self, station: str, job_class: str | None) -> int:
        places = self._structure.select(station, job_class)
        if len(places) != 1:
            raise NotApplicableError(
                f"Station {station!r} has {len(places)} such classes. Name exactly one with job_class=."
            )
        return [leg.place for leg in self._legs].index(places[0])

    def _server(self, leg: int) -> tuple[int, float]:
        place = self._legs[leg].place
        station = self._structure.stations[self._structure.station_of[place]]
        return station.servers, (station.speed or (1,))[0] / self._structure.mean_work[place]

    def _name(self, leg: int) -> str:
        station, job_class = self._structure.places[self._legs[leg].place]
        return station if len(self._structure.select(station)) == 1 else f"{station} ({job_class})"

    def _landing(self, move: int, leg: int) -> tuple[Ints, Floats, Ints]:
        """Where a job lands by this move, with what chance, and how many it leaves behind at the station
        it came from.
        """
        if (move, leg) not in self._landings:
            origin = structure_of(self._net).moves.origin[move]
            behind = self._structure.places_at[self._structure.station_of[origin]]
            self._landings[move, leg] = self._chain.after_move(move, leg, behind)
        return self._landings[move, leg]

    def _on_joining(self, leg: int, by_state: Any) -> Any:
        """The mean of a function of the state, over all inputs to a leg."""
        moves, events = structure_of(self._net).moves, self._chain.move_rates
        inputs = np.flatnonzero(moves.target == self._legs[leg].place).tolist()
        means = [self._landing(move, leg)[1] @ by_state[self._landing(move, leg)[0]] for move in inputs]
        return np.average(means, weights=events[inputs])

    def _transform(self, theta: Any) -> Any:
        theta = theta.real if theta.imag == 0 else theta
        if theta not in self._transforms:
            self._transforms = dict(list(self._transforms.items())[-15:]) | {
                theta: self._chain.absorption.transform_by_state(theta)
            }
        return self._transforms[theta]

    def _given_left_behind(self, leg: int, behind: Ints, theta: Any) -> Any:
        """E[exp(-θ · time at the station)], given the jobs left behind there."""
        servers, rate = self._server(leg)
        return (
            rate / (rate + theta) * (servers * rate / (servers * rate + theta)) ** np.maximum(behind + 1 - servers, 0)
        )

    def sides(self, station: str, theta: ArrayLike, job_class: str | None = None) -> "pd.DataFrame":
        """The theorem at each θ: its ``left`` side E[exp(-θ T_i)], its ``right`` side, and the right side's terms.

        The term ``out`` is for leaving the network, and ``to j`` for going on to j. With single servers throughout,
        this is Lemoine's equation.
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
                    terms[f"to {self._name(following)}"] = chance * weights @ joint
            rows.append({"left": self._on_joining(leg, transform), "right": sum(terms.values()), **terms})
        return pd.DataFrame(rows, pd.Index(thetas, name="theta"))

    def splitting(self, station: str, theta: complex, job_class: str | None = None) -> "pd.DataFrame":
        """The splitting formula: given the state at departure, the time here and the rest are independent.

        For each number of jobs left behind, it gives its ``probability`` and the transforms of the time ``here`` and of
        the ``rest``. The sum of the three columns' product is E[exp(-θ T_i)].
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
            rest += chance * total / np.maximum(np.bincount(counts, weights, len(behind)), 1e-300)
        columns = {
            "probability": self._formula.queue_length(station).pmf(behind),
            "here": self._given_left_behind(leg, behind, value),
            "rest": rest,
        }
        return pd.DataFrame(columns).rename_axis("left behind")

    def cross_terms(self) -> "pd.DataFrame":
        """E[max(0, X + 1 - m) T_j] for each step i → j, where X jobs are left behind at i: what the theorem lacks.

        ``exact`` is from the tagged chain; ``if independent`` is the product of the two means.
        """
        import pandas as pd

        rest, rows = self._chain.absorption.moments_by_state(1), {}
        for leg, visit in enumerate(self._legs):
            for move, following, _ in visit.onward:
                if following is not None:
                    states, weights, behind = self._landing(move, following)
                    waiting = np.maximum(behind + 1 - self._server(leg)[0], 0)
                    rows[self._name(leg), self._name(following)] = (
                        weights @ (waiting * rest[states]),
                        (weights @ waiting) * (weights @ rest[states]),
                    )
        index = pd.MultiIndex.from_tuples(list(rows), names=["from", "to"])
        return pd.DataFrame(list(rows.values()), index, ["exact", "if independent"])

    def moments(self) -> "pd.DataFrame":
        """E[T_i] and E[T_i²] from the differentiated theorem, beside the tagged chain's own second moment.

        The means need nothing else. The second moments need `cross_terms`, and are given for both of its columns.
        """
        import pandas as pd

        legs, onward, cross = range(len(self._legs)), self._chain.journey.matrix(), self.cross_terms()
        visits = [one_visit(self._formula, leg.place) for leg in self._legs]
        names, (servers, rates) = [self._name(leg) for leg in legs], np.transpose([self._server(leg) for leg in legs])
        ahead = np.linalg.inv(np.eye(len(names)) - onward)
        columns = {"mean": ahead @ [visit.moment(1) for visit in visits]}
        for title, column in (("second moment", "exact"), ("without correlation", "if independent")):
            terms = np.zeros(onward.shape)
            for (origin, target), value in zip(cross.index.tolist(), cross[column], strict=True):
                terms[names.index(origin), names.index(target)] = value
            products = onward @ columns["mean"] / rates + (onward * terms).sum(axis=1) / (servers * rates)
            columns[title] = ahead @ ([visit.moment(2) for visit in visits] + 2 * products)
        columns["by the tagged chain"] = np.array(
            [self._on_joining(leg, self._chain.absorption.moments_by_state(2)) for leg in legs]
        )
        return pd.DataFrame(columns, pd.Index(names, name="station"))
