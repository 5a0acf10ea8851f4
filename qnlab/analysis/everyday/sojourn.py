"""How long a job stays."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...errors import ModelError, NotApplicableError, TooLargeError
from ...inputs import checks
from ...model.journey import Journey
from ...model.network import Network, require_network, structure_of
from ...model.parts.chains import Place
from ...model.structure.stability import require_stable
from ...numerics.absorption import Absorption
from ...numerics.arrays import Floats
from ...results.accuracy import Accuracy
from ...results.solution import assumed_routing
from ...results.times import AbsorptionTime, TimeDistribution
from ...solvers.markov.solution import solve_and_tag
from ...solvers.solve import first_that_applies, options_of, run_engine, solve
from .visit_times import in_series, one_visit, outside_jackson, overtaking, require_jackson

METHODS = ("auto", "closed-form", "markov", "simulation", "independent-visits")


class _MeanFirst(TimeDistribution):
    """The mean comes from the formula, at any size. The distribution is worked out when it is first needed."""

    def __init__(self, mean: float, title: str, distribution: Callable[[], TimeDistribution]) -> None:
        self._mean, self.title, self._work_out = mean, title, distribution

    @cached_property
    def _law(self) -> TimeDistribution:
        return self._work_out()

    @cached_property
    def accuracy(self) -> Accuracy:  # type: ignore[override]
        return self._law.accuracy.with_notes("The mean is exact, from the product form and Little's law.")

    def _moment(self, k: int) -> float:
        return self._mean if k == 1 else self._law._moment(k)

    def var(self) -> float:
        return self._law.var()

    def _sf(self, t: Floats) -> Floats:
        return self._law._sf(t)

    def _pdf(self, t: Floats) -> Floats:
        return self._law._pdf(t)

    def _lst(self, theta: Any) -> Any:
        return self._law._lst(theta)

    def _quantiles(self, levels: Floats) -> Floats:
        return self._law._quantiles(levels)

    def interval(self, t: Any) -> tuple[Any, Any]:
        return self._law.interval(t)


def _exact_mean(journey: Journey) -> float:
    """Every input to a place sees the same distribution, so each visit there has the same mean."""
    solution = solve(journey.network, "product-form")
    structure, totals = journey.structure, solution._totals
    if structure.blocks.any():
        raise NotApplicableError("With blocking, the routing alone does not give a job's visits.")
    initial, places = journey.initial(totals.events), [leg.place for leg in journey.legs]
    visits = np.linalg.solve(np.eye(len(places)) - journey.matrix().T, initial)
    outputs = np.bincount(journey.structure.moves.origin + 1, totals.events)[1:]
    return float(visits[visits > 0] @ (totals.jobs[places][visits > 0] / outputs[places][visits > 0]))


def _closed_form(journey: Journey) -> TimeDistribution:
    require_jackson(journey.structure, "Use method='markov'.")
    if reason := overtaking(journey):
        raise NotApplicableError(f"{reason} Use method='markov'.")
    law = _independent_visits(journey, {})
    law.accuracy = replace(
        law.accuracy, method="closed-form", statement="exact up to rounding, since nothing can overtake"
    )
    return law


def _independent_visits(journey: Journey, options: dict[str, Any]) -> TimeDistribution:
    net = journey.network
    if outside_jackson(structure_of(net)) is None:
        solution = solve(net, "product-form")
        visits: list[Absorption] = [one_visit(solution, leg.place) for leg in journey.legs]
    else:
        places = [structure_of(net).places[leg.place] for leg in journey.legs]
        chains = {
            place: solve_and_tag(Journey(net, None, place[1], None, place[:1]), **options_of("markov", options))
            for place in dict.fromkeys(places)
        }
        solution, visits = chains[places[0]][0], [chains[place][1].absorption for place in places]
    statement = "an approximation that takes a job's visits to be independent; method='markov' shows how far off it is"
    accuracy = Accuracy("independent-visits", statement, solution.error, tuple(assumed_routing(net)))
    return AbsorptionTime(
        in_series(visits, journey.initial(solution._totals.events), journey.matrix()), accuracy, journey.title
    )


def sojourn_time(
    net: Network,
    start: Place | None = None,
    *,
    job_class: str | None = None,
    until: Place | None = None,
    path: Sequence[str] | None = None,
    method: str = "auto",
    **options: Any,
) -> TimeDistribution:
    """The time from a job's input at ``start`` until it leaves the network; without ``start``, its whole stay.

    Parameters
    ----------
    job_class
        Follow only the jobs that start in this class or chain.
    until
        Stop the clock early, when the job next joins this station. In a closed chain it defaults to ``start``, which
        gives the cycle time.
    path
        In place of ``start`` and ``until``: the time over exactly these successive visits, of a job that makes them.
    method
        ``"closed-form"`` (overtake-free paths), ``"markov"`` (a tagged job's chain), ``"simulation"``, ``"auto"`` for
        the first of these that applies and fits, or the approximation ``"independent-visits"``.
    options
        Those of `solve`.
    """
    checks.known(method, METHODS, "method")
    journey = Journey(require_network(net), start, job_class, until, path)
    options_of("markov", options)
    require_stable(structure_of(net))
    if method == "independent-visits":
        return _independent_visits(journey, options)
    attempts: dict[str, Callable[[], TimeDistribution]] = {
        "closed-form": partial(_closed_form, journey),
        "markov": lambda: solve_and_tag(journey, **options_of("markov", options))[1].time(),
        "simulation": lambda: run_engine(net, "simulation", options)._durations(journey),
    }
    if method == "auto" and len(journey.path) < 2:
        with suppress(NotApplicableError, TooLargeError):
            return _MeanFirst(_exact_mean(journey), journey.title, partial(first_that_applies, method, attempts))
    return first_that_applies(method, attempts)


def sojourn_correlation(net: Network, path: Sequence[str], job_class: str | None = None, **options: Any) -> float:
    """The correlation between a job's times at the first and the last station of ``path``, by a tagged job's chain."""
    journey = Journey(require_network(net), None, job_class, None, path)
    if len(journey.path) < 2:
        raise ModelError("A correlation needs two visits. Give a path such as ['cpu', 'disk'].")
    _, chain = solve_and_tag(journey, **options_of("markov", options))
    first, last, absorption = chain.at_step(0), chain.at_step(len(journey.path) - 1), chain.absorption
    time_in_state, to_come = absorption.time_in_state, [absorption.integrate(on) for on in (first, last)]
    means = time_in_state @ first, time_in_state @ last
    variances = [
        2 * (time_in_state * on) @ rest - mean**2 for on, rest, mean in zip((first, last), to_come, means, strict=True)
    ]
    return float(((time_in_state * first) @ to_come[1] - means[0] * means[1]) / np.sqrt(variances[0] * variances[1]))
