"""Verdicts in plain numbers, and those that follow a simulation."""

import threading

import pytest

import qnlab as qn
from qnlab import panels
from qnlab.panels import Panel, kit
from qnlab.panels.machinery.running.view import View
from qnlab.panels.machinery.units import Units
from qnlab.panels.machinery.verdicts import percents
from qnlab.results.accuracy import Accuracy
from qnlab.results.distribution import Distribution

WORDING = kit.Wording("Arrivals find", "the clock says", "the desk", "idle")


def law(*chances):
    return Distribution(chances, Accuracy("markov", "exact"))


def queue(rate):
    return qn.gallery.mm1(rate=rate, mean=1)


@pytest.mark.parametrize(
    ("seen", "words"),
    [
        ([0.61, 0.19, 0.1, 0.1], "the desk idle 61% of the time; the clock says 40%"),
        ([0.4, 0.1, 0.3, 0.2], "2 or more jobs at the desk 50% of the time; the clock says 30%"),
        ([0.3, 0.5, 0.1, 0.1], "exactly 1 job at the desk 50% of the time; the clock says 30%"),
    ],
)
def test_the_most_telling_difference_of_counts(seen, words):
    assert kit.difference(law(*seen), law(0.4, 0.3, 0.2, 0.1), WORDING) == f"Arrivals find {words}."


def test_differences_of_times_and_of_states():
    # The tails exp(-t/2) and exp(-t/4) are furthest apart at t = 4 log 2.
    slow, quick = (qn.sojourn_time(queue(rate)) for rate in (0.75, 0.5))
    wording = kit.Wording("We see", "they see", "a stay", units=Units("minute", "hour"))
    assert (
        kit.difference(slow, quick, wording) == "We see a stay longer than 180 minutes 47% of the time; they see 22%."
    )
    pair = [qn.solve(qn.gallery.tandem(rate=1, means=[mean, 0.5])) for mean in (0.2, 0.6)]
    text = kit.difference(*(solution.joint(["station 1", "station 2"]) for solution in pair), WORDING)
    assert "0 jobs at station 1 and 0 jobs at station 2 40% of the time; the clock says 20%" in text


def test_percents_show_a_small_gap():
    assert percents(0.4001, 0.4004) == ("40.01%", "40.04%")
    assert percents(0.9996, 0.5) == ("99.96%", "50.00%")


def test_without_a_wording_the_verdict_gives_the_distance():
    one, other, net = law(0.5, 0.5), law(0.25, 0.75), queue(0.5)
    assert kit.compare(one, one, "Yes", "No", net) == kit.Verdict("Yes: distance 0.", True)
    assert kit.compare(one, other, "Yes", "No", net) == kit.Verdict("No: they differ by 0.25.", False)
    verdict = kit.compare(one, other, "Yes", "No", net, WORDING)
    assert ("0.25" in verdict.text, "0.25" in verdict.details) == (False, True)


def test_a_truncation_stays_outside_the_fold():
    page = (panel := panels.burke_feedback())._page
    assert "cuts off" in page.facts.value and "distance" in page.method.value
    assert "distance" not in panel.verdict + page.facts.value


@pytest.mark.parametrize("seed", range(5))
def test_a_simulation_agrees_with_its_own_model_only(seed):
    seen = qn.solve(queue(0.6), "simulation", seed=seed, completions=200_000).queue_length("server")
    verdicts = [kit.compare(seen, qn.solve(queue(r)).queue_length("server"), "Y", "N", None) for r in (0.6, 0.64)]
    assert [verdict.holds for verdict in verdicts] == [True, False]


def simulating_panel():
    def scene(net, setting, script):
        exact = qn.solve(net).queue_length("server")

        def seen(run):
            return run.queue_length("server")

        wish = kit.Simulate(
            lambda run: kit.compare(seen(run), exact, "Jobs agree", "No", net, WORDING),
            lambda run: [f"The run has {seen(run).mean():.4f} jobs."],
            completions=10_000,
        )
        plot = kit.count_plot("Jobs", "n", [kit.Layer("exact", kit.EQUILIBRIUM, exact)], seen)
        return kit.Scene([plot], kit.Verdict("Wait."), simulation=wish)

    slider = kit.Slider("rate", "Rate", 0.1, 0.9, 0.1)
    return Panel("own", "?", [slider], {"rate": 0.5}, lambda s: queue(s.rate), scene, panels.Story(job="call"))


def test_a_scene_s_simulation_streams_in_and_ends_the_same_when_hurried(monkeypatch):
    verdicts, draw, ended = [], View.draw, threading.Event()

    def record(view):
        draw(view)
        verdicts.append(view.scene.verdict)
        if view.scene.verdict.holds is not None:
            ended.set()

    monkeypatch.setattr(View, "draw", record)
    watched = simulating_panel()
    assert ended.wait(120)
    assert verdicts[0].text == "Wait." and verdicts[1].text.startswith("So far: ")
    assert watched.verdict.startswith("Calls agree, as far as the simulation can tell")
    assert "calls." in watched._page.facts.value
    hurried = simulating_panel()
    assert (hurried.verdict, hurried.png) == (watched.verdict, watched.png)


def test_a_change_starts_it_afresh_and_stop_ends_it():
    panel = simulating_panel()
    panel.set(rate=0.8)
    panel.set(rate=0.2)
    panel.wait()
    assert panel._view.overlay[0][0].y[0] == pytest.approx(0.8, abs=0.02)
    with panel._view.lock:
        panel._simulating._on_new_setting()
        panel._view.overlay = {}
        panel.stop()
    panel.wait()
    assert (panel._view.overlay, panel._page.buttons["simulate"].description) == ({}, "Simulate")
