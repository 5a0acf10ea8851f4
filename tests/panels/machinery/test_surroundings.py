"""A panel among the user's own matplotlib settings and widgets."""

import io
import threading

import ipywidgets as widgets
import matplotlib
import matplotlib.style
import pytest
from IPython.core.pylabtools import print_figure
from jupyter_client.manager import run_kernel

from qnlab import panels
from qnlab.plots.settings import default_settings

ODD = {
    "text.usetex": True,
    "font.family": "monospace",
    "font.size": 25,
    "mathtext.fontset": "cm",
    "text.hinting": "none",
    "text.antialiased": False,
    "lines.dashed_pattern": [9, 9],
    "axes.unicode_minus": False,
    "axes.formatter.limits": (0, 0),
    "figure.constrained_layout.use": True,
    "path.sketch": (1, 100, 2),
    "xtick.minor.visible": True,
    "savefig.dpi": 30,
    "savefig.bbox": "tight",
    "savefig.transparent": True,
}


def pictures(name):
    panel, saved = panels.catalog()[name](), io.BytesIO()
    first = panel.png
    panel.figure.savefig(saved)
    shown = print_figure(panel.figure)
    panel.pin()
    return first, saved.getvalue(), shown, panel.png


@pytest.mark.parametrize("name", ["burke_feedback", "cycle_cascade", "sojourn_times"])
def test_a_panel_looks_the_same_under_any_settings(name):
    with matplotlib.style.context(["dark_background", ODD]):
        settings = dict(dict.items(matplotlib.rcParams))
        odd = pictures(name)
        assert dict(dict.items(matplotlib.rcParams)) == settings
    assert odd == pictures(name)


def test_the_user_s_thread_keeps_its_settings_while_a_panel_draws():
    drawing, done, seen = threading.Event(), threading.Event(), []

    def draw():
        with default_settings():
            with matplotlib.rc_context():
                seen.append(matplotlib.rcParams["font.size"])
            drawing.set()
            done.wait(60)
            seen.append(matplotlib.rcParams["lines.linewidth"])

    with matplotlib.rc_context({"font.size": 25}):
        (thread := threading.Thread(target=draw)).start()
        assert drawing.wait(60)
        meanwhile = matplotlib.rcParams["font.size"]
        matplotlib.rcParams["lines.linewidth"] = 7
        done.set()
        thread.join()
        assert (meanwhile, matplotlib.rcParams["lines.linewidth"], seen) == (25, 7, [10, 1.5])


@pytest.mark.parametrize("name", ["one_queue", "explore", "instants"])
def test_a_dropped_panel_closes_itself(name):
    before = set(widgets.widgets.widget._instances)
    panel = panels.catalog()[name]()
    panel.wait()
    del panel
    assert set(widgets.widgets.widget._instances) <= before


def test_an_embedded_panel_lives_on():
    box = widgets.VBox([panels.one_queue().widget])
    assert box.children[0].comm is not None


IN_A_KERNEL = """
import ipywidgets as widgets
from IPython.display import clear_output
from ipywidgets.widgets.widget import _instances
from qnlab import panels

def alive():
    return sum("qnlab-panel" in getattr(widget, "_dom_classes", ()) for widget in _instances.values())

def shows(load):
    display(panels.one_queue(load=load))

returning = widgets.interactive(lambda load: panels.one_queue(load=load), load=(0.1, 0.9))
displaying = widgets.interactive(shows, load=(0.1, 0.9))
returning.update(), displaying.update()
for app in (returning, displaying):
    sizes = set()
    for load in (0.2, 0.3, 0.4):
        app.children[0].value = load
        sizes.add(len(_instances))
    assert (len(sizes), alive()) == (1, 2), (sizes, alive())

held = returning.result
returning.children[0].value = 0.6
held.set(load=0.7)
assert alive() == 3 and "70%" in held.verdict
del held
assert alive() == 2

outer, inner = widgets.Output(), widgets.Output()
with outer:
    shows(0.5)
    with inner:
        shows(0.5)
        clear_output(wait=True)
        assert alive() == 4
        clear_output()
assert alive() == 3
outer.close()
assert alive() == 2

for _ in range(3):
    clear_output(wait=True)
    shows(0.5)
assert alive() == 3
"""


def test_panels_in_cleared_outputs_go_and_those_held_or_seen_stay():
    with run_kernel() as kernel:
        reply = kernel.execute_interactive(IN_A_KERNEL, output_hook=lambda _: None, timeout=200)["content"]
    assert reply["status"] == "ok", "\n".join(reply["traceback"])
