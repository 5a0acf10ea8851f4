import numpy as np
import pytest

import qnlab as qn

from networks import exp

CPU, DISK = qn.Station("cpu", exp(1)), qn.Station("disk", exp(1))


def closed(routing, population=2, stations=(CPU, DISK)):
    return qn.Network(stations, [qn.ClosedChain("jobs", population, routing)])


def opened(routing, **options):
    return qn.Network([CPU, DISK], [qn.OpenChain("jobs", 0.1, {"cpu": 1}, routing, **options)])


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: opened({"cpu": {"disk": 0.7, "cpu": 0.5}}), "from 'cpu' sums to 1.2"),
        (lambda: opened({"cpu": {"disk": -0.5}}), "between 0 and 1"),
        (lambda: opened({}, min_jobs=3, max_jobs=2), "above max_jobs"),
        (lambda: closed({"cpu": {"disk": 0.9}, "disk": {"cpu": 1}}), "leaks.*sums to 0.9"),
        (lambda: closed({"cpu": {"cpu": 1}}, population=2.5), "population is 2.5. Give a whole"),
    ],
)
def test_bad_input_names_the_cause(build, words):
    with pytest.raises(qn.ModelError, match=words):
        build()


def test_numpy_scalars_and_rounded_rows():
    stations = [
        qn.Station(name, qn.Exponential(mean=np.float32(0.5)), servers=np.int64(1)) for name in np.array(list("abc"))
    ]
    routing = {name: dict.fromkeys("abc", np.float64(0.333333)) for name in "abc"}
    assert qn.solve(closed(routing, np.float64(3), stations)).mean_jobs("a") == pytest.approx(1, rel=1e-12)
    assert opened({"cpu": {"disk": 0.1 + 0.2 + 0.7000000001}}).visits("disk") == 1
