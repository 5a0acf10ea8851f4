"""What pyproject.toml and binder/ ask for, and the faults of old libraries that their bounds keep out."""

import ast
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from playwright.sync_api import expect

from qnlab.startup.shadowing import LIBRARIES

import browser

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
REQUIRED = {needed.name: needed.specifier for needed in map(Requirement, PROJECT["dependencies"])}


def libraries_imported():
    names = set()
    for path in (ROOT / "qnlab").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module)
    return {name.split(".")[0] for name in names} - sys.stdlib_module_names - {"qnlab"}


def test_every_library_that_is_imported_is_declared_and_its_name_is_guarded():
    provider, imported = packages_distributions(), libraries_imported()
    assert {"numpy", "PIL"} <= imported
    assert {provider[name][0].lower() for name in imported} - REQUIRED.keys() == set()
    assert imported - LIBRARIES == set()


@pytest.mark.parametrize("source", ["lowest", "binder"])
def test_pins_cover_every_dependency_within_its_bounds(source):
    if source == "lowest":
        text = subprocess.check_output([sys.executable, ROOT / ".ci" / "pins.py"], text=True)
    else:
        text = (ROOT / "binder" / "requirements.txt").read_text(encoding="utf-8")
    pins = dict(line.split("==") for line in text.splitlines() if "==" in line)
    assert [name for name, bounds in REQUIRED.items() if name not in pins or pins[name] not in bounds] == []


@pytest.mark.lowest
def test_a_thread_updates_a_widget_and_a_panel_streams_its_simulation(server, chromium, folder):
    from_a_thread = """import threading, ipywidgets
label = ipywidgets.Label("waiting")
threading.Timer(1, setattr, [label, "value", "written by a thread"]).start()
label"""
    cells = [from_a_thread, "from qnlab import panels\npanels.burke_feedback()"]
    browser.write_notebook(folder / "work" / "threads.ipynb", cells)
    with browser.new_page(chromium) as page:
        browser.open_notebook(page, *server, "threads.ipynb")
        browser.run_all(page)
        expect(page.locator(".widget-label", has_text="written by a thread")).to_be_visible()
        page.get_by_role("button", name="Simulate").click()
        expect(page.locator(".qnlab-panel")).to_contain_text("Simulated 1,000,000 completions")
