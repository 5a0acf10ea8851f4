"""Equations 3.1 and 3.4 of Samelson and Bulgren, term by term."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qnlab as qn
from qnlab.analysis import balance, one_step, position_flows, weak_balance
from qnlab.analysis.papers.weak_balance import _bump

TWO_SIZES = qn.Discrete(values=[0.25, 4], probabilities=[0.8, 0.2])
SHAPES = [TWO_SIZES, qn.Deterministic(mean=1), qn.Erlang(2, mean=1)]
WEIGHTS = st.lists(st.sampled_from([1, 2, 5]), min_size=1, max_size=3)
GOLD_FIRST = qn.ClassDiscipline(
    lambda i, state, k: i == (1 if k == "gold" else len(state) + 1), lambda i, state: i == 1
)


@pytest.mark.parametrize("service", SHAPES)
@pytest.mark.parametrize("discipline", ["ps", "lcfs-pr", "is"])
def test_the_drift_of_equation_3_1_vanishes_with_the_step(discipline, service):
    long, short = (one_step(discipline, service, dt=dt).drift for dt in (1e-3, 1e-5))
    assert abs(short) < abs(long) / 50 < 1e-3


def test_the_terms_of_equation_3_1_match_a_queue_that_is_run_for_one_step():
    """Draw FCFS queues of 1, 2 and 3 jobs from the product form for work of exactly 1, and move them on."""
    rate, dt, widths, draws = 0.6, 0.01, (1.7, 3.3), 400_000
    rng = np.random.default_rng(1)
    first, second = rng.random((2, draws))

    def phi(x, y):
        return _bump(x, widths[0])[0] * _bump(y, widths[1])[0]

    # Against 2 jobs, 1 job is 1 / rate times as likely, and 3 jobs rate times.
    before = phi(first, second).mean()
    arrival = (1 / rate) * rate * dt * phi(first - dt, 1).mean()
    departure = rate * dt * phi(first - dt * rng.random(draws), second).mean()
    no_change = np.exp(-rate * dt) * phi(first - dt, second).mean()
    step = one_step("fcfs", qn.Deterministic(mean=1), rates={"jobs": rate}, dt=dt)
    assert [step.arrival, step.departure] == pytest.approx([arrival / before, departure / before], rel=0.04)
    assert 1 - step.no_change == pytest.approx(1 - no_change / before, rel=0.01)
    assert step.drift == pytest.approx(((arrival + departure + no_change) / before - 1) / dt, rel=0.08)


def test_the_flows_of_two_jobs_by_hand():
    flows = position_flows("fcfs", TWO_SIZES, bands={1: (0.1, 1)})
    np.testing.assert_allclose([flows.newcomers, flows.served_in, flows.served_out], [[0, 0.3], [0.2, 0], [1, 0]])


@given(WEIGHTS, WEIGHTS, st.sampled_from(SHAPES), st.floats(0, 0.9), st.integers(1, 3))
def test_positions_balance_exactly_where_the_shares_match(service, arrival, work, low, position):
    discipline = qn.Discipline.from_weights(service, arrival)
    flows = position_flows(discipline, work, ["jobs"] * 3, {position: (low, 4.5)})
    balances = np.allclose(np.add(flows.newcomers, flows.served_in), flows.served_out)
    assert balances == np.allclose(discipline.placements(2), discipline.shares(3))
    assert balances or not balance(discipline, up_to=3).station_balance


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: position_flows("ps", TWO_SIZES, bands={3: (0, 1)}), "has 2 jobs"),
        (lambda: position_flows("ps", TWO_SIZES, bands={1: (1, 0)}), "the lower first"),
        (lambda: position_flows("ps", TWO_SIZES, bands=[(0, 1)]), "must be a dictionary"),
        (lambda: position_flows(GOLD_FIRST, TWO_SIZES, ["basic", "gold"]), "never build"),
        (lambda: one_step(GOLD_FIRST, TWO_SIZES, ["basic", "gold"]), "never build"),
        (lambda: one_step("ps", TWO_SIZES, dt=0), "positive"),
        (lambda: one_step("ps", TWO_SIZES, ["jobs"] * 101), "the limit is 100"),
    ],
)
def test_bad_input_is_named(attempt, words):
    with pytest.raises(qn.ModelError, match=words):
        attempt()


@pytest.mark.parametrize("jobs", [40, 100])
def test_a_long_queue_does_not_round_its_flows_to_nothing(jobs):
    work, state = qn.Deterministic(mean=1), ["jobs"] * jobs
    assert abs(weak_balance("fcfs", work, state).overall) > 0.5
    assert abs(weak_balance("ps", work, state).overall) < 1e-9
    assert abs(one_step("ps", work, state, dt=1e-8).drift) < 1e-3


@pytest.mark.parametrize(
    ("work", "width"),
    [(qn.Deterministic(mean=1), 1000), (qn.Exponential(mean=1), 10_000), (qn.Exponential(mean=1), 0.001)],
)
def test_a_width_that_cannot_be_integrated_is_refused(work, width):
    with pytest.raises(qn.ModelError, match="nearer to that mean"):
        weak_balance("ps", work, widths=[width, 1.5])


def test_the_flows_refuse_jobs_without_work():
    with pytest.raises(qn.ModelError, match="positive work"):
        position_flows("ps", qn.Discrete(values=[0, 2], probabilities=[0.5, 0.5]))
