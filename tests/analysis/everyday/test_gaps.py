import numpy as np
import pytest

import qnlab as qn

from networks import burke, single

INPUT = qn.Input("server")


def test_burkes_inputs_are_neither_poisson_nor_renewal():
    gaps, t = qn.gaps(burke(), INPUT, tolerance=1e-15), np.linspace(0, 6, 13)
    np.testing.assert_allclose(gaps.sf(t), (np.exp(-t) + 2 * np.exp(-4 * t)) / 3, rtol=1e-11)
    assert (gaps.mean(), gaps.scv(), gaps.autocorrelation(1)) == pytest.approx((0.5, 2, 0.05), rel=1e-11)


def test_departures_from_the_network_are_poisson():
    gaps = qn.gaps(burke(), qn.Departure())
    assert (gaps.scv(), gaps.autocorrelation(1), gaps.autocorrelation(3)) == pytest.approx((1, 0, 0), abs=1e-8)


def test_simulated_gaps_agree():
    exact, sampled = (
        qn.gaps(burke(), INPUT, method, completions=400_000, seed=1) for method in ("markov", "simulation")
    )
    for lag in (1, 2):
        estimate = sampled.autocorrelation(lag)
        assert abs(estimate - exact.autocorrelation(lag)) < 2 * estimate.half_width < 0.02
    for method in ("sf", "pdf", "ppf", "lst"):
        np.testing.assert_allclose(getattr(sampled, method)([0.2, 0.9]), getattr(exact, method)([0.2, 0.9]), rtol=0.06)


def test_gaps_fall_back_on_simulation():
    gaps = qn.gaps(single(qn.Deterministic(mean=0.5)), qn.Output("a"), completions=200_000, seed=1)
    assert gaps.method == "simulation"
    assert gaps.scv() == pytest.approx(1 - 0.5**2, abs=0.02)


@pytest.mark.parametrize("method", ["markov", "simulation"])
def test_a_list_of_lags(method):
    gaps = qn.gaps(burke(), INPUT, method=method, completions=20_000, seed=1)
    assert gaps.autocorrelation([2, 0, 1]).tolist() == pytest.approx(
        [gaps.autocorrelation(2), 1, gaps.autocorrelation(1)]
    )
