import numpy as np
import pytest
from scipy import stats

import qnlab as qn
from qnlab.analysis import pollaczek_khinchine

from networks import burke, exp, single


def test_m_d_1():
    law, rho = pollaczek_khinchine(single(qn.Deterministic(mean=0.8))), 0.8
    expected = np.array([1, np.expm1(rho), np.exp(2 * rho) - np.exp(rho) * (1 + rho)]) * (1 - rho)
    assert law.pmf([0, 1, 2]) == pytest.approx(expected, rel=1e-12)
    assert law.mean() == pytest.approx(2.4) == law.pmf(np.arange(500)) @ np.arange(500)


@pytest.mark.parametrize("scv", [0.3, 1, 6])
def test_feedback_agrees_with_the_markov_chain(scv):
    net = burke(qn.fit(mean=0.4, scv=scv))
    law, chain = pollaczek_khinchine(net), qn.solve(net, "markov", tolerance=1e-14)
    assert law.distance(chain.queue_length("server")) < 1e-11
    assert law.mean() == pytest.approx(chain.mean_jobs("server"))


def test_a_heavy_tail_has_no_mean_and_says_where_it_is_cut():
    law = pollaczek_khinchine(single(stats.pareto(1.5, scale=0.2)))
    assert (law.mean(), law.pmf(0)) == pytest.approx((np.inf, 0.4))
    assert law.error > 0


def test_other_queues_are_refused():
    with pytest.raises(qn.NotApplicableError, match="one FCFS server"):
        pollaczek_khinchine(single(exp(0.5), servers=2))
