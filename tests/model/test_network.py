import base64
import pickle
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import qnlab as qn
from qnlab.model.description import source

from networks import burke, exp, ring, single

CPU, DISK = qn.Station("cpu", exp(1)), qn.Station("disk", exp(1))


def closed(routing, population=2, stations=(CPU, DISK)):
    return qn.Network(stations, [qn.ClosedChain("jobs", population, routing)])


def opened(routing, **options):
    return qn.Network([CPU, DISK], [qn.OpenChain("jobs", 0.1, {"cpu": 1}, routing, **options)])


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: opened({"cpu": {"disk": 0.7, "cpu": 0.5}}), "from 'cpu' sums to 1.2"),
        (lambda: opened({"cpu": {"dsik": 0.5}}), "no station 'dsik'. Did you mean 'disk'"),
        (lambda: opened({"cpu": {"disk": -0.5}}), "between 0 and 1"),
        (lambda: opened({"cpu": {"disk": 1}, "disk": {"cpu": 1}}), "no way out"),
        (lambda: opened({"cpu": {"disk": 0.5}, "disk": {"disk": 1}}), "no way out from 'disk'"),
        (lambda: opened({}, min_jobs=3, max_jobs=2), "above max_jobs"),
        (lambda: closed({"cpu": {"disk": 0.9}, "disk": {"cpu": 1}}), "leaks.*sums to 0.9"),
        (lambda: closed({"cpu": {"disk": 1}}), "leaks.*'disk'"),
        (lambda: closed({"cpu": {"cpu": 1}, "disk": {"disk": 1}}), "separate loops"),
        (lambda: closed({"cpu": {"cpu": 1}}, population=2.5), "population is 2.5. Give a whole"),
        (lambda: closed({"cpu": {"cpu": 1}}, stations=[CPU, CPU]), "2 stations named 'cpu'"),
        (lambda: ring([CPU.replace(capacity=1), DISK.replace(capacity=2)], 4), "room for only 3"),
        (lambda: ring([CPU.replace(service={"job": exp(1)})], 1), "Did you mean 'jobs'"),
        (lambda: qn.Station("a", exp(1), "fifo"), "no discipline 'fifo'"),
        (lambda: qn.Station("a", exp(1), speed=[1, 0]), r"speed\[1\] is 0"),
        (lambda: qn.Station("outside", exp(1)), "Choose another"),
        (lambda: qn.Discipline(lambda position, n: 1), r"phi\(l, 2\) sum to 2"),
        (lambda: qn.solve(single(exp(1.25))), "'a' is overloaded: its load is 1.25"),
        (lambda: qn.solve(single(exp(1))), "its load is 1,"),
        (lambda: qn.solve(burke(), "marcov"), "Did you mean 'markov'"),
        (lambda: burke().with_population(jobs=2), "is open"),
        (lambda: qn.solve(burke()).queue_length("server", at="input"), "not an instant"),
        (lambda: qn.solve(opened({})).queue_length("cpu", at=qn.Input("disk")), "never happens"),
        (lambda: qn.Network([CPU], [qn.OpenChain(c, 1, {("cpu", "k"): 1}) for c in "xy"]), "belongs to one chain"),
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


def test_numpy_scalars_and_rounded_rows():
    stations = [
        qn.Station(name, qn.Exponential(mean=np.float32(0.5)), servers=np.int64(1)) for name in np.array(list("abc"))
    ]
    routing = {name: dict.fromkeys("abc", np.float64(0.333333)) for name in "abc"}
    assert qn.solve(closed(routing, np.float64(3), stations)).mean_jobs("a") == pytest.approx(1, rel=1e-12)
    assert opened({"cpu": {"disk": 0.1 + 0.2 + 0.7000000001}}).visits("disk") == 1


def test_visits_give_the_same_queues_and_state_their_routing():
    routed = closed({"cpu": {"cpu": 0.75, "disk": 0.25}, "disk": {"cpu": 1}})
    given = routed.with_chain("jobs", routing=None, visits={"cpu": 4, "disk": 1})
    assert qn.solve(given).queue_length("cpu").distance(qn.solve(routed).queue_length("cpu")) < 1e-14
    assert not qn.solve(given).queue_length("cpu").notes
    assert "routing is assumed" in qn.gaps(given, qn.Input("cpu")).notes[0]


@pytest.mark.parametrize("method", ["product-form", "markov"])
def test_open_visits_may_sum_below_one(method):
    net = qn.Network([CPU], [qn.OpenChain("jobs", 1, visits={"cpu": 0.25})])
    assert qn.solve(net, method).throughput("cpu") == pytest.approx(0.25)


def test_models_are_immutable_values():
    net = burke()
    with pytest.raises(AttributeError, match="replace"):
        net.stations[0].servers = 2
    with pytest.raises(TypeError):
        net.chains[0].routing["server"]["server"] = 1
    assert pickle.loads(pickle.dumps(net)) == net
    assert len({net, burke(), net.with_station("server", servers=2)}) == 2


def test_a_model_prints_as_code_that_rebuilds_it():
    name = 'it\'s "x"\n'
    station = qn.Station(name, {"k": qn.Erlang(2, mean=1)}, acceptance=qn.Acceptance(per_group={("k",): [1, 0.5]}))
    net = qn.Network([station], [qn.OpenChain("j", [1, 2], {(name, "k"): 1})], [qn.PopulationLimit(["j"], max_jobs=3)])
    assert eval(source(net), {"qn": qn}) == net
    assert (
        source(qn.Station("a", stats.uniform(0, scale=2)).service)
        == "qn.FromScipy(scipy.stats.uniform(0.0, scale=2.0))"
    )


def test_the_diagram_shows_loops_and_keeps_names_as_text():
    name = "<b>$x_1"
    html = qn.Network(
        [qn.Station(name, exp(0.1))], [qn.OpenChain("j", 1, {name: 1}, {name: {name: 0.3}})]
    )._repr_html_()
    svg = ElementTree.fromstring(base64.b64decode(re.search(r'base64,([^"]+)', html)[1]))
    assert {name, "0.3", "0.7 out", "rate 1"} <= {element.text for element in svg.iter()}
    assert "<b>" not in html
    assert "to &lt;b&gt;$x_1 0.3" in html
