import ipywidgets as widgets
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qnlab as qn
from qnlab import panels
from qnlab.panels import Story
from qnlab.panels.machinery.script import Script
from qnlab.panels.machinery.story.renaming import names_in, renamed, renamed_code
from qnlab.panels.machinery.story.words import Words

CART = Story(names={"server": "barista"}, job="order", time_unit="minute", rate_unit="hour")
NASTY = "<b>$x_1$ '\"\\é"


def visible_controls(panel):
    return [name for name, row in panel._board.rows.items() if row.layout.display != "none"]


def test_the_coffee_cart():
    looks = {"service_rate": "Coffees an hour", "arrival_rate": {"range": (2, 25), "step": 1}}
    panel = panels.one_queue(arrival_rate=12, service_rate=20, story=CART.replace(controls=looks, plots=["stay"]))
    assert panel.verdict.startswith("The barista is busy 60% of the time, and an order stays 7.5 minutes on average")
    assert panel.network == qn.Network(
        [qn.Station("barista", qn.Exponential(mean=0.05))], [qn.OpenChain("orders", 12, {"barista": 1})]
    )
    assert visible_controls(panel) == ["service_rate", "arrival_rate"]
    slider = panel.controls["arrival_rate"]
    assert (slider.description, slider.min, slider.max, slider.step) == ("Arrival rate, λ (per hour)", 2, 25, 1)

    panel.simulate(seed=1)
    (plot,) = panel._view.plots()
    here, simulated = plot.series[-2:]
    assert (plot.x_label, plot.y_label) == ("arrival rate, λ (per hour)", "mean stay (minutes)")
    assert [*here.x, *here.y] == pytest.approx([12, 7.5])
    assert simulated.bounds[0] < simulated.y < simulated.bounds[1] and simulated.y == pytest.approx(7.5, rel=0.03)

    panel.set(arrival_rate=21)
    assert panel.message.startswith("Station 'barista' is overloaded")
    panel.set(servers=2)
    assert panel.verdict.startswith("Each barista is busy 52.5%")


def test_the_load_still_sets_one_queue():
    assert panels.one_queue(load=0.5, servers=2).network == qn.gallery.mmc(rate=1, mean=1, servers=2)
    with pytest.raises(qn.ModelError, match="not both"):
        panels.one_queue(load=0.5, arrival_rate=1)


def test_a_story_changes_no_number():
    plain, told = panels.burke_feedback(), panels.burke_feedback(story=CART.replace(time_unit="hour"))
    for one, other in zip(plain._view.plots(), told._view.plots(), strict=True):
        for first, second in zip(one.series, other.series, strict=True):
            assert np.array_equal(first.x, second.x) and np.array_equal(first.y, second.y)
    assert "job" not in told.verdict + told._page.facts.value + told.still().html


def test_a_time_slider_is_converted_for_the_model():
    story = CART.replace(controls=["barista.mean"], hide=["editor", "table"])
    panel = panels.explore(qn.gallery.mm1(rate=12, mean=0.05), story=story)
    assert (panel.controls["barista.mean"].value, visible_controls(panel)) == (3, ["barista.mean"])
    panel.set(**{"barista.mean": 4})
    assert "'barista', busy 80.0%" in panel.verdict
    assert "<table" not in panel._page.facts.value


def test_options_are_narrowed_and_labelled_but_keep_their_names():
    options = {"exponential": "as it comes", "steadier (Erlang-2)": "by a routine"}
    panel = panels.burke_feedback(story=Story(controls={"service": {"options": options}}))
    panel.set(service="steadier (Erlang-2)")
    assert (panel.controls["service"].label, panel.message) == ("by a routine", "")
    panel.set(service="skewed (hyperexponential)")
    assert "no option" in panel.message


@pytest.mark.parametrize("name", ["one_queue", "burke_feedback", "explore"])
def test_names_stay_text_and_the_code_runs(name):
    old = "cpu" if name == "explore" else "server"
    story = Story(question=NASTY, names={old: NASTY, "jobs": "my jobs"}, job=f"{NASTY}!", time_unit=NASTY)
    panel = panels.catalog()[name](story=story)
    page, made = panel._page, {}
    assert not panel.message
    assert "<b>$" not in page.root.children[0].value + page.verdict.value + page.facts.value + page.diagram.value
    exec(panel.code(), made)
    assert made["net"] == panel.network
    assert {NASTY, "my jobs"} <= set(names_in(panel.network))


@pytest.mark.parametrize(
    ("story", "words"),
    [
        ({"names": {"sever": "x"}}, "no station, chain or class 'sever'. Did you mean 'server'"),
        ({"names": {"server": "outside"}}, "Choose another"),
        ({"names": {"server": 3}}, "must be some text"),
        ({"controls": ["lod"]}, "no control 'lod'. Did you mean 'load'"),
        ({"controls": "load"}, "square brackets"),
        ({"controls": {"load": {"rang": 1}}}, "Did you mean 'range'"),
        ({"controls": {"load": {"options": ["a"]}}}, "no setting 'options'"),
        ({"controls": {"load": {"range": (1, 0)}}}, "lowest and the highest"),
        ({"controls": {"servers": {"range": (1, 99)}}}, "goes up to 50"),
        ({"controls": {"servers": {"step": 0.5}}}, "whole number"),
        ({"plots": ["count"]}, "no plot 'count'. Did you mean 'counts'"),
        ({"plots": []}, "at least one"),
        ({"hide": ["fact"]}, "Did you mean 'facts'"),
        ({"time_unit": "minutes", "rate_unit": "hour"}, "Did you mean 'minute'"),
        ({"job": ["a", "b", "c"]}, "one word, or two"),
    ],
)
def test_a_bad_story_names_its_fault_and_leaves_no_widgets(story, words):
    before = set(widgets.widgets.widget._instances)
    with pytest.raises(qn.ModelError, match=words):
        panels.one_queue(story=Story(**story))
    assert set(widgets.widgets.widget._instances) <= before


def test_two_parts_cannot_share_a_name():
    with pytest.raises(qn.ModelError, match="both 'disk 1' and 'disk 2'"):
        panels.explore(story=Story(names={"disk 1": "disk 2"}))


def test_words_are_replaced_whole_and_once():
    words = Words({"job": "order", "order": "user", "io": "disk", "job shop": "job shop"})
    assert (
        words("A job, an order. Job ratio at io in a job shop") == "An order, a user. Order ratio at disk in a job shop"
    )
    assert words.in_html('<td class="job">job &lt;</td>') == '<td class="job">order &lt;</td>'


@given(
    st.lists(
        st.sampled_from(["cpu", "disk 1", "ps", "markov", "for", "a.b", NASTY]), min_size=3, max_size=3, unique=True
    )
)
def test_renamed_code_computes_the_same_about_the_renamed_network(new):
    net = qn.gallery.central_server(population=3, cpu_mean=1, disk_means=[2], shares=[1])
    net = net.with_station("cpu", discipline="ps")
    names, script, made = dict(zip(["cpu", "disk 1", "jobs"], new, strict=True)), Script(net), {}
    solution = script.let("solution", qn.solve, script.let("smaller", net.with_population, jobs=2))
    seen = script.let("seen", solution.queue_length, "cpu", at=qn.Input("cpu", "jobs", source="disk 1"))
    exec(renamed_code(str(script), names), made)
    assert made["net"] == renamed(net, names)
    assert made["seen"].distance(seen) < 1e-12
