"""Each panel's theorem holds, and fails when its switch breaks the assumption."""

import pytest

from qnlab import panels

SKEWED = "skewed (hyperexponential)"


@pytest.mark.parametrize(
    ("name", "setting", "holds", "words"),
    [
        ("burke_feedback", {"service": SKEWED}, True, "Every kind of job sees the equilibrium"),
        ("arrival_theorem", {}, True, "Arriving jobs see the equilibrium with 4 jobs"),
        ("arrival_theorem", {"model": "finite source", "instant": "leaves the cpu"}, True, "Departing jobs see"),
        ("arrival_theorem", {"service": SKEWED}, False, "because station 'cpu' is FCFS with non-exponential service"),
        ("instants", {"arrivals": "Poisson", "event": 50}, True, "inputs see what the clock sees"),
        ("instants", {"arrivals": "bursty"}, False, "not Poisson"),
        ("mixed_network", {"service": SKEWED, "view": "cpu and disk together"}, True, "N − 1 batch jobs"),
        ("mixed_network", {"service": SKEWED, "discipline": "FCFS"}, False, "Web jobs see the equilibrium"),
        ("population_limits", {}, True, "both bounds lowered"),
        ("population_limits", {"rule": "arrivals slow down"}, True, "weighted by its arrival rate"),
        ("population_limits", {"rule": "two chains share a limit", "reserve": True}, False, "Lam fails"),
        ("counterexamples", {"example": "Erlang-2 with feedback"}, False, "the stage differs (distance 0.125)"),
        ("counterexamples", {"discipline": "LCFS-PR"}, True, "N − 1"),
        ("counterexamples", {"example": "the closing conjecture"}, False, "Inputs to b do not see"),
        ("mean_value_analysis", {}, True, "gives the Markov chain's throughput"),
        ("mean_value_analysis", {"service": SKEWED}, False, "misses"),
    ],
)
def test_verdict(name, setting, holds, words):
    panel = panels.catalog()[name](**setting)
    assert words in panel.verdict
    assert panel._scene.verdict.holds is holds
    panel.close()
