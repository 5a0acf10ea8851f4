"""The paper's own rates and weights, against hand results and the three engines."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qnlab as qn
from qnlab.analysis import RejectionBlocking, blocking_example, unchecked_formula

from networks import assert_same, exp, ring, single

KINDS = ["simple", "open", "closed", "mixed"]
SIMPLE = blocking_example()
STATE = {"cpu": [("jobs", 1)], "disk": [("jobs", 2)]}


def formula_error(paper):
    table = paper.states()
    weights = np.array([paper.weight(state) for state in table.iloc[:, :-1].to_dict("records")])
    return np.abs(weights / weights.sum() - table["probability"]).max()


def unmatched(flows):
    return set(flows["equation"][~np.isclose(flows["flow"], flows["flow back"])])


def test_the_rates_of_one_state_by_hand():
    paper = RejectionBlocking(SIMPLE)
    totals = paper.rates(STATE).groupby("equation")["rate"].sum().to_dict()
    assert totals == pytest.approx({"(17)": 0.8 + 0.5, "(18)": 2, "(19)": 3, "(20)": 1, "(21)": 1, "lost": 0.7})
    assert paper.weight(STATE) == pytest.approx(0.5 / 3)


@pytest.mark.parametrize("kind", KINDS)
def test_theorem_1_with_classes_and_chains(kind):
    net = blocking_example(kind)
    paper = RejectionBlocking(net)
    assert paper.rate_error() < 1e-12
    assert formula_error(paper) < 1e-12
    flows = paper.flows()
    assert not unmatched(flows)
    leaving, leaving_backwards = flows.groupby("from")["rate"].sum(), flows.groupby("to")["rate back"].sum()
    assert leaving.to_dict() == pytest.approx(leaving_backwards.to_dict())
    formula, run = qn.solve(net, "product-form"), qn.solve(net, "simulation", seed=1)
    assert_same(formula, qn.solve(net, "markov"), 1e-10)
    assert run.joint(["cpu", "disk"]).distance(formula.joint(["cpu", "disk"])) < 0.01


@pytest.mark.parametrize("kind", ["simple", "closed"])
def test_one_way_routing_leaves_something_over_in_either_guess(kind):
    paper = RejectionBlocking(blocking_example(kind, one_way=0.5))
    assert paper.rate_error() < 1e-12
    assert formula_error(paper) > 1e-3
    assert "(20)" in unmatched(paper.flows())
    assert {"(21)"} <= unmatched(paper.flows(turn_routing=True)) <= {"(21)", "lost"}


@settings(max_examples=15)
@given(
    discipline=st.sampled_from(["fcfs", "ps", "lcfs-pr", "is", "random", qn.Discipline.last_batch(2)]),
    work=st.sampled_from([exp(1), qn.Erlang(3, mean=1), qn.ErlangMixture(probabilities=[0.3, 0, 0.7], mean=2)]),
    servers=st.integers(1, 2),
    one_way=st.sampled_from([0, 0.3, 1]),
)
def test_rates_17_to_21_are_the_engines(discipline, work, servers, one_way):
    servers = servers if discipline in ("fcfs", "ps", "random") else 1
    changes = {"discipline": discipline, "service": work, "servers": servers, "speed": [1, 1.5]}
    net = blocking_example(one_way=one_way).with_station("disk", **changes)
    assert RejectionBlocking(net).rate_error() < 1e-12


def test_the_formula_survives_direct_feedback_with_a_change_of_class():
    limits = qn.Acceptance(total=[1, 0.7, 0], per_class={"y": [1, 0.4]})
    station = qn.Station("a", {"x": qn.Erlang(2, mean=1), "y": exp(2)}, "ps", acceptance=limits)
    routing = {("a", "x"): {("a", "y"): 0.5, ("a", "x"): 0.2}, ("a", "y"): {("a", "x"): 1}}
    paper = RejectionBlocking(qn.Network([station], [qn.OpenChain("jobs", 1, {("a", "x"): 1}, routing)]))
    assert max(paper.rate_error(), formula_error(paper)) < 1e-12


def test_a_one_way_ring_whose_stations_all_reject_alike():
    net = ring([qn.Station(name, exp(i + 1), acceptance=qn.Acceptance(total=[0.5])) for i, name in enumerate("abc")], 3)
    assert qn.solve(net, "markov").joint(["a", "b"]).distance(unchecked_formula(net).joint(["a", "b"])) < 1e-12


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ({"cpu": [("jobs", 0)]}, "Give 1 to 1"),
        ({"disk": [("jobs", 3)]}, "Give 1 to 2"),
        ({"cpu": [("jobs", 1)] * 3}, "never accept"),
        ({"dsk": []}, "disk"),
    ],
)
def test_an_impossible_state(state, words):
    with pytest.raises(qn.ModelError, match=words):
        RejectionBlocking(SIMPLE).rates(state)


def test_what_the_papers_rates_cannot_describe():
    with pytest.raises(qn.ModelError, match="List every job"):
        RejectionBlocking(blocking_example("closed")).rates({})
    for net, words in [
        (SIMPLE.with_station("disk", service=qn.Deterministic(mean=1)), "mixtures of Erlang"),
        (SIMPLE.with_chain("jobs", max_jobs=2), "fixed rate"),
        (SIMPLE.with_station("disk", class_speed={"jobs": [1, 2]}), "class_speed"),
    ]:
        with pytest.raises(qn.NotApplicableError, match=words):
            RejectionBlocking(net)
    unbounded = RejectionBlocking(single(exp(0.5)))
    assert len(unbounded.rates({})) == 1
    with pytest.raises(qn.NotApplicableError, match="Add capacities"):
        unbounded.flows()
