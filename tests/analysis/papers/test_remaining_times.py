"""The chains behind `FlowEquations`: against known answers, and against the Markov engine's tagged chain."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qnlab as qn
from qnlab.analysis import FlowEquations
from qnlab.analysis.papers import remaining_times
from qnlab.analysis.papers.tagged_counts import types_can_be_forgotten
from qnlab.model.network import structure_of

from networks import burke, exp


def two_types(first, second, rate=0.5, mean=0.15):
    stations = [qn.Station(name, exp(mean)) for name in "abc"]
    return qn.Network(stations, [qn.OpenChain("x", rate, *first), qn.OpenChain("y", rate, *second)])


FORKING = ({"a": 1}, {"a": {"b": 1}}), ({"a": 1}, {"a": {"c": 1}})
MERGING = ({"a": 1}, {"a": {"b": 1}, "b": {"c": 1}}), ({"b": 1}, {"b": {"c": 1}})
CROSSING = ({"a": 1}, {"a": {"b": 1}, "b": {"c": 0.5}}), ({"b": 1}, {"b": {"a": 1}, "a": {"c": 1}})


def mixed(population=2):
    stations = [qn.Station("a", exp(0.3), servers=2), qn.Station("b", exp(0.15)), qn.Station("think", exp(0.5), "is")]
    web = qn.OpenChain("web", 0.4, {"a": 1}, {"a": {"b": 0.5}, "b": {"a": 0.4}})
    users = qn.ClosedChain("users", population, {"think": {"a": 1}, "a": {"b": 1}, "b": {"think": 1}})
    return qn.Network(stations, [web, users])


def test_a_busy_tandem_is_erlang_by_a_small_chain():
    equations = FlowEquations(qn.gallery.tandem(rate=1, means=[0.8] * 3))
    assert equations.method == "markov"
    assert 0 < equations.error <= 1e-8
    sides = equations.sides("station 1", [0.1, 0.3j])
    known = (0.25 / (0.25 + sides.index.to_numpy())) ** 3
    np.testing.assert_allclose(sides[["left", "right"]].T, [known, known], rtol=0, atol=2 * equations.error)
    assert list(equations.moments().iloc[0]) == pytest.approx([12, 192, 192, 192], rel=1e-6)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-6])
def test_the_stated_error_bounds_the_true_one(tolerance):
    thetas, coarse = [0.01, 0.1, 1], FlowEquations(burke(), tolerance=tolerance)
    exact = FlowEquations(burke(), tolerance=1e-13).sides("server", thetas)
    assert 0 < (coarse.sides("server", thetas) - exact).abs().max().max() <= coarse.error <= tolerance


def test_the_rest_of_a_stay_in_burkes_queue_is_linear_in_the_jobs_left_behind():
    """First-step analysis gives E[T | X] = 0.6 + 0.4 X, so E[X T] = 1.8."""
    equations = FlowEquations(burke())
    rest = equations.rest_by_move("server", 1e-6)["to server"].head(4)
    assert list((1 - rest) / 1e-6) == pytest.approx([0.6, 1, 1.4, 1.8], rel=1e-4)
    assert list(equations.cross_terms().iloc[0]) == pytest.approx([1.8, 1])


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    links=st.lists(st.sampled_from([0.0, 0.0, 0.3]), min_size=9, max_size=9),
    servers=st.lists(st.integers(1, 3), min_size=3, max_size=3),
    second_entry=st.sampled_from([0, 0.5]),
)
def test_leaving_counts_out_changes_nothing(links, servers, second_entry):
    routing, rates = np.reshape(links, (3, 3)), [1, second_entry, 0]
    routing[0, 1] = routing[1, 2] = 0.3
    flows = np.linalg.solve(np.eye(3) - routing.T, rates)
    means = 0.1 * np.array(servers) / flows
    net = qn.gallery.jackson(rates=rates, means=means.tolist(), routing=routing.tolist(), servers=servers)
    sides = FlowEquations(net, tolerance=1e-8).sides("station 1", 1.5).iloc[0]
    whole = qn.sojourn_time(net, "station 1", method="markov", tolerance=1e-8).lst(1.5)
    assert [sides["left"], sides["right"]] == pytest.approx([whole, whole], abs=1e-7)


@pytest.mark.parametrize(("routes", "forgotten"), [(FORKING, True), (MERGING, True), (CROSSING, False)])
def test_customer_types(routes, forgotten):
    net = two_types(*routes, rate=0.12)
    assert types_can_be_forgotten(qn.solve(net), structure_of(net)) == forgotten
    equations = FlowEquations(net, tolerance=1e-7)
    sides, moments = equations.sides("a", 2, "x").iloc[0], equations.moments()
    whole = qn.sojourn_time(net, ("a", "x"), method="markov", tolerance=1e-7).lst(2)
    assert [sides["left"], sides["right"]] == pytest.approx([whole, whole], abs=1e-6)
    np.testing.assert_allclose(moments["second moment"], moments["by the tagged chain"], rtol=1e-5)


def test_types_that_can_be_forgotten_cost_nothing_at_a_high_load():
    equations = FlowEquations(two_types(*FORKING, mean=0.8))
    assert equations.method == "markov"
    assert equations.sides("a", 1, "y")["left"].item() == pytest.approx(0.25 / 1.25 * 0.75 / 1.75)


def test_a_mixed_network():
    net = mixed()
    equations = FlowEquations(net, tolerance=1e-9)
    for station in "ab":
        sides = equations.sides(station, [0.7, 1 + 2j])
        np.testing.assert_allclose(sides["left"], sides["right"], atol=1e-8)
    assert equations.splitting("a", 0.7).prod(axis=1).sum() == pytest.approx(equations.sides("a", 0.7)["left"].item())
    moments = equations.moments()
    np.testing.assert_allclose(moments["second moment"], moments["by the tagged chain"], rtol=1e-7)
    assert moments["mean"].iloc[0] == pytest.approx(qn.sojourn_time(net, job_class="web").mean())
    with pytest.raises(qn.NotApplicableError, match="ever leaves the network"):
        equations.sides("a", 1, "users")


def test_a_long_line_has_a_closed_form_and_says_what_that_rests_on():
    equations = FlowEquations(qn.gallery.tandem(rate=1, means=[0.8] * 10))
    assert equations.method == "closed-form"
    assert "no test of the theorem" in equations.notes[0]
    assert equations.sides("station 3", 0.1)["right"].item() == pytest.approx((0.25 / 0.35) ** 8)


@pytest.mark.parametrize(
    ("net", "cause"),
    [
        (qn.gallery.tandem(rate=1, means=[0.9, 1.8, 0.9], servers=[1, 2, 1]), "can overtake"),
        (two_types(*CROSSING, mean=0.8), "order of the types"),
        (mixed(population=30), "order of the types"),
    ],
)
def test_too_large_a_network_is_refused_before_any_chain_is_built(net, cause, monkeypatch):
    monkeypatch.delattr(remaining_times, "CountChain")
    monkeypatch.delattr(remaining_times, "solve_and_tag")
    with pytest.raises(qn.TooLargeError, match=f"{cause}.*method='simulation'"):
        FlowEquations(net)


def test_a_tolerance_that_is_just_out_of_reach_is_reported():
    equations = FlowEquations(burke(), tolerance=1e-6, max_states=250)
    assert 1e-6 < equations.error < 1e-4
    assert "was not reached" in equations.notes[0]


def test_the_tolerance_that_a_refusal_suggests_works():
    with pytest.raises(qn.TooLargeError, match="Give tolerance=") as refusal:
        FlowEquations(burke(), max_states=200)
    suggested = float(str(refusal.value).split("tolerance=")[1].split(",")[0])
    assert FlowEquations(burke(), max_states=200, tolerance=suggested).error <= suggested


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: FlowEquations(qn.gallery.machine_repair(machines=2, up_mean=1, repair_mean=1)), "closed network"),
        (lambda: FlowEquations(qn.gallery.mmck(rate=1, mean=1, servers=1, capacity=2)), "does not cover"),
        (lambda: FlowEquations(qn.gallery.mm1(rate=2, mean=1)), "overloaded"),
        (lambda: FlowEquations(burke(), tolerance=2), "Give a probability"),
        (lambda: FlowEquations(burke()).splitting("server", [1, 2]), "one number"),
        (lambda: FlowEquations(two_types(*FORKING)).sides("a", 1), "job_class=: 'x', 'y'"),
    ],
)
def test_bad_questions_name_their_mend(ask, words):
    with pytest.raises(qn.ModelError, match=words):
        ask()
