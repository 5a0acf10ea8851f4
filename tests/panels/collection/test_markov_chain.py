"""The panel markov_chain, as code uses it."""

from contextlib import closing

import numpy as np
import pytest

import qnlab as qn
from qnlab import panels

REPAIR = qn.gallery.machine_repair(machines=3, up_mean=5, repair_mean=1)


def test_a_story_reaches_the_diagram_the_equation_and_the_still():
    story = panels.Story(names={"server": "<cart>"}, job="guest", time_unit="minute", rate_unit="hour")
    with closing(panels.markov_chain(arrival_rate=12, service_rate=20, story=story)) as panel:
        assert panel.verdict.startswith("The cut between 2 and 3 guests is crossed 1.728 times per hour")
        shown = panel.hopping.diagram
        (cut,) = (balance for balance in shown["balances"] if balance["key"] == panel.hopping.balance)
        assert cut["sides"][0]["words"] == ["In state 2: a guest arrives."]
        assert "job" not in str([value for name, value in shown.items() if name != "jobs"])
        assert panel.hopping.clock == {"unit": "minutes", "scale": 60}
        assert "guests at &#x27;&lt;cart&gt;&#x27;" in panel.still().html


def test_show_code_adds_up_the_same_flows(capsys):
    story = panels.Story(names={"running": "floor"})
    with closing(panels.markov_chain(REPAIR, cut=("floor", 2), story=story)) as panel:
        exec(panel.code(), {})
        flows = [float(flow) for flow in capsys.readouterr().out.splitlines()[-1].split()]
        one_down = qn.solve(REPAIR, "product-form").queue_length("repair").pmf(1)
        assert flows == pytest.approx([one_down, one_down])
        assert f"jobs at 'floor' is crossed {one_down:.4g} times" in panel.verdict


def test_choosing_from_code_and_by_a_click_keeps_the_run_going():
    with closing(panels.markov_chain(REPAIR)) as panel:
        run = panel.hopping.diagram["run"]
        assert panel.hopping.balance == ""
        panel.set(state=(2, 1))
        assert panel.hopping.balance == "state (2, 1)"
        panel.hopping.balance = "cut 0 at running"
        assert panel.verdict.startswith("The cut between 0 and 1 job at 'running'")
        assert panel.hopping.diagram["run"] == run
        panel.set(cut=7)
        assert "has no 'cut 7'" in panel.verdict
        assert panel.hopping.balance == ""
        panel.set(**{"jobs.population": 8})
        assert panel.hopping.balance == "cut 7 at running"
        assert panel.hopping.diagram["run"] == run + 1
        panel.reset()
        assert (panel.hopping.balance, panel.hopping.diagram["drawn"]) == ("", 4)


def test_a_setting_without_a_diagram_says_why_and_hides_the_last_one():
    with closing(panels.markov_chain(arrival_rate=9)) as panel:
        assert "overloaded" in panel.message
        assert "overloaded" in panel.still().html
        panel.set(servers=2)
        assert "λ p₂ = 2μ p₃" in panel.verdict
        assert panel.hopping.layout.display is None
        panel.set(servers=1)
        assert panel.hopping.layout.display == "none"


def test_it_answers_the_browser_until_it_is_closed(monkeypatch):
    panel, sent = panels.markov_chain(), []
    widget = panel.hopping
    monkeypatch.setattr(widget, "send", lambda header, buffers: sent.append((header, buffers)))
    for run in (0, 1):
        widget._handle_custom_msg({"run": run, "first": 0, "count": 1000}, [])
    panel.close()
    widget._handle_custom_msg({"run": 1, "first": 1000, "count": 1000}, [])
    ((header, buffers),) = sent
    columns = {name: np.frombuffer(data, kind) for (name, kind), data in zip(header["columns"], buffers, strict=True)}
    assert set(np.abs(np.diff(columns["jobs"], prepend=0))) == {1}
    assert widget.comm is None


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"state": 1, "cut": 1}, "one of state=, cut= and balance="),
        ({"cut": "left"}, "cut"),
        ({"net": REPAIR, "arrival_rate": 2}, "'jobs.population'"),
        ({"net": "a queue"}, "Network"),
        ({"speed": 1e6}, "5,000 hops"),
        ({"playing": "yes"}, "True or False"),
        ({"sped": 2}, "no control 'sped'"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(qn.ModelError, match=words):
        panels.markov_chain(**arguments)
