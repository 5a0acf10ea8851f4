import pytest

import qnlab as qn

from networks import exp, front_heavy, ring, single

ERLANG, OTHER = qn.Erlang(2, mean=0.5), qn.Station("b", exp(1))
AT_THE_BACK = qn.Discipline(front_heavy, lambda position, n: position == n + 1, name="mine")


@pytest.mark.parametrize(
    ("net", "theorem"),
    [
        (single(ERLANG, discipline="ps"), "BCMP"),
        (single(qn.Erlang(1, mean=0.5)), "BCMP"),
        (single(qn.Hyperexponential(probabilities=[0.5, 0.5], means=[0.5, 0.5])), "BCMP"),
        (ring([qn.Station("a", ERLANG, servers=2), OTHER], 2), "BCMP"),
        (single(qn.Deterministic(mean=0.5), discipline="lcfs-pr"), "any service time of finite mean by Barbour"),
        (single(ERLANG, discipline=qn.Discipline(front_heavy)), "Kelly"),
        (single(exp(0.5), discipline=AT_THE_BACK), "Kelly"),
        (single(exp(2), chain={"max_jobs": 3}), "Lam"),
        (single(ERLANG, servers=3, capacity=3), "Akyildiz"),
        (ring([qn.Station(name, exp(1), capacity=3) for name in "abc"], 3), "BCMP"),
    ],
)
def test_the_theorem_is_named(net, theorem):
    diagnosis = qn.diagnose(net)
    assert diagnosis.product_form
    assert theorem in diagnosis.theorem


def two_chains(station, rules=()):
    return qn.Network([station], [qn.OpenChain(name, 0.2, {"a": 1}) for name in "xy"], rules)


@pytest.mark.parametrize(
    ("net", "words"),
    [
        (single(ERLANG), "'a' is FCFS with non-exponential service"),
        (single(ERLANG, discipline=AT_THE_BACK), "'mine', which is not symmetric at 2 jobs"),
        (two_chains(qn.Station("a", {"x": exp(1), "y": exp(2)})), "differs by class (from 1 to 2)"),
        (two_chains(qn.Station("a", exp(1), class_speed={"x": [2]})), "speed that differs by class"),
        (single(exp(0.1), rate=None, chain={"interarrival": ERLANG}), "not Poisson"),
        (single(exp(2)), "its load is 2"),
        (
            two_chains(qn.Station("a", exp(1)), [qn.LossAndTrigger(["x", "y"], lost={"x": [(0, 1)]})]),
            "Lam fails: at populations (0, 1)",
        ),
        (ring([qn.Station(name, exp(1), capacity=2) for name in "abc"], 3), "from 'a' to 'b' for every 0"),
        (single(exp(0.1), capacity=2, chain={"routing": {"a": {"a": 0.5}}}), "direct feedback"),
        (single(exp(1), acceptance=qn.Acceptance(total=[1, 0, 1])), "rises again after 0"),
        (single(exp(1), capacity=2, chain={"min_jobs": 1}), "triggered arrivals that a station may reject"),
    ],
)
def test_each_broken_assumption_is_put_in_words(net, words):
    diagnosis = qn.diagnose(net)
    assert not diagnosis.product_form
    assert words in repr(diagnosis)
    with pytest.raises(qn.ModelError) as refusal:
        qn.solve(net, "product-form")
    assert words in str(refusal.value)


def test_a_discipline_and_a_service_time_beyond_bcmp_are_both_credited():
    station = qn.Station("server", qn.Deterministic(mean=0.5), qn.Discipline.last_batch(2))
    theorem = qn.diagnose(qn.Network([station], [qn.OpenChain("jobs", 1, {"server": 1})])).theorem
    assert "Kelly" in theorem and "Barbour" in theorem
