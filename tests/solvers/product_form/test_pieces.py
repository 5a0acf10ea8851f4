"""Large sums are cut into pieces so that Ctrl-C is noticed. The answers must not depend on the cuts."""

import numpy as np
import pytest

import qnlab as qn
from qnlab.solvers.product_form import joint, lattice, logspace, mean_values

from networks import assert_same, exp


@pytest.fixture
def tiny_pieces(monkeypatch):
    for module in (joint, lattice, logspace, mean_values):
        monkeypatch.setattr(module, "PIECE", 3)


@pytest.mark.parametrize("options", [{}, {"servers": 2}, {"class_speed": {"x": [1, 2]}}], ids=str)
def test_tiny_pieces_agree_with_the_markov_chain(tiny_pieces, options):
    stations = [qn.Station("a", {"x": exp(1), "y": exp(2)}, "ps", **options), qn.Station("b", exp(3), "is")]
    chains = [qn.ClosedChain("x", 3, visits={"a": 1, "b": 2}), qn.ClosedChain("y", 2, visits={"a": 1, "b": 1})]
    net = qn.Network(stations, chains)
    assert_same(qn.solve(net, "product-form"), qn.solve(net, "markov"), 1e-12)


def test_sums_by_key_merge_across_pieces(tiny_pieces):
    keys = np.array([10**12, 5, 5, 0, 5, 10**12, 5, 5])
    different, sums = logspace.log_sum_by_key(keys, np.log([1, 2, 3, 4, 5, 6, 7, 8]))
    assert different.tolist() == [0, 5, 10**12]
    assert np.exp(sums) == pytest.approx([4, 25, 7])
