"""A student's sittings at a lab, in JupyterLab under Chromium. Each test has a browser profile of its own."""

import json
import shutil

import pytest
from playwright.sync_api import expect

from qnlab import course

import browser

CELLS = [
    "from qnlab import course\nlab = course.Lab(8)\nlab.identify()",
    'f"the log of [{lab.student}]"',
    'lab.exercise("arrival_rate")',
    'lab.exercise("recommendation")',
    "lab.progress()",
]
KERNEL = "window.jupyterapp.shell.currentWidget.sessionContext"
ESSAY = "Rent <b>two</b> servers\nfor $1 and $2."


class Tab:
    def __init__(self, profile, server, path):
        self.page = page = profile.new_page()
        page.set_default_timeout(browser.PATIENCE)
        browser.open_notebook(page, *server, path)
        self.top, self.end = page.locator(".qnlab-identifier"), page.locator(".qnlab-progress")
        self.number = page.locator(".qnlab-exercise").first
        self.essay = page.locator(".qnlab-exercise textarea")

    def run(self):
        browser.run_all(self.page)
        expect(self.end).to_contain_text("exercises are right")
        return self

    def click(self, label):
        self.number.get_by_role("button", name=label).click()

    def identify(self, student, is_own_computer=False):
        self.top.get_by_label("Your identifier").fill(student)
        self.top.get_by_label("Only I use this computer").set_checked(is_own_computer)
        self.top.get_by_label("Your identifier").press("Enter")
        expect(self.number).to_contain_text(f"Working as “{student}”")

    def answer(self, text, verdict):
        self.number.get_by_label("Your answer").fill(text)
        self.click("Check")
        expect(self.number).to_contain_text(verdict)

    def download(self):
        with self.page.expect_download() as download:
            self.end.get_by_text("Download lab-8-answers-a1.json").click()
        return download.value.path().read_bytes()

    def shut_down(self):
        browser.command(self.page, "docmanager:save")
        self.page.evaluate(f"{KERNEL}.shutdown()")

    def leave(self):
        self.shut_down()
        self.page.close()


@pytest.fixture
def profile(chromium):
    with chromium.new_context(viewport={"width": 1280, "height": 1400}) as context:
        yield context


@pytest.fixture
def home(folder, server, request):
    browser.write_notebook(folder / "work" / request.node.originalname / "lab.ipynb", CELLS)
    return folder / "work" / request.node.originalname


@pytest.fixture
def new_tab(profile, server, home):
    return lambda: Tab(profile, server, f"{home.name}/lab.ipynb")


def saved(home):
    return {file["student"]: file["answers"] for file in map(json.loads, files(home))}


def files(home):
    return [path.read_bytes() for path in home.glob("qnlab-answers/*.json")]


def test_answers_outlive_the_kernel_and_the_next_person_is_asked(new_tab, home):
    right = f"{course.Lab(8, 'a1').exercises['arrival_rate'].answer:.4g}"
    tab = new_tab().run()
    tab.identify("a1")
    expect(tab.number).to_contain_text("do not match the exercises")
    tab.run()
    expect(tab.page.get_by_text("the log of [a1]")).to_be_visible()
    expect(tab.number).not_to_contain_text("do not match")
    tab.answer(right, "Correct")
    expect(tab.number).to_contain_text("✓ Saved in the folder qnlab-answers and this browser")
    tab.essay.press_sequentially(f"{ESSAY} 8", delay=30)
    expect(tab.page.get_by_text("You wrote 8 words")).to_be_visible()
    tab.page.evaluate(f"{KERNEL}.restartKernel()")
    tab.run()
    expect(tab.number).to_contain_text("Are you “a1”?")
    expect(tab.number).to_contain_text("Correct")
    expect(tab.essay).to_have_value(essay := f"{ESSAY} 8")
    assert saved(home) == {"a1": {"arrival_rate": right, "recommendation": essay}}
    tab.leave()

    notebook = (home / "lab.ipynb").read_text(encoding="utf-8")
    assert (len(notebook) < 20_000, "two</b>" in notebook) == (True, False)
    tab = new_tab()
    expect(tab.page.get_by_text("Run all cells to answer this")).to_have_count(2)
    for complaint in ("Error displaying widget", "Loading widget"):
        expect(tab.page.get_by_text(complaint).locator("visible=true")).to_have_count(0)
    tab.run()
    expect(tab.number).to_contain_text("Working with no identifier")
    expect(tab.essay).to_have_value("")
    tab.click("I am “a1”")
    expect(tab.number).to_contain_text("Correct")
    expect(tab.essay).to_have_value(essay)
    tab.leave()


def test_the_browser_restores_a_lost_disk_and_text_typed_without_a_kernel(new_tab, home):
    tab = new_tab().run()
    tab.identify("a1", is_own_computer=True)
    tab.answer("99", "Not yet")
    tab.page.wait_for_function("Object.values(localStorage).some(text => text.includes('\"99\"'))")
    tab.shut_down()
    tab.essay.fill(ESSAY)
    expect(tab.page.get_by_text("your latest text is only in this browser")).to_be_visible()
    tab.answer("98", "Your last answer is not saved yet")
    expect(tab.number.get_by_text("✓ Saved")).to_be_hidden()
    assert json.loads(tab.download())["answers"] == {"arrival_rate": "99"}
    tab.page.close()
    shutil.rmtree(home / "qnlab-answers")

    tab = new_tab().run()
    expect(tab.number).to_contain_text("This browser holds work on 2 exercises, done as “a1”")
    assert saved(home) == {}
    tab.top.get_by_role("button", name="Change identifier").click()
    expect(tab.top.get_by_label("Your identifier")).to_be_focused()
    tab.identify("b2")
    expect(tab.page.locator(".jp-Cell").first).to_be_focused()
    tab.answer("77", "Not yet")
    expect(tab.number).not_to_contain_text("This browser holds")
    tab.top.get_by_role("button", name="Change identifier").click()
    tab.identify("a1")
    tab.click("Restore from this browser")
    expect(tab.essay).to_have_value(ESSAY)
    assert saved(home) == {"a1": {"arrival_rate": "99", "recommendation": ESSAY}, "b2": {"arrival_rate": "77"}}
    tab.page.wait_for_function("Object.keys(localStorage).filter(key => key.includes('-a1-')).length === 1")
    tab.leave()


def test_two_pages_on_one_kernel_and_storage_that_fails(new_tab, home):
    one = new_tab().run()
    one.identify("a1")
    browser.command(one.page, "docmanager:save")
    two = new_tab()
    expect(two.number).to_contain_text("Are you “a1”?")
    two.essay.fill(ESSAY)
    expect(one.essay).to_have_value(ESSAY)
    two.page.close()

    one.page.evaluate("""() => {
        for (let size = 2 ** 22, key = 0; size >= 1; key++) {
            try { localStorage.setItem(`filler ${key}`, "x".repeat(size)); } catch { size /= 2; }
        }
    }""")
    one.answer("99", "storage is full")
    one.page.evaluate("""() => {
        Object.defineProperty(window, "localStorage", {get() { throw new DOMException("", "SecurityError"); }});
    }""")
    one.answer("98", "storage is switched off")
    one.number.get_by_label("Your answer").fill("97")  # It is sent only as the click on the link leaves the box.
    assert [one.download()] == files(home)
    assert saved(home) == {"a1": {"arrival_rate": "97", "recommendation": ESSAY}}
    one.leave()
