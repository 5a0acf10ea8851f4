"""The engines are independent, so each is a witness for the others."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import qnlab as qn

from networks import all_instants, assert_same
from strategies import networks


def exact(net):
    """The Markov solution, for a network that has one long run whatever the start."""
    solution = qn.solve(net, "markov")
    assume(not any("reducible" in note for note in solution.notes))
    return solution


@pytest.mark.parametrize("blocking", [False, True])
@given(data=st.data())
def test_the_formula_and_the_markov_chain_agree(blocking, data):
    net = data.draw(networks(blocking=blocking))
    assert qn.diagnose(net).product_form
    assert_same(qn.solve(net, "product-form"), exact(net), 1e-10)


@pytest.mark.parametrize("blocking", [False, True])
@settings(max_examples=20)
@given(data=st.data())
def test_they_agree_on_order_and_stage(blocking, data):
    net = data.draw(networks(blocking=blocking))
    formula, chain = qn.solve(net, "product-form"), exact(net)
    for at in (None, data.draw(st.sampled_from(all_instants(net)))):
        table = chain.states(at)
        for state in table.sample(min(len(table), 12), random_state=1).to_dict("records"):
            probability = state.pop("probability")
            assert formula.state_probability(state, at) == pytest.approx(probability, rel=1e-7, abs=1e-13)
            assert chain.state_probability(state, at) == pytest.approx(probability)
    t = [0.2, 1.0]
    np.testing.assert_allclose(formula.residual_work("a").cdf(t), chain.residual_work("a").cdf(t), rtol=1e-9)


@pytest.mark.parametrize("blocking", [False, True])
@settings(max_examples=20)
@given(data=st.data())
def test_the_simulator_and_the_markov_chain_agree_without_product_form(blocking, data):
    net = data.draw(networks(product_form=False, blocking=blocking))
    chain, run = exact(net), qn.solve(net, "simulation", completions=150_000, seed=1)
    for station in net.stations:
        for measure in ("throughput", "utilization", "mean_jobs"):
            for job_class in (None, "x"):
                estimate = getattr(run, measure)(station.name, job_class)
                assert (
                    abs(estimate - getattr(chain, measure)(station.name, job_class)) <= 3 * estimate.half_width + 1e-9
                )
    for at in [None, *(at for at in all_instants(net) if chain.rate(at) > 0.2 * chain.rate(qn.Attempt("a")))]:
        assert run.queue_length("b", at).distance(chain.queue_length("b", at)) < 0.025
    assert run.joint(["a", "b"], qn.Input("a")).distance(chain.joint(["a", "b"], qn.Input("a"))) < 0.025


@given(networks(product_form=False, blocking=True))
def test_probabilities_flows_and_means_are_consistent(net):
    solution = qn.solve(net, "markov")
    for station in net.stations:
        law = solution.queue_length(station.name)
        probabilities = law.pmf(np.arange(10))
        assert probabilities.min() >= 0
        assert probabilities.sum() == pytest.approx(1, abs=1e-12)
        assert law.mean() == pytest.approx(solution.mean_jobs(station.name), rel=1e-10)
        assert solution.rate(qn.Input(station.name)) == pytest.approx(solution.rate(qn.Output(station.name)), rel=1e-9)


def rescaled(net, factor):
    def slower(service):
        return qn.fit(mean=service.mean * factor, scv=round(service.scv, 9))

    stations = [
        s.replace(
            service={k: slower(v) for k, v in s.service.items()} if hasattr(s.service, "items") else slower(s.service)
        )
        for s in net.stations
    ]
    chains = [c.replace(rate=np.divide(c.rate, factor)) if isinstance(c, qn.OpenChain) else c for c in net.chains]
    return net.replace(stations=stations[::-1], chains=chains)


@pytest.mark.parametrize("method", ["product-form", "markov"])
@settings(max_examples=15)
@given(net=networks(), factor=st.sampled_from([1e-6, 1e6]))
def test_the_unit_of_time_and_the_order_of_stations_change_nothing_else(method, net, factor):
    exact(net)
    one, other = qn.solve(net, method), qn.solve(rescaled(net, factor), method)
    assert one.joint(["a", "b"], qn.Input("a")).distance(other.joint(["a", "b"], qn.Input("a"))) < 1e-10
    assert other.throughput("a") * factor == pytest.approx(one.throughput("a"), rel=1e-9)
