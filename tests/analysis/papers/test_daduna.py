"""Daduna (1991). Figures of six digits and more were computed independently of qnlab."""

import numpy as np
import pytest
from scipy import sparse, stats

import qnlab as qn
from qnlab.analysis import FlowEquations, is_overtake_free, sojourn_correlation

from networks import burke, exp, ring, single

T = np.array([0.2, 1, 3, 8])


def jackson(means, routing, servers=(1, 1, 1), rate=1, entry=None):
    stations = [qn.Station(name, exp(mean), servers=m) for name, mean, m in zip("abc", means, servers, strict=False)]
    return qn.Network(stations, [qn.OpenChain("jobs", rate, entry or {"a": 1}, routing)])


LINE = {"a": {"b": 1}, "b": {"c": 1}}
LOOP = jackson(
    [1 / 1.5, 1 / 3], {"a": {"a": 0.1, "b": 0.5}, "b": {"a": 0.3}}, (2, 1), 1.2, {"a": 1 / 1.2, "b": 0.2 / 1.2}
)
OVERTAKING = jackson([0.3, 0.6, 0.3], {"a": {"b": 0.5, "c": 0.5}, "b": {"c": 1}})


def test_burkes_queue():
    exact, independent = (qn.sojourn_time(burke(), method=method) for method in ("markov", "independent-visits"))
    assert (exact.mean(), exact.var(), independent.mean(), independent.var()) == pytest.approx((1, 1.4, 1, 1), rel=1e-7)
    assert 0 < exact.error < 1e-10
    assert "approximation" in independent.accuracy.statement


@pytest.fixture(scope="module")
def equations():
    return FlowEquations(LOOP, tolerance=1e-12)


def test_the_flow_equations(equations):
    for station, value in (("a", 0.474367352), ("b", 0.631760290)):
        sides = equations.sides(station, [0.7, 0, 2j, 1 + 1j])
        assert [sides["left"].iloc[0], sides["right"].iloc[0]] == pytest.approx([value, value], abs=1e-9)
        np.testing.assert_allclose(sides["left"], sides["right"], atol=1e-9)
    assert list(equations.sides("a", 0).iloc[0][["to a", "to b", "out"]]) == pytest.approx([0.1, 0.5, 0.4])


def test_lemoines_single_server_case():
    sides = FlowEquations(burke()).sides("server", 0.9).iloc[0]
    assert (sides["left"], sides["out"]) == pytest.approx((sides["right"], 0.5 * 2 / 2.9), rel=1e-8)


def test_the_splitting_formula(equations):
    assert equations.splitting("a", 0.7).prod(axis=1).sum() == pytest.approx(0.474367352, abs=1e-9)


def test_the_splitting_formula_holds_state_by_state_with_two_servers(equations):
    """Follow one visit to 'a' by hand. Given both counts at its end, its transform depends on X alone, as stated."""
    theta, most, found = 0.7, 20, qn.solve(LOOP)
    pi = np.outer(*(found.queue_length(name).pmf(np.arange(most)) for name in "ab"))
    # A state is the departures still to await, and the other jobs at 'a' and at 'b'.
    states = [(waits, a, b) for a in range(most) for waits in range(max(a, 1)) for b in range(12)]
    number = {state: index for index, state in enumerate(states)}
    start, system = np.zeros(len(states)), sparse.lil_array((len(states), len(states)))
    for (waits, a, b), index in number.items():
        at_a, at_b, fewer = 1.5 * (2 if waits else min(a, 1)), 3 * (b > 0), max(waits - 1, 0)
        moves = [
            ((waits, a + 1, b), 1),
            ((waits, a, b + 1), 0.2),
            ((fewer, a, b), 0.1 * at_a),
            ((fewer, a - 1, b + 1), 0.5 * at_a),
            ((fewer, a - 1, b), 0.4 * at_a),
            ((waits, a + 1, b - 1), 0.3 * at_b),
            ((waits, a, b - 1), 0.7 * at_b),
        ]
        start[index] = pi[a, b] * (waits == max(a - 1, 0))
        system[index, index] += theta + sum(rate for _, rate in moves) + 1.5 * (waits == 0)
        for target, rate in moves:
            if target in number:
                system[number[target], index] -= rate
    leaving = 1.5 * sparse.linalg.spsolve(system.tocsc(), start)
    here = equations.splitting("a", theta)["here"]
    for a, b in np.ndindex(5, 3):
        assert leaving[number[0, a, b]] / pi[a, b] == pytest.approx(here[a], abs=1e-6)


def test_the_moment_recursion_needs_the_cross_terms(equations):
    moments = equations.moments().loc["a"]
    assert list(moments[["mean", "second moment", "by the tagged chain"]]) == pytest.approx(
        [1.460922, 3.916645, 3.916645], abs=5e-7
    )
    assert moments["without correlation"] == pytest.approx(
        qn.sojourn_time(LOOP, "a", method="independent-visits").moment(2)
    )
    assert moments["without correlation"] < 3.85


def test_one_visit_to_m_m_m():
    assert qn.sojourn_time(single(exp(0.5))).sf(T) == pytest.approx(np.exp(-T))
    for mean in (0.5, 1):
        net = single(exp(mean), servers=2)
        closed, chain = (qn.sojourn_time(net, method=method) for method in ("closed-form", "markov"))
        np.testing.assert_allclose(closed.pdf(T), chain.pdf(T), atol=1e-9)


@pytest.mark.parametrize(
    ("net", "path", "free"),
    [
        (jackson([0.4, 0.2, 0.4], LINE, (2, 1, 2)), "abc", True),
        (jackson([0.2, 0.6, 0.2], LINE, (1, 2, 1)), "abc", False),
        (jackson([0.1, 0.2, 0.1], {**LINE, "c": {"a": 0.3}}), "abc", True),
        (OVERTAKING, "abc", False),
        (OVERTAKING, "ac", True),
        (LOOP, "ab", True),
        (LOOP, "aba", False),
    ],
)
def test_overtake_free_paths_are_detected_and_independent(net, path, free):
    assert is_overtake_free(net, list(path)) == free
    assert qn.sojourn_time(net, path=list(path), tolerance=1e-5).method == ("closed-form" if free else "markov")
    exact, independent = (
        qn.sojourn_time(net, path=list(path), method=m, tolerance=1e-8) for m in ("markov", "independent-visits")
    )
    assert (abs(exact.var() / independent.var() - 1) < 1e-5) == free
    assert (abs(sojourn_correlation(net, list(path), tolerance=1e-8)) < 1e-5) == free


def test_two_stations_at_load_08_are_right_to_1e_4():
    law, known = qn.sojourn_time(jackson([0.8, 0.8], {"a": {"b": 1}}), method="markov"), stats.gamma(2, scale=4)
    assert [law.moment(1), law.moment(2), *law.cdf(T)] == pytest.approx([8, 96, *known.cdf(T)], rel=1e-5)


def test_means_come_at_any_size():
    names = [f"q{i}" for i in range(40)]
    routing = {name: {names[(i + 1) % 40]: 0.5, names[(i + 7) % 40]: 0.4} for i, name in enumerate(names)}
    net = qn.Network(
        [qn.Station(name, exp(3.6)) for name in names], [qn.OpenChain("j", 1, dict.fromkeys(names, 1 / 40), routing)]
    )
    assert qn.sojourn_time(net, start="q5").mean() == pytest.approx(10 * 36)


def test_a_cycle_of_a_closed_ring_is_erlang():
    net = ring([qn.Station(name, exp(1)) for name in "ab"], 3)
    assert qn.sojourn_time(net, "a").cdf(T) == pytest.approx(stats.gamma(4).cdf(T))
    assert qn.sojourn_time(net, "a", until="b", method="markov").mean() == pytest.approx(2)
    with pytest.raises(qn.ModelError, match="Give start="):
        qn.sojourn_time(net)


PAIR = [qn.Station("a", exp(0.3), servers=2), qn.Station("b", exp(0.15))]
TWO_TYPES = qn.Network(
    PAIR, [qn.OpenChain("x", 0.3, {"a": 1}, {"a": {"b": 0.5}}), qn.OpenChain("y", 0.2, {"b": 1}, {"b": {"a": 1}})]
)
MIXED = qn.Network(
    PAIR,
    [
        qn.OpenChain("x", 0.5, {"a": 1}, {"a": {"b": 0.5}, "b": {"a": 0.4}}),
        qn.ClosedChain("y", 1, {"a": {"b": 1}, "b": {"a": 1}}),
    ],
)
BLOCKING = ring([qn.Station(name, qn.Erlang(2, mean=0.3), "lcfs-pr", capacity=2) for name in "abc"], 3)


@pytest.mark.parametrize(
    ("net", "question"),
    [
        (TWO_TYPES, {"job_class": "x"}),
        (TWO_TYPES, {"path": ["b", "a"]}),
        (MIXED, {"job_class": "x"}),
        (MIXED, {"start": "b", "job_class": "y"}),
        (MIXED, {"path": ["a", "b", "a"]}),
        (BLOCKING, {"start": "a", "until": "c"}),
        (LOOP, {"start": "b"}),
    ],
)
def test_simulation_agrees(net, question):
    exact = qn.sojourn_time(net, **question, method="markov", tolerance=1e-6)
    sampled = qn.sojourn_time(net, **question, method="simulation", completions=400_000, seed=1)
    assert abs(sampled.mean() - exact.mean()) < 2 * sampled.mean().half_width
    np.testing.assert_allclose(sampled.cdf(T), exact.cdf(T), atol=0.006)
    assert qn.sojourn_time(net, **question, tolerance=1e-6).mean() == pytest.approx(exact.mean(), rel=1e-4)


def test_flow_equations_with_two_types():
    sides = FlowEquations(TWO_TYPES, tolerance=1e-7).sides("b", 0.7, job_class="y").iloc[0]
    assert sides["left"] == pytest.approx(sides["right"], abs=1e-6)


def test_everything_else_is_simulated():
    law = qn.sojourn_time(single(qn.Deterministic(mean=0.5)), completions=200_000, seed=1)
    assert (law.method, law.ppf(0.3)) == ("simulation", pytest.approx(0.5))
    assert law.mean() == pytest.approx(0.75, rel=0.01)


def test_a_solved_chain_gives_its_own_sojourn_times():
    net = qn.gallery.mm1(rate=1, mean=0.5)
    assert qn.solve(net, "markov", tolerance=1e-14).sojourn_time().sf(2) == pytest.approx(np.exp(-2), rel=1e-10)
    with pytest.raises(qn.NotApplicableError, match=r"qnlab\.sojourn_time"):
        qn.solve(net, "product-form").sojourn_time()
