"""A student's own queue.py, random.py or numpy.py."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

import qnlab
from qnlab.startup import kernel, shadowing

import browser

LIKELY = ["queue", "random", "statistics", "numpy", "pandas", "numba", "matplotlib", "bottleneck", "select", "signal"]


def plant(folder, names):
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        (folder / f"{name}.py").write_text(f"raise RuntimeError('the student wrote this {name}')\n")


def python(folder, *words):
    environment = {**os.environ, "PYTHONPATH": str(Path(qnlab.__file__).parents[1])}
    return subprocess.run([sys.executable, *words], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Every name that is taken, in the working folder and beside the notebook; the likely ones where qnlab starts."""
    top = tmp_path_factory.mktemp("lab")
    plant(top, LIKELY)
    # A pool's process tries Windows's modules before any of our code runs in it.
    names = {name for name in shadowing.TAKEN if not name.startswith("_")} - {"msvcrt", "nt", "winreg", "queue"}
    for place in (top / "work", top / "work" / "mine"):
        plant(place, names)
        plant(place / "queue", ["__init__"])
    (top / "work" / "mine" / "helpers.py").write_text("def share(position, n):\n    return 1 / n\n")
    return top


def test_only_modules_with_a_taken_name_clash(tmp_path):
    plant(tmp_path, ["queue", "helpers", "my_random"])
    plant(tmp_path / "numpy", ["__init__"])
    plant(tmp_path / "statistics", ["notes"])
    assert shadowing.clashes(str(tmp_path)) == [str(tmp_path / "numpy"), str(tmp_path / "queue.py")]
    assert shadowing.clashes(str(tmp_path / "missing")) == []
    assert shadowing.clashes(os.path.dirname(os.__file__)) == []


def test_the_imports_of_a_cell_are_found():
    cell = "import os, queue as q\nif x:\n    from random import mine, yours\nimport scipy.stats  # import this"
    assert kernel.imported_names(cell) == ["os", "queue", "random", "scipy"]


@pytest.mark.parametrize("name", ["random", "numpy"])
def test_a_script_is_told_which_file_broke_the_import(name, tmp_path):
    plant(tmp_path / "course", [name])
    (tmp_path / "course" / "homework.py").write_text("import qnlab\n")
    said = python(tmp_path, "course/homework.py").stderr
    assert f"homework.py:1: UserWarning: {tmp_path / 'course' / name}.py has the same name" in said
    assert f"my_{name}.py" in said


def test_harmless_files_draw_no_warning(tmp_path):
    (tmp_path / "helpers.py").write_text("")
    done = python(tmp_path, "-c", "import qnlab, helpers")
    assert (done.returncode, done.stderr) == (0, "")


def test_the_command_works_among_such_files(tmp_path):
    plant(tmp_path, LIKELY)
    qnlab.save(qnlab.gallery.mm1(rate=1, mean=0.5), tmp_path / "model.toml")
    done = python(tmp_path, "-m", "qnlab", "solve", "model.toml")
    assert (done.returncode, done.stderr) == (0, "")
    assert "server" in done.stdout


@pytest.mark.lowest
def test_jupyterlab_its_kernel_and_a_pool_work_among_such_files(server, chromium, folder):
    cells = [
        "import qnlab as qn, helpers\nfrom qnlab import panels\npanels.burke_feedback()",
        """from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

def model(rate):
    shared = qn.Discipline(lambda position, n: helpers.share(position, n))
    station = qn.Station("server", qn.Exponential(mean=1), discipline=shared)
    return qn.Network([station], [qn.OpenChain("jobs", rate=rate, entry={"server": 1}, routing={})])

with ProcessPoolExecutor(1, get_context("spawn")) as pool:
    table = qn.sweep(model, {"rate": [0.5]}, "simulation", seed=1, executor=pool, progress=False)
print("jobs:", round(table.mean_jobs[0], 1))""",
        "from queue import Mine",
    ]
    browser.write_notebook(folder / "work" / "mine" / "homework.ipynb", cells)
    with browser.new_page(chromium) as page:
        browser.open_notebook(page, *server, "mine/homework.ipynb")
        browser.run_all(page)
        outputs = page.locator(".jp-Cell-outputArea")
        expect(outputs.nth(0).locator(".qnlab-verdict")).to_contain_text("equilibrium")
        expect(outputs.nth(1)).to_contain_text("jobs: 1.0")
        expect(outputs.nth(2)).to_contain_text("`import queue` did not load your file")
        expect(outputs.nth(2)).to_contain_text("my_queue")
    assert f"{folder / 'work' / 'mine' / 'random.py'} has the same name" in (folder / "lab.log").read_text()
