import os
import urllib.error
import urllib.request

import pytest
from playwright.sync_api import expect

import browser


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    if browser.find_chromium() is None:
        if os.environ.get("QNLAB_REQUIRE_BROWSER"):
            pytest.fail("QNLAB_REQUIRE_BROWSER is set, but there is no Chromium on PATH")
        pytest.skip("no chromium, chromium-browser or google-chrome on PATH")
    with browser.lab(tmp_path_factory.mktemp("lab")) as running:
        yield running


@pytest.fixture(scope="module")
def tour(server):
    with browser.new_page() as page:
        browser.open_notebook(page, *server)
        expect(page.locator(".jp-RenderedImage img")).to_have_count(2)
        browser.run_all(page)
        expect(page.locator(".qnlab-verdict")).to_have_count(2)
        yield page


def test_the_server_asks_for_its_token(server):
    with pytest.raises(urllib.error.HTTPError, match="403"):
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{server[0]}/api/contents")


def test_the_tour_runs_and_no_label_is_clipped(tour):
    expect(tour.locator(".jp-OutputArea", has_text="Jobs at disk seen at")).to_be_visible()
    expect(tour.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)
    assert browser.clipped_labels(tour) == []


def test_a_slider_changes_the_picture_and_the_verdict(tour):
    panel = tour.locator(".qnlab-panel").nth(1)
    expect(panel.locator(".qnlab-verdict")).to_contain_text("equilibrium with 4 jobs")
    before = browser.picture(panel)
    browser.slider(panel, "Jobs in the network").press("ArrowRight")
    expect(panel.locator(".qnlab-verdict")).to_contain_text("equilibrium with 5 jobs")
    assert browser.picture(panel) != before


def test_dragging_into_overload_explains_itself(tour):
    panel = tour.locator(".qnlab-panel").first
    before, handle = browser.picture(panel), browser.slider(panel, "Feedback")
    handle.press("ArrowRight")
    expect(panel).to_contain_text("The load is 0.51")
    assert browser.picture(panel) != before
    handle.drag_to(panel.locator(".widget-slider", has_text="Feedback").locator(".widget-readout"))
    expect(panel.locator(".qnlab-verdict")).to_contain_text("overloaded")
    panel.get_by_role("button", name="Reset").click()
    expect(panel.locator(".qnlab-verdict")).to_contain_text("sees the equilibrium")


def test_a_simulation_streams_in_and_stops_by_itself(tour):
    panel = tour.locator(".qnlab-panel").first
    panel.get_by_role("button", name="Simulate").click()
    expect(panel.get_by_role("button", name="Stop")).to_be_visible()
    expect(panel.locator(".qnlab-status")).to_contain_text("Simulated 1,000,000 completions")
    expect(panel.get_by_role("button", name="Simulate")).to_be_visible()
    panel.get_by_role("button", name="Save data").click()
    with tour.expect_download() as download:
        panel.get_by_text("Download burke_feedback.csv").click()
    assert "simulated, 95% intervals" in download.value.path().read_text("utf-8-sig")
