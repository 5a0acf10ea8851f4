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
        ("instants", {"arrivals": "Poisson", "event": 50}, True, "arrivals see exactly what the clock sees"),
        ("instants", {"arrivals": "bursty"}, False, "not Poisson"),
        ("mixed_network", {"service": SKEWED, "view": "cpu and disk together"}, True, "N − 1 batch jobs"),
        ("mixed_network", {"service": SKEWED, "discipline": "FCFS"}, False, "Web jobs see the equilibrium"),
        ("mixed_network", {"service": SKEWED, "discipline": "FCFS", "rate": 0.3, "population": 3}, False, "do not see"),
        ("mixed_network", {"service": SKEWED, "discipline": "LCFS-PR"}, True, "N − 1 batch jobs"),
        ("population_limits", {}, True, "both bounds lowered"),
        ("population_limits", {"rule": "arrivals slow down"}, True, "weighted by its arrival rate"),
        ("population_limits", {"rule": "two chains share a limit", "reserve": True}, False, "Lam fails"),
        (
            "counterexamples",
            {"example": "Erlang-2 with feedback"},
            False,
            "second stage 12% of the time; the clock says 25%",
        ),
        ("counterexamples", {"discipline": "LCFS-PR"}, True, "N − 1"),
        ("counterexamples", {"example": "the closing conjecture"}, False, "Inputs to 'b' do not see"),
        ("mean_value_analysis", {}, True, "gives the Markov chain's throughput"),
        ("mean_value_analysis", {"service": SKEWED}, False, "misses"),
        ("cyclic_queue", {"shape": "oscillating"}, True, "are those of the geometric case"),
        ("cyclic_queue", {"shape": "typed", "work": "PS, a long first visit"}, True, "are those of"),
        ("cyclic_queue", {"work": "FCFS, a long first visit"}, False, "differs by class"),
        ("cyclic_queue", {"hold_mean": False}, False, "The mean is 4 cycles, not 2"),
        ("one_queue", {"servers": 3}, True, "find exactly what a passer-by sees"),
        ("bottlenecks", {}, None, "The disk is the bottleneck"),
        ("warm_up", {"load": 0.3, "time": 100}, True, "The start is forgotten within"),
        ("warm_up", {"load": 0.95}, False, "the start is not forgotten"),
        ("explore", {}, True, "The bottleneck is 'disk 1'"),
        ("cycle_cascade", {}, True, "not all probabilities"),
        ("routing_memory", {"routing": "fixed route a, b, b, a"}, True, "plain line"),
        ("routing_memory", {"hold_workloads": False}, False, "workloads are no longer"),
        ("insensitivity", {"service": "constant", "discipline": "last-batch PS"}, True, "makes no difference"),
        ("insensitivity", {"service": "exponential", "discipline": "FCFS"}, True, "even FCFS"),
        (
            "insensitivity",
            {"service": "Pareto, infinite variance", "discipline": "FCFS"},
            False,
            "mean queue is infinite",
        ),
        ("station_balance", {"matched": True}, True, "Station balance holds"),
        ("station_balance", {}, False, "Station balance fails: position 1 gets"),
        ("sojourn_times", {"network": "tandem"}, True, "exact here"),
        ("sojourn_times", {"network": "tandem, 2 servers in the middle", "load": 0.4}, False, "Nearly, but not"),
        ("flow_equations", {"station": "b"}, True, "The two sides agree"),
        ("rejection_blocking", {"network": "open", "service": SKEWED}, True, "gives the exact joint"),
        ("rejection_blocking", {"one_way": 0.5}, False, "not reversible"),
        ("acceptance_instants", {"jobs": "are rejected"}, True, "The plain arrival theorem fails"),
    ],
)
def test_verdict(name, setting, holds, words):
    panel = panels.catalog()[name](**setting)
    assert words in panel.verdict
    assert panel._view.scene.verdict.holds is holds
    panel.close()
