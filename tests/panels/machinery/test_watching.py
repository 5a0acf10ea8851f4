import threading

import ipywidgets as widgets

import qnlab as qn
from qnlab import panels
from qnlab.panels import kit


def test_the_stage_follows_the_sliders_into_overload_and_closes_cleanly():
    story = panels.Story(names={"server": "cart"}, job="guest", time_unit="minute", rate_unit="hour")
    panel = panels.one_queue(arrival_rate=12, service_rate=20, story=story)
    before, button = set(widgets.widgets.widget._instances), panel._page.buttons["watch"]
    button.click()
    stage = panel._watcher.stage
    assert (stage.network, stage.station, button.description) == (panel.network, "cart", "Stop watching")
    assert (stage.scenery["words"]["jobs"], stage.scenery["words"]["unit"]) == ("guests", "minutes")
    panel.set(arrival_rate=30)
    assert "overloaded" in panel.message and stage.network.chains[0].rate == 30
    button.click()
    assert (stage.comm, button.description) == (None, "Watch")
    assert set(widgets.widgets.widget._instances) <= before


def test_closing_the_panel_closes_its_stage():
    before, threads = set(widgets.widgets.widget._instances), set(threading.enumerate())
    panel = panels.burke_feedback()
    panel.watch()
    panel.close()
    for thread in set(threading.enumerate()) - threads:
        thread.join(60)
    assert set(threading.enumerate()) <= threads
    assert set(widgets.widgets.widget._instances) <= before


def test_a_network_that_cannot_be_watched_says_why_and_the_stage_comes_back():
    def model(setting):
        return qn.gallery.tandem(rate=0.5, means=[1] * setting.stations)

    def scene(net, setting, script):
        raise qn.ModelError("Never mind the picture.")

    panel = panels.Panel("line", "?", [kit.Slider("stations", "Stations", 0, 40)], {"stations": 2}, model, scene)
    panel.watch()
    for stations, words in ((40, "at most 30"), (0, "makes no network"), (99, "makes no network")):
        panel.set(stations=stations)
        assert panel._watcher.stage is None and words in panel._page._no_stage.value
    panel.set(stations=3)
    assert (len(panel._watcher.stage.network.stations), panel._page._no_stage.value) == (3, "")
    panel.close()
