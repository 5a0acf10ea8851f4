"""Kobayashi and Reiser (1975). Six-digit figures were computed independently of qnlab."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import qnlab as qn
from qnlab import Cycles, Routing
from qnlab.gallery import cyclic_queue

from networks import assert_same, exp, single

K = np.arange(400)
OSCILLATING = Cycles.oscillating(decay=0.8, angle=1)
WAVE = 0.8**K * (1 - np.cos(K))


@pytest.mark.parametrize(
    ("cycles", "pmf"),
    [
        (Cycles.geometric(mean=3), 0.25 * 0.75**K),
        (Cycles.negative_binomial(3, mean=2), stats.nbinom(3, 0.6).pmf(K)),
        (Cycles.poisson(mean=2), stats.poisson(2).pmf(K)),
        (OSCILLATING, WAVE / WAVE.sum()),
        (Cycles.fixed(2), K == 2),
        (Cycles.from_counts([1, 3, 3, 3]), (K == 1) / 4 + (K == 3) * 0.75),
        (Cycles.from_counts({0: 5, 2: 5}), (K == 0) / 2 + (K == 2) / 2),
        (Cycles.from_generating_function([0, 1], [4, -4, 1]), stats.nbinom(2, 0.5).pmf(K - 1)),
        (Cycles.from_scipy(stats.binom(6, 0.3)), stats.binom(6, 0.3).pmf(K)),
        (Cycles.from_scipy(stats.geom(0.5)), stats.geom(0.5).pmf(K)),
    ],
    ids=lambda value: getattr(value, "_maker", ""),
)
def test_cycles_and_the_visits_that_they_make(cycles, pmf):
    np.testing.assert_allclose(pickle.loads(pickle.dumps(cycles)).pmf(K), pmf, atol=1e-13)
    assert cycles.mean() == pytest.approx(K @ pmf)
    assert cycles.generating_function(0.3 + 0.4j) == pytest.approx((0.3 + 0.4j) ** K @ pmf)
    net = cyclic_queue(cycles, rate=0.1, means=(0.5, 0.4), tail=1e-3)
    assert (net.visits("cpu"), net.visits("io")) == pytest.approx((K @ pmf + 1, K @ pmf))
    geometric = cyclic_queue(Cycles.geometric(mean=cycles.mean()), rate=0.1, means=(0.5, 0.4))
    assert qn.solve(net).joint(["cpu", "io"]).distance(qn.solve(geometric).joint(["cpu", "io"])) < 1e-11


def test_the_cascade_of_example_3():
    cascade = OSCILLATING.cascade()
    assert list(cascade.weights) == pytest.approx([0, 0.538553, 0.375228 - 1.215811j, 0.086219 + 1.215811j], abs=1e-6)
    assert cascade.mean() == pytest.approx(4.908651, abs=5e-7) == OSCILLATING.mean()
    np.testing.assert_allclose(cascade.pmf(40), OSCILLATING.pmf(K[:40]), atol=1e-14)
    assert not cascade.is_probabilistic


def test_examples_1_and_2():
    denominator = np.poly([0.4] * 4)
    cascade = Cycles.from_generating_function([0.6**4], denominator).cascade()
    assert list(cascade.poles) == pytest.approx([0.4] * 4, abs=1e-10)
    assert list(cascade.stopping) == pytest.approx([0, 0, 0, 0, 1], abs=1e-9)
    errors = [abs(Cycles.negative_binomial(q, mean=2).generating_function(0.5) - np.exp(-1)) for q in (10, 100)]
    assert errors[1] < errors[0] / 9


@pytest.mark.parametrize("stages", [30, 100])
def test_a_long_cascade_keeps_its_digits(stages):
    cascade = Cycles.negative_binomial(stages, mean=3).cascade()
    assert list(cascade.weights) == pytest.approx([0] * stages + [1], abs=1e-12)


@given(st.lists(st.floats(0.1, 0.9), min_size=1, max_size=4))
def test_identity_28_for_any_sum_of_geometrics(poles):
    cycles = Cycles.from_generating_function([np.prod(1 - np.array(poles))], np.poly(poles))
    assert cycles.cascade().mean() == pytest.approx(sum(a / (1 - a) for a in poles), rel=1e-7)
    assert cycles.cascade().generating_function(0.5) == pytest.approx(cycles.generating_function(0.5))


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Cycles.fixed(3).cascade(), "numerator has degree 3, above the denominator's 0"),
        (lambda: Cycles.poisson(mean=1).cascade(), "ratio of polynomials"),
        (lambda: Cycles.from_generating_function([1.5], [1, 0.5]), "negative"),
        (lambda: Cycles.from_generating_function([-1], [1, -2]), "do not die away"),
        (lambda: Cycles.from_scipy(stats.expon()), "discrete"),
        (lambda: cyclic_queue(Cycles.fixed(5000), rate=1), "999 classes"),
        (lambda: Routing(1, {"a": 1}, {("a", "a"): {}}), "Raise the order"),
        (lambda: Routing(2, {"cpu": 1}, {("cpu", "cup"): {}}), "Did you mean 'cpu'"),
        (lambda: Routing(1, {"a": 1}, {"a": {"a": 1}}).visits(), "never leave"),
        (lambda: Routing(7, {"a": 1}, lambda _: dict.fromkeys("abcd", 0.2)), "reaches 17,749 histories"),
        (lambda: Routing(30, {"a": 1}, lambda _: dict.fromkeys("abcd", 0.2)), "more than 30,000 histories"),
    ],
)
def test_what_cannot_be_done_says_why(build, words):
    with pytest.raises(qn.ModelError, match=words):
        build()


def assert_three_engines_agree(net):
    stations, at = [station.name for station in net.stations], qn.Input(net.stations[0].name)
    formula = qn.solve(net, "product-form")
    assert_same(formula, qn.solve(net, "markov"), 1e-9, [at])
    run = qn.solve(net, "simulation", completions=400_000, seed=1)
    assert max(run.joint(stations, instant).distance(formula.joint(stations, instant)) for instant in (None, at)) < 0.01


@pytest.mark.parametrize(
    "cycles", [Cycles.fixed(3), OSCILLATING, Cycles.poisson(mean=2), Cycles.negative_binomial(2, mean=3)], ids=repr
)
@pytest.mark.parametrize(
    "options",
    [
        {"population": 2, "discipline": ("fcfs", "lcfs-pr"), "means": (0.5, qn.Erlang(2, mean=0.4))},
        {"rate": [0.4, 0.2, 0], "means": ([0.9, 0.2, 0.5], [0.1, 0.6]), "servers": (2, 1), "speeds": ([1, 0.8], None)},
    ],
    ids=["closed", "open"],
)
def test_three_engines_agree_on_the_cyclic_queue(cycles, options):
    assert_three_engines_agree(cyclic_queue(cycles, **options, tail=1e-3))


def test_an_unbounded_cyclic_queue_by_markov_chain():
    net = cyclic_queue(Cycles.fixed(1), rate=0.2, means=(0.5, 0.4))
    assert_same(qn.solve(net, "product-form"), qn.solve(net, "markov"), 1e-8, [qn.Input("io")])


def test_the_engines_follow_the_cycles_and_not_a_geometric():
    net = cyclic_queue(OSCILLATING, rate=0.1, means=(0.5, 0.4))
    counts = np.bincount([path.count("io") for path in qn.solve(net, "simulation", seed=1).paths()])
    np.testing.assert_allclose(counts[:12] / counts.sum(), OSCILLATING.pmf(K[:12]), atol=0.01)
    alone = qn.sojourn_time(cyclic_queue(Cycles.fixed(3), rate=1, max_jobs=1), method="markov")
    assert alone.scv() == pytest.approx(1 / 7)
    assert "followed exactly up to" in qn.solve(net).notes[0]


def test_fcfs_with_work_that_differs_by_cycle_breaks_the_result():
    uneven = cyclic_queue(Cycles.fixed(2), rate=0.3, max_jobs=3, means=([2.8, 0.1], 1), discipline="fcfs")
    even = cyclic_queue(Cycles.geometric(mean=2), rate=0.3, max_jobs=3)
    assert uneven.workload("cpu") == pytest.approx(even.workload("cpu"))
    assert qn.solve(uneven).queue_length("cpu").distance(qn.solve(even).queue_length("cpu")) > 0.005


def test_the_worked_example_of_section_3():
    alpha, z = 0.6, 0.7
    routing = Routing(2, {"0": 1}, {"0": {"1": alpha}, "1": {"0": 1}})
    values = routing.generating_function(z)
    assert routing.histories == [("0",), ("0", "1"), ("1", "0")]
    assert values["0→1"] == pytest.approx(alpha * z / (1 - alpha * z**2))
    assert values["0"] + values["1→0"] == pytest.approx(1 / (1 - alpha * z**2))
    assert routing.visits() == pytest.approx({"0": 1 / (1 - alpha), "1": alpha / (1 - alpha)})
    assert list(routing.step_probabilities(3).loc[3]) == pytest.approx([0, alpha**2, 0, 1 - alpha**2])


def third_order(history):
    """Prefer the station that was visited longest ago."""
    weights = {station: 3 - history.count(station) + (history[0] == station) for station in "abc"}
    return {station: 0.75 * weight / sum(weights.values()) for station, weight in weights.items()}


THIRD = Routing(3, {"a": 1}, third_order)
STATIONS = [
    qn.Station("a", exp(0.5)),
    qn.Station("b", qn.Erlang(2, mean=0.7), "ps"),
    qn.Station("c", exp(0.9), servers=2),
]


@pytest.mark.parametrize(
    "chains",
    [
        [THIRD.closed_chain("j", 2)],
        [THIRD.open_chain("j", 0.3, max_jobs=2)],
        [THIRD.closed_chain("j", 1), Routing.fixed(list("abcb")).open_chain("k", 0.2, max_jobs=1)],
    ],
)
def test_three_engines_agree_on_third_order_routing(chains):
    net = qn.Network(STATIONS, chains)
    assert_three_engines_agree(net)
    assert len(qn.solve(net).summary()) == 3 * len(chains) < len(qn.solve(net).summary(all_classes=True))


def test_work_may_depend_on_state_and_step():
    def work(history, step):
        return 0.1 * (1 + min(step, 2)) + 0.2 * (history[0] == "b")

    routing = THIRD.replace(steps=2)
    stations = [qn.Station(name, routing.service("j", name, work), "ps") for name in "abc"]
    solution = qn.solve(qn.Network(stations, [routing.open_chain("j", 0.5)]))
    assert {name: solution.utilization(name) / 0.5 for name in "abc"} == pytest.approx(THIRD.workloads(work))
    assert THIRD.workloads(dict.fromkeys("abc", 2)) == pytest.approx(
        {name: 2 * n for name, n in THIRD.visits().items()}
    )


@given(st.lists(st.lists(st.sampled_from("abc"), min_size=1, max_size=6), min_size=1, max_size=8), st.integers(1, 4))
def test_an_estimate_of_any_order_has_the_observed_visits(paths, order):
    visits = list(itertools.chain(*paths))
    assert Routing.from_paths(paths, order).visits() == pytest.approx(
        {name: visits.count(name) / len(paths) for name in visits}
    )


@pytest.mark.parametrize(("discipline", "scv", "correlation"), [("ps", 0.959022, 0.009275), ("is", 1, 0)])
def test_arrivals_to_a_routing_state_are_not_poisson(discipline, scv, correlation):
    net = single(exp(0.15), discipline=discipline).with_chain(
        "jobs", entry={("a", "1"): 1}, routing={("a", "1"): {("a", "2"): 1}}
    )
    gaps = qn.gaps(net, qn.Input("a", "2"))
    assert (gaps.scv(), gaps.autocorrelation(1)) == pytest.approx((scv, correlation), abs=5e-7)
