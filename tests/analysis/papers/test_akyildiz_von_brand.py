"""Akyildiz and von Brand. Random networks of all three kinds are in tests/solvers/test_agreement.py."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings

import qnlab as qn
from qnlab.analysis import reversal_error, reversed_network, unchecked_formula

from networks import assert_same, exp, ring, single
from strategies import networks

MIXTURE = qn.ErlangMixture(probabilities=[0.5, 0.2, 0.3], mean=0.6)
SOFT = qn.Acceptance(total=[1, 0.7, 0.4, 0])
OPEN = qn.Network(
    [qn.Station("a", exp(0.4), capacity=3), qn.Station("b", MIXTURE, "ps", acceptance=SOFT)],
    [qn.OpenChain("jobs", 1.3, {"a": 1}, {"a": {"b": 0.5}, "b": {"a": 1}})],
)
CLOSED = qn.Network(OPEN.stations, [qn.ClosedChain("jobs", 4, {"a": {"b": 1}, "b": {"a": 1}})])
ONE_WAY = ring([qn.Station(name, exp(mean), capacity=2) for name, mean in zip("abc", (1, 0.5, 2), strict=True)], 3)


def test_m_m_1_k():
    solution, p = qn.solve(single(exp(2), capacity=3)), np.array([1, 2, 4, 8]) / 15
    assert solution.queue_length("a", qn.Attempt("a")).pmf(np.arange(4)) == pytest.approx(p)
    assert (solution.loss_probability(), solution.throughput("a")) == pytest.approx((p[3], 1 - p[3]))


def test_remaining_phases_of_an_erlang_mixture():
    assert MIXTURE.remaining_phases() == pytest.approx(np.array([1, 0.5, 0.3]) / 1.8)
    chain = qn.solve(OPEN, "markov")
    shares = np.array([chain.state_probability({"b": [("jobs", left)]}) for left in (1, 2, 3)])
    assert shares / shares.sum() == pytest.approx(MIXTURE.remaining_phases())


def test_occupancies_and_populations():
    station = qn.Station("a", exp(0.5), acceptance=qn.Acceptance(total=[1, 0.8, 0.5, 0], per_class={"x": [1, 0.5]}))
    net = qn.Network([station], [qn.OpenChain("x", 1, {"a": 1}), qn.OpenChain("y", 3, {"a": 1})])
    for method in ("product-form", "markov"):
        solution = qn.solve(net, method)
        occupancy = solution.state_probability({"a": [("x", 1), ("y", 0), ("x", 0)]})
        assert occupancy / solution.state_probability({}) == pytest.approx(0.8 * 0.5 * 0.5 * 0.5**2 * 1.5)
        assert solution.joint([("a", "x"), ("a", "y")]).pmf(2, 1) == pytest.approx(math.comb(3, 1) * occupancy)


def test_stations_of_an_open_network_are_independent():
    table = qn.solve(OPEN, "markov").joint(["a", "b"]).probabilities
    np.testing.assert_allclose(table, np.outer(table.sum(axis=1), table.sum(axis=0)), atol=1e-14)


@pytest.mark.parametrize("net", [OPEN, CLOSED])
def test_true_throughputs_waste_and_losses(net):
    formula, chain, run = (qn.solve(net, method, seed=1) for method in ("product-form", "markov", "simulation"))
    for measure in ("throughput", "wasted_service", "rejection_probability"):
        assert getattr(formula, measure)("b") == pytest.approx(getattr(chain, measure)("b"), rel=1e-11)
        assert getattr(run, measure)("b") == pytest.approx(getattr(chain, measure)("b"), rel=0.02)
    assert formula.throughput("a") == pytest.approx(formula.utilization("a") / 0.4 * (1 - formula.wasted_service("a")))


def test_what_trying_and_accepted_jobs_see():
    """The others' equilibrium, times the chance that the job's own station would accept it, and then the next."""
    chain, others = qn.solve(CLOSED, "markov"), qn.solve(CLOSED.with_population(jobs=3)).queue_length("b")
    n = np.arange(4)
    at_a, at_b = 3 - n < 3, np.array(SOFT.total)
    for kind, weights in ((qn.Attempt, at_a), (qn.Input, at_a * at_b), (qn.Rejection, at_a * (1 - at_b))):
        expected = others.pmf(n) * weights
        assert chain.queue_length("b", kind("b")).pmf(n) == pytest.approx(expected / expected.sum())
        assert chain.queue_length("b", kind("b")).distance(others) > 0.05


def test_corollaries_4_to_6():
    everyone, served = (qn.gaps(OPEN, qn.Departure(outcome=outcome)) for outcome in ("any", "served"))
    assert everyone.sf([0.5, 2]) == pytest.approx(np.exp(-1.3 * np.array([0.5, 2])))
    assert [everyone.autocorrelation(lag) for lag in (1, 2)] == pytest.approx([0, 0], abs=1e-12)
    assert abs(served.scv() - 1) > 0.02
    chain = qn.solve(OPEN, "markov")
    for at in (qn.Attempt("a", source="outside"), qn.Departure(outcome="any")):
        assert chain.joint(["a", "b"], at).distance(chain.joint(["a", "b"])) < 1e-13


def test_the_reversed_network():
    backwards = reversed_network(OPEN).station("a").discipline
    assert (list(backwards.shares(3)), list(backwards.placements(2))) == ([0, 0, 1], [1, 0, 0])
    assert max(*reversal_error(OPEN), *reversal_error(CLOSED)) < 1e-13
    assert reversal_error(ONE_WAY)[1] > 0.05


@settings(max_examples=10)
@given(networks(blocking=True))
def test_relation_24_on_random_networks(net):
    chain = qn.solve(net, "markov")
    assume(chain.state_count < 300 and not chain.notes)
    assert max(reversal_error(net)) < 1e-11


def test_one_way_routing_falls_to_the_markov_chain():
    solution, formula = qn.solve(ONE_WAY), unchecked_formula(ONE_WAY)
    assert solution.method == "markov"
    assert "not reversible" in solution.notes[0]
    assert "approximation" in formula.accuracy.statement
    assert solution.queue_length("a").distance(formula.queue_length("a")) > 0.01


def test_routing_need_be_reversible_only_where_jobs_are_rejected():
    stations = [qn.Station(name, exp(1), capacity=2 if name == "d" else None) for name in "abcd"]
    routing = {"a": {"b": 0.5, "d": 0.5}, "b": {"c": 1}, "c": {"a": 1}, "d": {"a": 1}}
    net = qn.Network(stations, [qn.ClosedChain("jobs", 4, routing)])
    assert_same(qn.solve(net, "product-form"), qn.solve(net, "markov"), 1e-12)


def test_ten_stations_with_a_hundred_jobs():
    net = qn.gallery.central_server(
        population=100, cpu_mean=0.1, disk_means=np.linspace(0.5, 1.3, 9), shares=[1 / 9] * 9
    )
    net = net.replace(stations=[station.replace(capacity=14) for station in net.stations])
    formula, run = qn.solve(net, "product-form"), qn.solve(net, "simulation", seed=1)
    assert formula.summary()["mean_jobs"].sum() == pytest.approx(100)
    assert run.queue_length("cpu", qn.Input("cpu")).distance(formula.queue_length("cpu", qn.Input("cpu"))) < 0.02
