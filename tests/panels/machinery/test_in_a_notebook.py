"""Saving and reopening, uploads and downloads, in a plain JupyterLab under Chromium."""

import sys

import nbformat
import pytest
from playwright.sync_api import expect

import browser

NOTE = """from html import escape
import ipywidgets
from qnlab.panels.machinery.display import Displayable, Still
class Note(Displayable):
    widget = ipywidgets.HTML("alive")
    def still(self):
        return Still(escape("<i>costs $1 or $2"))
display(Note())
print("printed after")"""


@pytest.fixture(scope="module")
def server(folder):
    """As on Binder: none of the settings of ``qnlab lab``."""
    browser.require_chromium()
    (folder / "work").mkdir()
    with browser.lab(folder, (sys.executable, "-m", "jupyter")) as running:
        yield running


def assert_only_stills_show(page):
    expect(page.locator(".qnlab-still img")).to_be_visible()
    assert page.locator(".qnlab-still img").evaluate("image => image.naturalWidth") == 1760
    expect(page.get_by_text("<i>costs $1 or $2", exact=True)).to_be_visible()
    text = "".join(page.locator(".jp-Cell-outputArea").all_inner_texts())
    assert text.count("Run this cell") == 2
    assert "printed after" in text
    assert "widget" not in text and "{" not in text


def assert_only_widgets_show(page):
    expect(page.locator(".qnlab-live:not(.jupyter-widgets-disconnected)")).to_have_count(2)
    expect(page.locator(".qnlab-picture")).to_be_visible()
    expect(page.locator(".qnlab-still:visible")).to_have_count(0)


def test_a_saved_notebook_reopens_with_pictures(server, chromium, folder):
    path = folder / "work" / "saved.ipynb"
    browser.write_notebook(path, ["from qnlab import panels\npanels.burke_feedback()", NOTE])
    with browser.new_page(chromium) as page:
        browser.open_notebook(page, *server, path.name)
        browser.run_all(page)
        assert_only_widgets_show(page)
        browser.save(page)
        assert path.stat().st_size < 120_000

        browser.open_notebook(page, *server, path.name)
        assert_only_widgets_show(page)
        browser.slider(page.locator(".qnlab-panel"), "Feedback").press("ArrowRight")
        expect(page.locator(".qnlab-panel")).to_contain_text("The load is 0.51")

        browser.on_session(page, "restartKernel()")
        expect(page.locator(".qnlab-still-note:visible")).to_have_count(2)
        expect(page.locator(".qnlab-picture")).to_be_visible()
        browser.save(page)

        browser.on_session(page, "shutdown()")
        browser.open_notebook(page, *server, path.name)
        expect(page.get_by_text("model not found")).to_have_count(2)
        assert_only_stills_show(page)
        browser.run_all(page)
        assert_only_widgets_show(page)
        browser.save(page)

        browser.on_session(page, "shutdown()")
        browser.command(page, "application:close-all")
        browser.command(page, "docmanager:open", path=path.name, kernelPreference={"shouldStart": False})
        expect(page.get_by_text("Loading widget")).to_have_count(2)
        assert_only_stills_show(page)

        # Any change made outside JupyterLab breaks the signature, so this copy is not trusted.
        copy = nbformat.read(path, 4)
        copy.cells[0].source += "\n"
        nbformat.write(copy, path.with_name("untrusted.ipynb"))
        browser.open_notebook(page, *server, "untrusted.ipynb")
        assert_only_stills_show(page)
        expect(page.locator(".jp-OutputArea style")).to_have_count(0)
        browser.on_session(page, "shutdown()")


def test_files_up_to_the_limit_go_up_and_come_down(server, chromium, folder):
    cell = """import ipywidgets
from qnlab.panels.machinery.export import download_link
from qnlab.panels.machinery.upload import Upload
link = ipywidgets.HTML()
def offer(name, content):
    link.value = download_link(name, content)
ipywidgets.VBox([Upload("Pick", ".toml", offer), link])"""
    browser.write_notebook(folder / "work" / "files.ipynb", [cell])
    with browser.new_page(chromium) as page:
        browser.open_notebook(page, *server, "files.ipynb")
        browser.run_all(page)

        def pick(name, content):
            with page.expect_file_chooser() as chooser:
                page.get_by_role("button", name="Pick").click()
            chooser.value.set_files({"name": name, "mimeType": "text/plain", "buffer": content})

        pick("<b>big.toml", bytes(12_000_000))
        refusal = page.locator(".jp-OutputArea [role=alert]")
        expect(refusal).to_contain_text("<b>big.toml has 12,000,000 bytes, and the limit is 5,000,000 bytes")
        for name, content in {"empty.toml": b"", "full.toml": bytes(range(250)) * 20_000}.items():
            pick(name, content)
            with page.expect_download() as download:
                page.get_by_text(f"Download {name}").click()
            assert (download.value.suggested_filename, download.value.path().read_bytes()) == (name, content)
        expect(refusal).to_be_hidden()
        browser.on_session(page, "shutdown()")


def test_a_panel_inside_interact_leaves_nothing_behind(server, chromium, folder):
    cell = """import ipywidgets
from ipywidgets.widgets.widget import _instances
from qnlab import panels
@ipywidgets.interact(percent=(10, 90, 10))
def show(percent):
    display(panels.one_queue(load=percent / 100))
    print(sum("qnlab-panel" in getattr(w, "_dom_classes", ()) for w in _instances.values()), "alive at", percent)"""
    browser.write_notebook(folder / "work" / "interact.ipynb", [cell])
    with browser.new_page(chromium) as page:
        browser.open_notebook(page, *server, "interact.ipynb")
        browser.run_all(page)
        for percent in (60, 70, 80):
            browser.slider(page, "percent").press("ArrowRight")
            expect(page.locator(".jp-RenderedText", has_text=f"alive at {percent}")).to_have_text(
                f"1 alive at {percent}"
            )
        expect(page.locator(".qnlab-verdict")).to_contain_text("busy 80%")
        browser.slider(page, "Load").press("ArrowRight")
        expect(page.locator(".qnlab-verdict")).to_contain_text("busy 85%")

        page.get_by_role("button", name="Watch").click()
        expect(page.locator(".qnlab-panel canvas").first).to_be_visible()
        page.get_by_role("button", name="Stop watching").click()
        expect(page.locator(".qnlab-panel canvas")).to_have_count(0)
        browser.on_session(page, "shutdown()")
