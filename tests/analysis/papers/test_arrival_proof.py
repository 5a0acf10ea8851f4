"""The terms of Sevcik and Mitrani's Lemma 1, against the Markov chain's own transitions and against equation A3."""

import numpy as np
import pytest

import qnlab as qn
from qnlab import analysis

from networks import exp, ring

STAGED = qn.Coxian(means=[0.5, 2], continue_probabilities=[0.25])
SKEWED = qn.Hyperexponential(probabilities=[0.9, 0.1], means=[0.2, 8.2])
DONE = qn.Output("a")


def pair(service, discipline, **more):
    return ring([qn.Station("a", service, discipline, **more), qn.Station("b", exp(2))], 3)


def states_of(net):
    return qn.solve(net, "markov").states().drop(columns="probability").to_dict("records")


@pytest.mark.parametrize("discipline", ["fcfs", "ps", "lcfs-pr", "is"])
@pytest.mark.parametrize("service", [exp(1), STAGED, SKEWED, qn.Erlang(2, mean=1)])
def test_the_terms_add_up_to_the_chain_s_flow_with_or_without_product_form(service, discipline):
    net = pair(service, discipline)
    chain = qn.solve(net, "markov")
    for state in states_of(net.with_population(jobs=2)):
        flow = analysis.lemma_1_terms(net, DONE, state)["flow"].sum()
        assert flow == pytest.approx(chain.rate(DONE) * chain.state_probability(state, at=DONE), abs=1e-12)


@pytest.mark.parametrize("discipline", ["ps", "lcfs-pr", "is"])
def test_equations_a2_to_a4(discipline):
    net = pair(STAGED, discipline)
    for state in states_of(net.with_population(jobs=2)):
        terms = analysis.lemma_1_terms(net, DONE, state)
        np.testing.assert_allclose(terms["factor"] * terms["effort"], [1 / 2, 0.25 / 0.5])  # A / μ
        np.testing.assert_allclose(terms["factor"] * terms["rate"], [0.75, 0.25])  # A b


@pytest.mark.parametrize("job_class", ["open", "closed"])
def test_in_a_mixed_network_the_factor_at_fcfs_is_the_mean(job_class):
    chains = [
        qn.OpenChain("open", 1, {"a": 1}, max_jobs=3),
        qn.ClosedChain("closed", 2, {"a": {"b": 1}, "b": {"a": 1}}),
    ]
    net = qn.Network([qn.Station("a", exp(0.4)), qn.Station("b", exp(2))], chains)
    state = {"a": [("open", 1), ("closed", 0)], "b": [("closed", 1)] * (job_class == "open")}
    (term,) = analysis.lemma_1_terms(net, qn.Output("a", job_class), state).to_dict("records")
    assert term["before"] == ((job_class, 1), ("open", 0), ("closed", 0))
    assert term["factor"] == pytest.approx(0.4)
    with pytest.raises(qn.ModelError, match="job_class="):
        analysis.lemma_1_terms(net, DONE, state)


def test_what_the_terms_do_not_cover_is_refused():
    state = {"a": [("jobs", 1), ("jobs", 1)]}
    plain = pair(exp(1), "ps")
    for net in (
        pair(exp(1), "fcfs", servers=2),
        pair(exp(1), "ps", speed=[2]),
        pair(exp(1), "is", speed=[1, 2]),
        pair(exp(1), "random"),
        plain.with_station("b", capacity=2),
    ):
        with pytest.raises(qn.NotApplicableError, match="lemma_1"):
            analysis.lemma_1_terms(net, DONE, state)
    with pytest.raises(qn.NotApplicableError, match="Give an Output"):
        analysis.lemma_1_terms(plain, qn.Input("a"), state)
    with pytest.raises(qn.ModelError, match="never in the state"):
        analysis.lemma_1_terms(plain, DONE, {"a": [("jobs", 1)]})
