"""The main theorem of Kobayashi and Reiser (1975): several classes, routing of any order, and a rate λ(N)."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import qnlab as qn
from qnlab import Cycles, Routing
from qnlab.analysis import WorkloadFormula

from networks import exp

NAMES = ["a", "b", "c"]
WANDERING = Routing(3, {"a": 1}, lambda history: {"b" if history[0] == "a" else "a": 0.5, "c": 0.1 * len(history)})
PLANNED = Routing.fixed(list("bcab"))


def largest_gap(formula, solution, most):
    joint = solution.joint(list(formula.workloads))
    states = itertools.product(range(most + 1), repeat=len(formula.workloads))
    return max(abs(formula.probability(state) - joint.pmf(*state)) for state in states)


def two_classes(factor):
    by_step = WANDERING.service("x", "b", lambda history, step: 0.2 * len(history))
    stations = [
        qn.Station("a", exp(0.5), speed=[1, 1.5]),
        qn.Station("b", by_step | {"y": qn.Erlang(2, mean=0.3)}, "ps"),
        qn.Station("c", {"x": exp(0.9), "y": exp(0.2)}, "is", speed=[1, 0.8]),
    ]
    chains = [WANDERING.open_chain("x", 0.3), PLANNED.open_chain("y", 0.2)]
    return qn.Network(stations, chains, [qn.SharedRate(["x", "y"], factor=factor)])


@pytest.mark.parametrize("method", ["product-form", "markov", "simulation"])
def test_the_main_theorem_with_classes_memory_and_a_varying_rate(method):
    net = two_classes([1, 2, 0.5, 0])
    formula, solution = WorkloadFormula(net), qn.solve(net, method, completions=400_000, seed=1)
    allowed = 0.005 if method == "simulation" else 1e-9
    assert largest_gap(formula, solution, 4) < allowed
    for name in NAMES:
        assert formula.queue_length(name).distance(solution.queue_length(name)) < allowed
        assert formula.workloads[name] == pytest.approx(0.6 * net.workload(name, "x") + 0.4 * net.workload(name, "y"))


def test_a_rate_that_never_falls_to_zero():
    net = two_classes([3, 2, 1])
    assert largest_gap(WorkloadFormula(net), qn.solve(net, "product-form"), 5) < 1e-12
    assert largest_gap(WorkloadFormula(net), qn.solve(net, "simulation", completions=400_000, seed=1), 5) < 0.005


PATHS = st.lists(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4), min_size=1, max_size=3)


@settings(max_examples=15, deadline=None)
@given(
    st.lists(st.tuples(PATHS, st.integers(1, 4), st.floats(0.1, 2)), min_size=1, max_size=2),
    st.lists(st.sampled_from(["ps", "lcfs-pr", "is", "fcfs", "random"]), min_size=3, max_size=3),
    st.floats(0.2, 3),
)
def test_any_routings_agree_with_the_markov_chain(classes, disciplines, second_rate):
    chains = [
        Routing.from_paths([*paths, NAMES], order).open_chain(f"class {r}", rate)
        for r, (paths, order, rate) in enumerate(classes)
    ]
    stations = [qn.Station(name, exp(0.4), rule) for name, rule in zip(NAMES, disciplines, strict=True)]
    net = qn.Network(stations, chains, [qn.SharedRate([chain.name for chain in chains], factor=[1, second_rate, 0])])
    assert largest_gap(WorkloadFormula(net), qn.solve(net, "markov"), 2) < 1e-9


@pytest.mark.parametrize("options", [{"population": 3}, {"rate": [1, 0.5, 2], "max_jobs": 3}])
def test_one_chain_closed_or_capped(options):
    net = qn.gallery.cyclic_queue(Cycles.from_pmf([0.25, 0.25, 0.5]), means=(0.4, 0.4), servers=(2, 1), **options)
    formula = WorkloadFormula(net)
    assert formula.workloads == pytest.approx({"cpu": 0.9, "io": 0.5})
    assert largest_gap(formula, qn.solve(net, "markov"), 4) < 1e-10


def test_known_answers_at_a_high_load_and_with_many_jobs():
    n = np.arange(1200)
    busy = WorkloadFormula(qn.gallery.mm1(rate=0.98, mean=1)).queue_length("server")
    np.testing.assert_allclose(busy.pmf(n), 0.02 * 0.98**n, atol=1e-13)
    crowd = qn.gallery.mm1(rate=900, mean=1).with_station("server", discipline="is")
    np.testing.assert_allclose(
        WorkloadFormula(crowd).queue_length("server").pmf(n), stats.poisson(900).pmf(n), atol=1e-11
    )


def test_outside_its_hypotheses_the_formula_refuses_or_says_so():
    net = qn.gallery.cyclic_queue(Cycles.fixed(2), 0.6, ([0.78, 0.06], 0.3), max_jobs=3, discipline="fcfs")
    with pytest.raises(qn.NotApplicableError, match=r"differs by class.*check=False"):
        WorkloadFormula(net)
    guess = WorkloadFormula(net, check=False)
    assert "may be wrong" in str(guess.queue_length("cpu").accuracy)
    assert largest_gap(guess, qn.solve(net, "markov"), 3) > 0.005


PLAIN = two_classes([1]).replace(rules=[])


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: WorkloadFormula(PLAIN.with_chain("x", max_jobs=2)), "not fixed shares of one stream"),
        (lambda: WorkloadFormula(PLAIN.replace(rules=[qn.SharedRate(["x"], factor=[1, 0])])), "number of all jobs"),
        (lambda: WorkloadFormula(PLAIN.replace(rules=[qn.PopulationLimit({"x": 2, "y": 1}, max_jobs=4)])), "all jobs"),
        (lambda: WorkloadFormula(PLAIN.with_station("a", capacity=2)), "takes every job"),
        (lambda: WorkloadFormula(qn.gallery.mm1(rate=0.5, mean=1).with_chain("jobs", min_jobs=1)), "triggers"),
        (lambda: WorkloadFormula(qn.gallery.mm1(rate=2, mean=1)), "overloaded"),
        (lambda: WorkloadFormula(qn.gallery.mm1(rate=0.9999, mean=1)), "4,096 jobs"),
        (lambda: WorkloadFormula(PLAIN).probability([1, 2]), "one number of jobs for each"),
        (lambda: WorkloadFormula(PLAIN).queue_length("d"), "station"),
    ],
)
def test_what_the_formula_cannot_do_says_why(ask, words):
    with pytest.raises(qn.ModelError, match=words):
        ask()
