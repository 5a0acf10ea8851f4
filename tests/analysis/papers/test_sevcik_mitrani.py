"""Sevcik and Mitrani (1981). Six-digit figures were computed from global balance, independently of qnlab."""

import numpy as np
import pytest
from hypothesis import assume, given, settings

import qnlab as qn
from qnlab import analysis

from networks import assert_same, burke, exp, ring, single
from strategies import networks

INPUT = qn.Input("a")
FINITE_SOURCE = ring([qn.Station("a", exp(1)), qn.Station("b", exp(2), "is")], 3)
SKEWED = ring(
    [qn.Station("a", qn.Hyperexponential(probabilities=[0.9, 0.1], means=[0.2, 8.2])), qn.Station("b", exp(1))], 4
)


@settings(max_examples=25)
@given(networks())
def test_theorems_1_and_2(net):
    assume(not qn.solve(net, "markov").notes)
    for at in (qn.Input("a", "x"), qn.Output("b", "x")):
        assert analysis.arrival_theorem_error(net, at) < 1e-10


def test_lemma_1():
    stations = [qn.Station("a", qn.Erlang(2, mean=0.3), "ps"), qn.Station("b", exp(1))]
    net = qn.Network(
        stations, [qn.ClosedChain("c", 2, {"a": {"b": 1}, "b": {"a": 1}}), qn.OpenChain("o", 0.3, {"a": 1})]
    )
    for chain in "co":
        table = analysis.lemma_1(net, qn.Output("a", chain))
        np.testing.assert_allclose(table["completions"], table["formula"], atol=1e-10)
        assert table["formula"].sum() == pytest.approx(qn.solve(net).throughput("a", chain))


@settings(max_examples=15)
@given(networks())
def test_equation_15(net):
    chain, at = qn.solve(net, "markov"), qn.Output("a", "x")
    assume(not chain.notes)
    found = analysis.seen_from_equilibrium(net, at)
    assert found.distance(chain.joint(found.stations, at)) < 1e-10


def test_equation_16_and_the_introduction_need_a_constant_rate():
    chain = qn.solve(FINITE_SOURCE, "markov")
    assert chain.queue_length("a", INPUT).pmf([0, 1, 2]) == pytest.approx([0.4, 0.4, 0.2])
    right, wrong = (analysis.seen_from_equilibrium(FINITE_SOURCE, qn.Output(name), constant_rate=True) for name in "ab")
    assert right.marginal(("a", "jobs")).pmf([0, 1, 2]) == pytest.approx([0.4, 0.4, 0.2])
    assert wrong.marginal(("a", "jobs")).pmf([0, 1, 2]) == pytest.approx([0.25, 0.375, 0.375])


def test_equation_17():
    rates = np.array([3, 2, 0.5, 0])
    net = single(exp(1), rate=rates)
    weighted = rates * qn.solve(net, "product-form").queue_length("a").pmf(np.arange(4))
    assert qn.solve(net, "markov").queue_length("a", INPUT).pmf(np.arange(4)) == pytest.approx(
        weighted / weighted.sum()
    )


def test_a_bounded_chain_is_seen_with_both_bounds_lowered():
    net = single(exp(0.8), chain={"min_jobs": 2, "max_jobs": 5})
    chain, lowered = qn.solve(net, "markov"), analysis.network_seen_by(net, "jobs")
    assert (lowered.chains[0].min_jobs, lowered.chains[0].max_jobs) == (1, 4)
    assert chain.queue_length("a", INPUT).distance(qn.solve(lowered).queue_length("a")) < 1e-13
    assert chain.queue_length("a", INPUT).distance(chain.queue_length("a")) > 0.3


def test_lams_condition_is_enough_for_any_loss_and_trigger_functions():
    stations = [qn.Station("a", {"x": exp(1), "y": qn.Erlang(2, mean=0.5)}, "ps"), qn.Station("b", exp(1))]
    chains = [qn.OpenChain(name, 1, {"a": 1}, {"a": {"b": 0.5}}, max_jobs=2) for name in "xy"]
    matched = qn.LossAndTrigger(["x", "y"], lost={"x": [(0, 1)]}, triggered={"x": [(1, 1)]})
    net = qn.Network(stations, chains, [matched])
    chain = qn.solve(net, "markov")
    assert_same(qn.solve(net, "product-form"), chain, 1e-11)
    assert qn.solve(net, "simulation", seed=1).joint(["a", "b"], INPUT).distance(chain.joint(["a", "b"], INPUT)) < 0.005
    assert analysis.arrival_theorem_error(net, qn.Input("a", "y")) < 1e-11
    assert (
        analysis.arrival_theorem_error(net.replace(rules=[matched.replace(triggered=None)]), qn.Input("a", "y")) > 0.01
    )


def test_with_erlang_feedback_the_count_agrees_and_the_stage_does_not():
    chain = qn.solve(burke(qn.Erlang(2, mean=0.25)), tolerance=1e-13)
    assert chain.queue_length("server", qn.Input("server")).distance(chain.queue_length("server")) < 1e-11
    for at, expected in [
        (None, [0.5, 0.25, 0.25]),
        (qn.Input("server"), [0.5, 0.375, 0.125]),
        (qn.Input("server", source="server"), [0.5, 0.5, 0]),
    ]:
        states = chain.states(at)
        stages = [jobs[0][1] if jobs else 0 for jobs in states["server"]]
        assert np.bincount(stages, states["probability"], 3) == pytest.approx(expected, abs=1e-11)


def test_the_skewed_ring():
    n = np.arange(4)
    seen, fewer = qn.solve(SKEWED).queue_length("a", INPUT), qn.solve(SKEWED.with_population(jobs=3)).queue_length("a")
    assert seen.pmf(n) == pytest.approx([0.606441, 0.190596, 0.109407, 0.093556], abs=5e-7)
    assert fewer.pmf(n) == pytest.approx([0.400851, 0.125982, 0.072317, 0.400851], abs=5e-7)
    shared = SKEWED.with_station("a", discipline="ps")
    assert qn.solve(shared, "markov").queue_length("a", INPUT).pmf(n) == pytest.approx([0.25] * 4)
    assert qn.solve(shared.with_population(jobs=3), "markov").queue_length("a").pmf(n) == pytest.approx([0.25] * 4)


def test_mean_value_analysis_follows_the_markov_chain():
    steps = analysis.mean_value_analysis(FINITE_SOURCE)
    for population in (1, 2, 3):
        chain = qn.solve(FINITE_SOURCE.with_population(jobs=population), "markov")
        expected = [
            chain.queue_length("a", INPUT).mean(),
            chain.response_time("a"),
            chain.throughput("a"),
            chain.mean_jobs("a"),
        ]
        assert list(steps.loc[population, "a"]) == pytest.approx(expected)
    with pytest.raises(qn.NotApplicableError, match="only approximate"):
        analysis.mean_value_analysis(SKEWED)


def test_one_visit_lasts_as_long_as_at_a_separate_queue():
    t = np.linspace(0, 3, 7)
    visit = qn.sojourn_time(burke(exp(0.25)), path=["server"], method="markov")
    assert visit.sf(t) == pytest.approx(np.exp(-(4 - 2) * t), abs=1e-8)


def test_jobs_that_cannot_overtake_do_not_see_every_order():
    routing = {"a": {"b": 1}, "b": {"a": 1}}
    net = qn.Network([qn.Station(name, exp(1)) for name in "ab"], [qn.ClosedChain(name, 1, routing) for name in "xyz"])
    orders = [{"b": [(front, 1), (back, 0)]} for front, back in ("yz", "zy")]
    chain, without = qn.solve(net, "markov"), qn.solve(net.with_population(x=0), "markov")
    assert sorted(chain.state_probability(state, qn.Input("a", "x")) for state in orders) == pytest.approx([0, 1 / 3])
    assert [without.state_probability(state) for state in orders] == pytest.approx([1 / 6, 1 / 6])
