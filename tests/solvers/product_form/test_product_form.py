import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import stats

import qnlab as qn

from networks import assert_same, exp, ring, single


def sixty_digit_marginal(stations, jobs):
    """Plain convolution for the first station of a ring, given as (mean, servers), and the throughput."""
    with localcontext(prec=60):
        factors = []
        for mean, servers in stations:
            factors.append([Decimal(1)])
            for n in range(1, jobs + 1):
                factors[-1].append(factors[-1][-1] * Decimal(mean) / min(n, servers))
        rest = factors[1]
        for factor in factors[2:]:
            rest = [sum(rest[k] * factor[n - k] for k in range(n + 1)) for n in range(jobs + 1)]
        whole, fewer = ([factors[0][k] * rest[n - k] for k in range(n + 1)] for n in (jobs, jobs - 1))
        return [float(term / sum(whole)) for term in whole], float(sum(fewer) / sum(whole))


@pytest.mark.parametrize("first", range(4))
def test_many_multiservers_stay_accurate(first):
    """Workload W3, on which the load-dependent mean value recursion gives negative throughputs."""
    given = np.roll([(10, 400), (1, 16), (0.24, 4), (0.05, 1)], -first, axis=0).tolist()
    stations = [
        qn.Station(f"q{i}", exp(mean), "is" if m == 400 else "fcfs", int(m)) for i, (mean, m) in enumerate(given)
    ]
    solution = qn.solve(ring(stations, 400))
    marginal, throughput = sixty_digit_marginal([(mean, int(m)) for mean, m in given], 400)
    np.testing.assert_allclose(solution.queue_length("q0").pmf(np.arange(401)), marginal, rtol=1e-10, atol=1e-300)
    assert solution.throughput("q0") == pytest.approx(throughput, rel=1e-12)
    assert throughput == pytest.approx(15.99992, abs=5e-6)


@pytest.mark.parametrize("station", [0, 9, 18, 19])
def test_many_single_servers_keep_even_their_tiny_probabilities(station):
    """Workload W1. The bottleneck is empty with a probability near 1e-22, which a plain subtraction would lose."""
    means = [0.05 * i for i in range(1, 21)]
    with localcontext(prec=60):
        rest = [Decimal(5) ** n / math.factorial(n) for n in range(1001)]
        for mean in map(Decimal, means[:station] + means[station + 1 :]):
            for n in range(1000):
                rest[n + 1] += mean * rest[n]
        weights = [Decimal(means[station]) ** n * rest[1000 - n] for n in range(1001)]
        total = sum(weights)
    stations = [qn.Station("think", exp(5), "is"), *(qn.Station(f"q{i}", exp(mean)) for i, mean in enumerate(means))]
    found = qn.solve(ring(stations, 1000)).queue_length(f"q{station}").pmf(np.arange(1001))
    np.testing.assert_allclose(found, [float(weight / total) for weight in weights], rtol=1e-11, atol=1e-300)


def test_several_chains_at_many_stations_agree_with_the_markov_chain():
    stations = [qn.Station(f"q{i}", {"x": exp(1 + i % 3), "y": exp(1 + i / 4)}, "ps") for i in range(9)]
    visits = {station.name: 1 for station in stations}
    net = qn.Network(stations, [qn.ClosedChain("x", 2, visits=visits), qn.ClosedChain("y", 1, visits=visits)])
    assert_same(qn.solve(net, "product-form"), qn.solve(net, "markov"), 1e-12)


def test_a_large_population_at_many_servers():
    solution = qn.solve(qn.gallery.machine_repair(machines=100_000, up_mean=1000, repair_mean=1, repairers=120))
    broken = np.arange(2000)
    weights = np.cumprod([1, *((100_000 - broken[:-1]) / 1000 / np.minimum(broken[1:], 120))])
    assert solution.method == "product-form"
    assert solution.mean_jobs("repair") == pytest.approx(broken @ weights / weights.sum(), rel=1e-9)


def test_the_means_of_a_huge_delay_need_no_table():
    assert qn.solve(single(exp(1e9), discipline="is"), "product-form").mean_jobs("a") == 1e9


def test_discrete_work_with_too_many_values_is_refused():
    work = qn.solve(single(stats.zipf(2.5), rate=0.1, discipline="ps")).residual_work("a")
    with pytest.raises(qn.TooLargeError, match="1,000,000 values"):
        work.cdf(1)


def test_a_question_needs_a_station():
    with pytest.raises(qn.ModelError, match="no station None"):
        qn.solve(single(exp(0.5))).queue_length(None)


@pytest.mark.parametrize("load", [0.5, 0.999, 1 - 1e-7])
def test_open_queues_keep_exact_means_at_any_load(load):
    accuracy = 1e-14 / (1 - load)
    assert qn.solve(single(exp(load))).mean_jobs("a") == pytest.approx(load / (1 - load), rel=accuracy)
    two = qn.solve(single(exp(2 * load), servers=2))
    assert two.queue_length("a", at=qn.Input("a")).mean() == pytest.approx(2 * load / (1 - load**2), rel=accuracy)
    assert two.utilization("a") == pytest.approx(load, rel=1e-12)


def test_a_class_of_a_heavy_open_queue_is_geometric():
    net = qn.Network(
        [qn.Station("a", exp(0.999), "ps")], [qn.OpenChain(c, r, {"a": 1}) for c, r in (("x", 0.25), ("y", 0.75))]
    )
    law = qn.solve(net).queue_length("a", job_class="x")
    assert (law.mean(), law.pmf(0)) == pytest.approx((249.75, 1 / 250.75), rel=1e-11)


@pytest.mark.parametrize("servers", [1, 3])
def test_a_heavy_mixed_network_keeps_its_identities(servers):
    stations = [qn.Station("a", exp(0.999 * servers), "ps", servers), qn.Station("b", exp(500), "is")]
    net = qn.Network(stations, [qn.OpenChain("o", 1, {"a": 1}), qn.ClosedChain("c", 3, visits={"a": 1, "b": 1})])
    solution = qn.solve(net)
    assert solution.utilization("a", "o") == pytest.approx(0.999, rel=1e-10)
    assert solution.queue_length("a").mean() == pytest.approx(solution.mean_jobs("a"), rel=1e-10)
    assert solution.mean_jobs("b") == pytest.approx(500 * solution.throughput("b"), rel=1e-10)


def test_a_floor_far_out_in_the_tail():
    law = qn.solve(single(exp(0.1), chain={"min_jobs": 500})).queue_length("a")
    assert (law.pmf(499), law.pmf(500), law.mean()) == pytest.approx((0, 0.9, 500 + 1 / 9), rel=1e-11)


def test_erlang_loss_is_insensitive():
    solution = qn.solve(single(qn.Deterministic(mean=4), servers=5, capacity=5))
    assert solution.loss_probability() == pytest.approx(4**5 / 120 / sum(4**k / math.factorial(k) for k in range(6)))


def test_a_textbook_network():
    """Bolch, Greiner, de Meer and Trivedi, Queueing Networks and Markov Chains, example 8.3."""
    stations = [qn.Station(name, exp(mean)) for name, mean in zip("abcd", [0.02, 0.2, 0.4, 0.6], strict=True)]
    solution = qn.solve(qn.Network(stations, [qn.ClosedChain("j", 6, visits={"a": 1, "b": 0.4, "c": 0.2, "d": 0.1})]))
    assert [solution.mean_jobs(name) for name in "abcd"] == pytest.approx([0.244, 2.261, 2.261, 1.234], abs=1e-3)
    assert solution.throughput("a") == pytest.approx(9.920, abs=1e-3)


def test_mean_value_analysis_and_convolution_agree():
    chains = [qn.ClosedChain(f"c{r}", 6 + r, visits={f"q{i}": 1 + (i * r) % 3 for i in range(5)}) for r in range(3)]
    stations = [qn.Station(f"q{i}", exp(0.1 + 0.1 * i), "ps" if i else "is", speed=1.5) for i in range(5)]
    solution = qn.solve(qn.Network(stations, [*chains, qn.OpenChain("o", 0.5, visits={"q0": 2, "q1": 1})]))
    for (station, job_class), row in solution.summary().iterrows():
        assert solution.queue_length(station, job_class=job_class).mean() == pytest.approx(row["mean_jobs"], rel=1e-11)


@pytest.mark.parametrize(
    ("first", "rules", "options"),
    [
        ({}, [], {}),
        ({}, [], {"servers": 3}),
        ({"rate": [3, 1, 0.2]}, [], {"speed": [1, 2]}),
        ({"min_jobs": 2}, [], {"discipline": "is", "speed": [1, 0.5]}),
        ({}, [qn.SharedRate(["x", "y"], factor=[4, 2, 1])], {}),
        ({}, [qn.SharedSpeed(["a", "b"], speed=[0.3, 1, 2])], {}),
        ({}, [qn.PopulationLimit({"x": 1, "y": 2}, min_jobs=3)], {"class_speed": {"x": [0.5, 2]}}),
    ],
)
def test_unbounded_chains_agree_with_the_markov_chain(first, rules, options):
    stations = [
        qn.Station("a", {"x": exp(0.3), "y": exp(0.2), "z": exp(1)}, "ps").replace(**options),
        qn.Station("b", exp(0.5)),
    ]
    x = qn.OpenChain("x", 0.2, {"a": 1}, {"a": {"a": 0.2}}).replace(**first)
    chains = [x, qn.OpenChain("y", 0.3, {"a": 1}), qn.ClosedChain("z", 2, visits={"a": 1, "b": 1})]
    net = qn.Network(stations, chains, rules)
    assert_same(qn.solve(net, "product-form"), qn.solve(net, "markov", tolerance=1e-13), 1e-10)


def test_sizes_are_refused_before_memory_is_spent():
    chains = [qn.ClosedChain(f"c{r}", 100, visits={"a": 1, "b": 1}) for r in range(6)]
    with pytest.raises(qn.TooLargeError, match="the formula's limit is 5,000,000"):
        qn.solve(qn.Network([qn.Station(name, exp(1), "ps") for name in "ab"], chains), "product-form")
    line = qn.Network(
        [qn.Station(name, exp(0.99)) for name in "abc"], [qn.OpenChain("j", 1, visits=dict.fromkeys("abc", 1))]
    )
    with pytest.raises(qn.TooLargeError, match="fewer stations"):
        qn.solve(line).joint(list("abc"))
