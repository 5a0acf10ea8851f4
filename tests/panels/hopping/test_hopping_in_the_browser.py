"""The hopping diagram in JupyterLab under Chromium. The tests share one notebook, and run in order."""

import numpy as np
import pytest
from playwright.sync_api import expect

import qnlab as qn
from qnlab.panels.hopping.diagram import diagram_of
from qnlab.panels.hopping.walk import Walk
from qnlab.panels.hopping.widget import hops

import browser

NASTY = "<b>$x_1$"
CELLS = [
    "import qnlab as qn",
    f"(panel := qn.panels.markov_chain(seed=7, story=qn.panels.Story(names={{'server': {NASTY!r}}})))",
    "print('\\n' * 90)",
]
FRAMES = """async (player) => {
    let frames = 0;
    const advance = player.advance;
    player.advance = (now) => (frames++, advance.call(player, now));
    await new Promise((done) => setTimeout(done, 500));
    delete player.advance;
    return frames;
}"""


@pytest.fixture(scope="module")
def shown(server, chromium, folder):
    browser.write_notebook(folder / "work" / "chain.ipynb", CELLS)
    with browser.new_page(chromium, 1000) as page:
        errors = []
        page.on("pageerror", lambda error: errors.append(error.stack) if "qnlab" in error.stack else None)
        page.emulate_media(reduced_motion="reduce")
        browser.open_notebook(page, *server, "chain.ipynb")
        browser.run_all(page)
        expect(page.locator(".jp-OutputArea-output")).to_have_count(3)
        shown = page.locator(".qnlab-hopping")
        shown.scroll_into_view_if_needed()
        yield shown
        assert errors == []


def until(shown, condition):
    shown.page.wait_for_function(f"({{player}}) => {condition}", arg=shown.element_handle())


def comes_to_rest(player):
    return any(player.evaluate(FRAMES) == 0 for _ in range(20))


def test_it_starts_paused_for_less_motion_and_steps_by_keyboard(shown):
    until(shown, "player.supply.inHand > 0")
    assert shown.evaluate("({player}) => [player.isPlaying, player.hops]") == [False, 0]
    shown.locator("svg").press("ArrowRight")
    expect(shown.locator(".qnlab-hopping-story")).to_have_text("A job arrives: from state 0 to state 1.")
    expect(shown.locator(".present .label")).to_have_text("1")
    expect(shown.get_by_role("status")).to_contain_text("A job arrives")
    assert browser.clipped_labels(shown.page) == []


def test_its_counts_are_those_of_the_kernels_walk(shown):
    shown.locator("svg").press("k")
    until(shown, "player.hops === 10001")
    diagram = diagram_of(qn.gallery.mm1(rate=3, mean=0.2), 6)
    walk = Walk(diagram.chain, diagram.states[0], 7)
    batches = [hops(diagram, walk, first, 10_000) for first in (0, 10_000)]
    time, jobs = (np.concatenate([batch[name] for batch in batches])[:10_001] for name in ("time", "jobs"))
    before = np.append(0, jobs[:-1])
    spent = np.bincount(np.minimum(before, 7), np.diff(time, prepend=0))
    assert shown.evaluate("({player}) => [...player.spent]") == pytest.approx(spent)
    counted = shown.locator("tr", has_text="Counted so far")
    expect(counted.locator(".out")).to_contain_text(f"{((before == 2) & (jobs == 3)).sum():,} times")
    expect(counted.locator(".back")).to_contain_text(f"{((before == 3) & (jobs == 2)).sum():,} times")


def test_a_click_or_a_key_chooses_an_equation_and_names_stay_text(shown):
    shown.locator('[data-key="state 1"] .box').click(position={"x": 22, "y": 36})
    expect(shown.locator(".qnlab-hopping-equation > b")).to_have_text(f"State 1: 1 job at {NASTY!r}.")
    expect(shown.locator(".arrow.out")).to_have_count(2)
    expect(shown.page.locator(".qnlab-verdict")).to_contain_text("State 1 is left 1.92 times")
    shown.locator("svg").press("c")
    expect(shown.locator("tr", has_text="In symbols")).to_have_text("In symbolsλ p₀=μ p₁")
    shown.locator('[data-key="cut 4"] circle').click()
    expect(shown.page.locator(".qnlab-verdict")).to_contain_text("between 4 and 5 jobs")
    assert shown.evaluate("({player}) => player.hops") == 10_001


def test_a_slider_starts_it_afresh(shown):
    browser.slider(shown.page.locator(".qnlab-panel"), "Servers").press("ArrowRight")
    expect(shown.locator("tr", has_text="In symbols")).to_contain_text("2μ p₅")
    assert shown.evaluate("({player}) => player.hops") == 0


def test_it_plays_and_rests_when_off_screen_or_closed(shown):
    page, player = shown.page, shown.evaluate_handle("({player}) => player")
    shown.get_by_role("button", name="Play").click()
    until(shown, "player.hops > 1")
    page.locator(".jp-Cell").last.evaluate("cell => cell.scrollIntoView({block: 'end'})")
    assert comes_to_rest(player)
    shown.scroll_into_view_if_needed()
    until(shown, f"player.hops > {player.evaluate('player => player.hops')}")
    kernel = "jupyterapp.shell.currentWidget.sessionContext.session.kernel"
    page.evaluate(f"void {kernel}.requestExecute({{code: 'panel.close()'}})")
    expect(shown).to_have_count(0)
    assert comes_to_rest(player)
    expect(page.locator(".qnlab-still img")).to_be_visible()
