import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import qnlab as qn

from networks import burke, exp, ring, single


@pytest.mark.parametrize(
    ("net", "known"),
    [
        (single(exp(0.9)), stats.geom(0.1, loc=-1)),
        (single(exp(3), discipline="is"), stats.poisson(3)),
        (ring([qn.Station("a", exp(1), "is"), qn.Station("b", exp(3), "is")], 6), stats.binom(6, 0.25)),
    ],
)
def test_methods_match_scipy(net, known):
    law, n = qn.solve(net).queue_length("a"), np.array([[-1, 0, 0.5], [3, 6, 20]])
    for method in ("pmf", "cdf", "sf"):
        np.testing.assert_allclose(getattr(law, method)(n), getattr(known, method)(n), rtol=1e-12, atol=1e-300)
    levels = [0.001, 0.3, 0.5, 0.999999]
    np.testing.assert_array_equal(law.ppf(levels), known.ppf(levels))
    assert (law.mean(), law.var()) == pytest.approx((known.mean(), known.var()), rel=1e-12)
    assert isinstance(law.pmf(1), float)
    assert (law.pmf(np.inf), law.cdf(np.inf)) == (0, 1)
    assert np.isnan([law.pmf(np.nan), law.ppf(2)]).all()


def test_distance_sums_infinite_tails():
    one, other = (qn.solve(single(exp(load))).queue_length("a") for load in (0.99, 0.95))
    n = np.arange(20_000)
    assert one.distance(other) == pytest.approx(np.abs(one.pmf(n) - other.pmf(n)).sum() / 2, rel=1e-12)
    assert one.distance(one) == 0


def test_joint_distribution():
    joint = qn.solve(ring([qn.Station(name, exp(1)) for name in "ab"], 3)).joint(["a", "b"])
    assert [joint.pmf(1, 2), joint.pmf((1, 1)), joint.pmf(-1, 9)] == pytest.approx([0.25, 0, 0])
    np.testing.assert_allclose(joint.cov(), [[1.25, -1.25], [-1.25, 1.25]])
    assert joint.marginal("b").mean() == pytest.approx(1.5)


def test_results_plot_and_display_with_names_as_text():
    name = "<b>$x_$"
    net = ring([qn.Station(name, exp(1)), qn.Station("b", exp(1))], 2)
    solution = qn.solve(net)
    results = [solution.queue_length(name), solution.joint([name, "b"]), qn.gaps(net, qn.Input(name))]
    for result in results:
        ax = result.plot(Figure().subplots())
        ax.figure.draw_without_rendering()
        assert ax.has_data()
    for result in [solution, *results]:
        assert "&lt;b&gt;$x_$" in result._repr_html_()
        assert result.method in result._repr_html_()


def test_time_distribution_matches_scipy():
    gaps, known = qn.gaps(burke(), qn.Departure(), tolerance=1e-15), stats.expon()
    t = [-1, 0, 0.5, 9]
    for method, at in (("sf", t), ("pdf", t), ("ppf", [0, 0.01, 0.5, 0.999, 1])):
        np.testing.assert_allclose(getattr(gaps, method)(at), getattr(known, method)(at), rtol=1e-9)
    assert gaps.lst(1 + 2j) == pytest.approx(1 / (2 + 2j))
    with pytest.raises(qn.ModelError, match="real part"):
        gaps.lst(-1)
