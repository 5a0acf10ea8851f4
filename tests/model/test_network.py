import pytest

import qnlab as qn

from networks import burke, exp, single

CPU, DISK = qn.Station("cpu", exp(1)), qn.Station("disk", exp(1))


def closed(routing, population=2, stations=(CPU, DISK)):
    return qn.Network(stations, [qn.ClosedChain("jobs", population, routing)])


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: closed({"cpu": {"cpu": 1}}, stations=[CPU, CPU]), "2 stations named 'cpu'"),
        (lambda: qn.solve(burke(), "marcov"), "Did you mean 'markov'"),
        (lambda: burke().with_population(jobs=2), "is open"),
    ],
)
def test_bad_input_names_the_cause(build, words):
    with pytest.raises(qn.ModelError, match=words):
        build()


@pytest.mark.parametrize("method", ["product-form", "markov", "simulation"])
def test_zero_jobs_and_unvisited_stations(method):
    net = closed({"cpu": {"cpu": 1}}, population=0)
    for population in (0, 2):
        solution = qn.solve(net.with_population(jobs=population), method, completions=1000, seed=1)
        assert solution.queue_length("cpu").pmf(population) == pytest.approx(1)
        assert (solution.queue_length("disk").pmf(0), solution.throughput("disk"), solution.utilization("disk")) == (
            1,
            0,
            0,
        )
        assert solution.joint(["cpu", "disk"]).pmf(population, 0) == pytest.approx(1)
        assert list(solution.summary()["mean_jobs"]) == pytest.approx([population, 0])
    assert qn.solve(single(exp(1), rate=0), method).mean_jobs("a") == 0
