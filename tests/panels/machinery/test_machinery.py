import csv
import gc
import threading
import weakref

import ipywidgets as widgets
import pytest
from matplotlib.artist import Artist

import qnlab as qn
from qnlab import panels
from qnlab.panels.collection import burke_feedback
from qnlab.panels.machinery import export
from qnlab.plots.spec import Plot, Series
from qnlab.results import marks


@pytest.fixture
def panel():
    panel = panels.burke_feedback(feedback=0.3)
    yield panel
    panel.close()


def click(panel, button):
    panel._page.buttons[button].click()


def test_an_unstable_setting_explains_itself_and_the_panel_recovers(panel):
    before = panel.png
    panel.set(feedback=0.9)
    assert "overloaded: its load is 2.5" in panel.message
    assert (panel.png != before, panel.figure.axes, panel.verdict) == (True, [], "")
    assert panel.message.split("'")[-1] in panel._page.verdict.value
    click(panel, "reset")
    assert not panel.message
    assert panel.network == qn.gallery.feedback_queue(rate=1, service=qn.Exponential(rate=4), feedback=0.3)


def test_values_given_in_code(panel):
    panel.set(arrival_rate=10, service_rate=40)
    assert (panel.message, panel.network.chains[0].rate) == ("", 10)
    panel.set(feedback=-1)
    assert "takes 0 to 0.95" in panel.message
    with pytest.raises(qn.ModelError, match="Did you mean 'feedback'"):
        panel.set(fedback=0.1)


def test_small_steps_keep_the_axes_and_redraw_exactly(panel):
    axes, first = list(panel.figure.axes), panel.png
    panel.set(feedback=0.31)
    assert panel.png != first
    panel.set(feedback=0.3)
    assert (panel.figure.axes, panel.png) == (axes, first)


def test_a_pin_outlives_a_change(panel):
    click(panel, "pin")
    panel.set(feedback=0.6)
    pinned = next(series for series in panel._view.plots()[0].series if series.mark == marks.PINNED)
    assert pinned.y[0] == pytest.approx(1 - 0.25 / 0.7)
    assert "p 0.3" in panel._page.status.value


def test_code_and_numbers_follow_the_setting(panel):
    click(panel, "code")
    panel.set(feedback=0.5)
    assert "0.5" in panel._page.drawer.value
    names = {}
    exec(panel.code(), names)
    assert names["scv"] == pytest.approx(2)
    click(panel, "numbers")
    assert "0 → 0.5; 1 → 0.25" in panel._page.drawer.value


def test_saving_never_overwrites(panel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "burke_feedback.png").write_text("mine")
    click(panel, "figure")
    click(panel, "data")
    assert (tmp_path / "burke_feedback.png").read_text() == "mine"
    assert (tmp_path / "burke_feedback-2.png").read_bytes() == panel.png
    row = next(csv.DictReader((tmp_path / "burke_feedback.csv").read_text("utf-8-sig").splitlines()))
    assert float(row["y"]) == pytest.approx(1 - 0.25 / 0.7)


def test_exported_names_stay_text():
    plots = [Plot("=A1", "x", "y", [Series("<b>", marks.INPUT, [0], [-1])])]
    assert export.as_csv(plots).decode().splitlines()[1] == "'=A1,<b>,x,0.0,y,-1.0,,"
    assert "&lt;b&gt;" in export.as_html(plots)


def test_a_simulation_stops_on_a_change_and_leaves_no_stale_overlay(panel):
    click(panel, "simulate")
    assert panel._page.buttons["simulate"].description == "Stop"
    panel.set(feedback=0.4)
    panel.wait()
    assert (panel._view.overlay, panel._page.buttons["simulate"].description) == ({}, "Simulate")


def test_a_slow_answer_comes_from_the_background(monkeypatch):
    release, scene = threading.Event(), burke_feedback._scene
    monkeypatch.setattr(
        burke_feedback,
        "_scene",
        lambda net, s, script: (s.feedback == 0.5 or release.wait(60)) and scene(net, s, script),
    )
    panel = panels.burke_feedback()
    for value in (0.1, 0.2, 0.3):
        panel.controls["feedback"].value = value
    page = panel._page
    assert "qnlab-stale" in page.root._dom_classes and "Working" in page.working.value
    assert "Out of date" in page.verdict.value and "Out of date" in page.facts.value
    release.set()
    panel.wait()
    assert (panel.network.chains[0].routing["server"]["server"], page.working.value) == (0.3, "")
    assert "qnlab-stale" not in page.root._dom_classes and "Out of date" not in page.verdict.value + page.facts.value
    panel.close()


def test_a_bug_in_a_thread_is_shown_and_raised(panel, monkeypatch):
    monkeypatch.setattr("qnlab.panels.machinery.running.simulating.stream", lambda *arguments, **options: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        panel.simulate()
    assert "ZeroDivisionError" in panel.message


def test_the_display_carries_the_widget_and_the_picture(panel):
    assert set(panel._repr_mimebundle_()[0]) == {"application/vnd.jupyter.widget-view+json", "image/png", "text/plain"}


@pytest.mark.parametrize("name", ["burke_feedback", "instants"])
def test_closing_frees_threads_widgets_and_the_figure(name):
    before = set(widgets.widgets.widget._instances)
    panel = panels.catalog()[name]()
    panel.simulate(seed=1)
    panel.simulate(wait=False)
    figure = weakref.ref(panel.figure)
    panel.close()
    del panel
    gc.collect()
    assert figure() is None
    assert set(widgets.widgets.widget._instances) == before
    assert not [thread for thread in threading.enumerate() if thread.name == "qnlab panel"]


def test_an_idle_panel_frees_its_pixels_and_draws_the_same_again(panel):
    picture, figure = panel.png, panel.figure
    renderer = weakref.ref(figure.canvas.get_renderer())
    for other in [panels.bottlenecks() for _ in range(3)]:
        other.close()
    gc.collect()
    assert renderer() is None
    panel.set()
    assert panel.png == picture and panel.figure is figure


def test_500_slider_moves_leak_nothing():
    def census():
        gc.collect()
        artists = sum(issubclass(type(thing), Artist) for thing in gc.get_objects())
        return len(widgets.widgets.widget._instances), threading.active_count(), artists

    panel = panels.arrival_theorem(model="finite source")
    counts = []
    for moves in (10, 500):
        for step in range(moves):
            panel.controls["mean"].value = 1 + 0.05 * (step % 10)
        panel.reset()
        counts.append(census())
    panel.close()
    assert all(after <= before for before, after in zip(*counts, strict=True))
