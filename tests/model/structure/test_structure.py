import pytest

import qnlab as qn

from networks import burke, exp, ring, single

CPU, DISK = qn.Station("cpu", exp(1)), qn.Station("disk", exp(1))


def closed(routing, population=2, stations=(CPU, DISK)):
    return qn.Network(stations, [qn.ClosedChain("jobs", population, routing)])


def opened(routing, **options):
    return qn.Network([CPU, DISK], [qn.OpenChain("jobs", 0.1, {"cpu": 1}, routing, **options)])


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: opened({"cpu": {"dsik": 0.5}}), "no station 'dsik'. Did you mean 'disk'"),
        (lambda: opened({"cpu": {"disk": 1}, "disk": {"cpu": 1}}), "no way out"),
        (lambda: opened({"cpu": {"disk": 0.5}, "disk": {"disk": 1}}), "no way out from 'disk'"),
        (lambda: closed({"cpu": {"disk": 1}}), "leaks.*'disk'"),
        (lambda: closed({"cpu": {"cpu": 1}, "disk": {"disk": 1}}), "separate loops"),
        (lambda: ring([CPU.replace(capacity=1), DISK.replace(capacity=2)], 4), "room for only 3"),
        (lambda: ring([CPU.replace(service={"job": exp(1)})], 1), "Did you mean 'jobs'"),
        (lambda: qn.solve(single(exp(1.25))), "'a' is overloaded: its load is 1.25"),
        (lambda: qn.solve(single(exp(1))), "its load is 1,"),
        (lambda: qn.solve(burke()).queue_length("server", at="input"), "not an instant"),
        (lambda: qn.solve(opened({})).queue_length("cpu", at=qn.Input("disk")), "never happens"),
        (lambda: qn.Network([CPU], [qn.OpenChain(c, 1, {("cpu", "k"): 1}) for c in "xy"]), "belongs to one chain"),
    ],
)
def test_bad_input_names_the_cause(build, words):
    with pytest.raises(qn.ModelError, match=words):
        build()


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
