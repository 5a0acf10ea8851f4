import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import qnlab as qn

KNOWN = [
    (qn.Exponential(rate=4), 0.25, 1),
    (qn.Erlang(phases=3, mean=2), 2, 1 / 3),
    (qn.Hyperexponential(probabilities=[0.9, 0.1], means=[0.2, 8.2]), 1, 12.52),
    (qn.Coxian(means=[1, 2], continue_probabilities=[0.5]), 2, 1),
    (qn.ErlangMixture(probabilities=[0.5, 0.5], mean=3), 3, 7 / 9),
    (qn.PhaseType(initial=[1, 0], generator=[[-2, 2], [1, -2]]), 2, 0.75),
    (qn.Deterministic(mean=2), 2, 0),
    (qn.Discrete(values=[1, 3], probabilities=[0.5, 0.5]), 2, 0.25),
    (qn.Empirical([1, 1, 4]), 2, 0.5),
    (qn.FromScipy(stats.uniform(0, 2)), 1, 1 / 3),
    (qn.FromScipy(stats.poisson(2)), 2, 0.5),
    (qn.Mixture(probabilities=[0.5, 0.5], components=[qn.Deterministic(mean=1), stats.expon(scale=1)]), 1, 0.5),
]


@pytest.mark.parametrize(("service", "mean", "scv"), KNOWN, ids=lambda value: type(value).__name__)
def test_moments_distribution_function_and_samples_agree(service, mean, scv):
    assert (service.mean, service.scv) == pytest.approx((mean, scv), abs=1e-12)
    assert integrate.quad(service.sf, 0, 300, points=range(1, 20), limit=200)[0] == pytest.approx(mean)
    samples = service.sample(np.random.default_rng(1), 100_000)
    points = mean * np.array([0.3, 0.9, 2.1])
    np.testing.assert_allclose((samples[:, None] <= points).mean(axis=0), service.cdf(points), atol=0.006)


@given(st.floats(1e-3, 1e3), st.floats(0.01, 100))
def test_a_fit_has_the_mean_and_scv_asked_for(mean, scv):
    fitted = qn.fit(mean=mean, scv=scv)
    assert (fitted.mean, fitted.scv) == pytest.approx((mean, scv), rel=1e-9)


def test_stiff_stages_are_evaluated_far_out():
    service = qn.Hyperexponential(probabilities=[0.5, 0.5], means=[1e-6, 1e3])
    assert service.sf(2e3) == pytest.approx(0.5 * np.exp(-2), rel=1e-6)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: qn.Exponential(mean=-1), "mean is -1. Give a positive"),
        (lambda: qn.Exponential(mean=float("nan")), "nan. Give a finite"),
        (lambda: qn.Exponential(mean="1"), "must be a number"),
        (lambda: qn.Exponential(mean=1, rate=1), "exactly one"),
        (lambda: qn.Erlang(phases=1.5, mean=1), "whole number"),
        (lambda: qn.Erlang(phases=10**6, mean=1), "the limit is 1,000"),
        (lambda: qn.Hyperexponential(probabilities=[0.5, 0.4], means=[1, 2]), "sum to 0.9"),
        (lambda: qn.Hyperexponential(probabilities=[1], means=[1, 2]), "same number"),
        (lambda: qn.Coxian(means=[1, 2]), "needs 1 continue_probabilities"),
        (lambda: qn.PhaseType(initial=[1, 0], generator=[[-1, 1], [1, -1]]), "never ends"),
        (lambda: qn.Station("a", stats.norm()), "cannot be negative"),
        (lambda: qn.Station("a", stats.pareto(0.8)), "mean that is inf"),
        (lambda: qn.Station("a", 0.4), r"Exponential\(mean=0.4\)"),
    ],
)
def test_bad_service_times_name_the_cause(build, words):
    with pytest.raises(qn.ModelError, match=words):
        build()


def test_means_and_rates_go_by_keyword():
    with pytest.raises(TypeError):
        qn.Exponential(2)


@pytest.mark.filterwarnings("error")
def test_moments_that_scipy_cannot_integrate():
    assert qn.FromScipy(stats.pareto(3.5)).moment(3) == pytest.approx(7)
    assert [qn.FromScipy(stats.lomax(2.5)).moment(k) for k in (3, 6)] == [np.inf, np.inf]
    with pytest.raises(qn.NotApplicableError, match="moment 5"):
        qn.FromScipy(stats.lognorm(1.5)).moment(5)
