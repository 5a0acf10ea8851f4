"""Samelson and Bulgren (1982)."""

import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import integrate, stats

import qnlab as qn
from qnlab import Discipline
from qnlab.analysis import ClassDiscipline, balance, pollaczek_khinchine, weak_balance
from qnlab.model.parts.discipline import label

from networks import exp, front_heavy, ring, single

CONSTANT, TWO_POINT = qn.Deterministic(mean=0.6), qn.Discrete(values=[0.2, 1.8], probabilities=[0.75, 0.25])
MIXED = qn.Mixture(probabilities=[0.5, 0.5], components=[CONSTANT, stats.uniform(0, 1.2)])
SHAPES = [
    CONSTANT,
    TWO_POINT,
    MIXED,
    stats.uniform(0.2, 0.8),
    stats.lognorm(1, scale=0.3),
    stats.pareto(1.5, scale=0.2),
]
SYMMETRIC = ["ps", "lcfs-pr", "is", Discipline(front_heavy), Discipline.last_batch(2)]
WEIGHTS = st.lists(st.floats(0.1, 5), min_size=1, max_size=4)


@pytest.mark.parametrize("discipline", SYMMETRIC, ids=label)
def test_symmetric_disciplines_have_station_balance(discipline):
    found = balance(discipline)
    assert found.station_balance
    assert found.local_balance
    assert found.q["x", "y", "x"] == pytest.approx(1 / 6 if discipline == "is" else 1)


@pytest.mark.parametrize("discipline", ["fcfs", "random", Discipline.named("ps", in_arrival_order=True)], ids=label)
def test_others_have_only_local_balance(discipline):
    found = balance(discipline)
    assert (found.local_balance, found.station_violation.state, found.station_violation.equation) == (
        True,
        ("x", "x"),
        "position 1",
    )


@given(WEIGHTS, WEIGHTS)
def test_station_balance_is_symmetry(service, arrival):
    discipline = Discipline.from_weights(service, arrival)
    assume(abs(discipline.placements(3) - discipline.shares(4)).max() > 1e-6 or service == arrival)
    assert balance(discipline, up_to=4).station_balance == (discipline.first_asymmetry(4) is None)


def test_class_dependent_disciplines():
    def rate(i, state):
        return (2 if state[i - 1] == "x" else 1) / len(state)

    faster = balance(ClassDiscipline(lambda i, state, k: 1 / (len(state) + 1), rate))
    assert faster.station_balance
    assert faster.q["x", "y", "x"] == pytest.approx(1 / 4)
    priority = balance(
        ClassDiscipline(lambda i, state, k: i == (1 if k == "x" else len(state) + 1), lambda i, state: i == 1)
    )
    assert (priority.local_balance, priority.local_violation.state) == (False, ("x",))


@pytest.mark.parametrize("service", SHAPES)
def test_the_weak_form_holds_for_symmetric_disciplines_only(service):
    for discipline in SYMMETRIC:
        residuals = weak_balance(discipline, service, ["jobs"] * 3)
        assert np.abs([residuals.overall, *residuals.local, *residuals.station]).max() < 1e-9
    assert abs(weak_balance("fcfs", service).overall) > 1e-3


def test_exponential_fcfs_has_product_form_without_station_balance():
    residuals = weak_balance("fcfs", exp(0.6))
    assert np.abs([residuals.overall, *residuals.local]).max() < 1e-9 < 0.01 < np.abs(residuals.station).min()


@pytest.mark.parametrize("service", SHAPES)
def test_residual_work_has_the_density_of_theorem_3_1(service):
    net = single(service, discipline="ps")
    work, law = net.stations[0].service, qn.solve(net).residual_work("a")
    for x in (0.1, 0.7, 30):
        assert law.pdf(x) == pytest.approx(work.sf(x) / work.mean)
        corners = [corner for corner in (0.2, 0.6, 1, 1.2, 1.8) if corner < x]
        assert law.cdf(x) == pytest.approx(integrate.quad(law.pdf, 0, x, points=corners or None)[0], rel=1e-8)
    assert law.mean() == pytest.approx(work.mean * (1 + work.scv) / 2)
    assert law.cdf(law.ppf(0.4)) == pytest.approx(0.4)


def test_the_density_over_jobs_and_their_work():
    solution = qn.solve(single(CONSTANT, discipline="lcfs-pr"))
    assert solution.density({"a": [("jobs", 0.1), ("jobs", 0.5)]}) == pytest.approx(0.4 * 0.6**2 / 0.6**2)
    assert solution.density({"a": [("jobs", 0.7)]}) == 0
    closed = qn.solve(ring([qn.Station("a", TWO_POINT, "ps"), qn.Station("b", exp(0.6))], 2))
    assert closed.density({"a": [("jobs", 1)], "b": [("jobs", 0.3)]}) == pytest.approx(0.25 * math.exp(-0.5) / 0.36 / 3)


@pytest.mark.parametrize("discipline", SYMMETRIC, ids=label)
@pytest.mark.parametrize("service", [CONSTANT, TWO_POINT], ids=["constant", "two-point"])
def test_simulation_matches_the_formula_at_random_moments_and_at_inputs(discipline, service):
    """At inputs, this is the conjecture in section 4 of Sevcik and Mitrani."""
    t = np.linspace(0.05, 1.75, 9)
    for net in (
        single(service, discipline=discipline),
        ring([qn.Station("a", service, discipline), qn.Station("b", exp(0.5))], 3),
    ):
        formula, run = qn.solve(net, "product-form"), qn.solve(net, "simulation", completions=300_000, seed=1)
        for at in (None, qn.Input("a")):
            assert run.queue_length("a", at).distance(formula.queue_length("a", at)) < 0.01
            np.testing.assert_allclose(
                run.residual_work("a", at).cdf(t), formula.residual_work("a", at).cdf(t), atol=0.01
            )


@pytest.mark.parametrize("service", [CONSTANT, TWO_POINT], ids=["constant", "two-point"])
def test_fcfs_departs_by_what_m_g_1_theory_gives(service):
    net, formula = single(service), qn.solve(single(service, discipline="ps")).queue_length("a")
    simulated = qn.solve(net, "simulation", seed=1).queue_length("a")
    gap = 0.6**2 * (service.scv - 1) / (2 * 0.4)
    assert abs(simulated.mean() - formula.mean() - gap) < 2 * simulated.mean().half_width < abs(gap) / 3
    assert simulated.distance(formula) == pytest.approx(pollaczek_khinchine(net).distance(formula), abs=0.003)
