"""W6: a slider step in JupyterLab under Chromium, beside the same figure through ``interact`` and pyplot."""

import statistics
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "tests"))
import browser  # noqa: E402

SLIDERS = {"burke_feedback": ("feedback", "Feedback"), "cyclic_queue": ("rate", "Arrival rate")}
SETUP = f"""import statistics, sys, time
sys.path.insert(0, {str(HERE)!r})
%config InlineBackend.figure_format = "retina"
from qnlab import panels
from usual_way import with_interact

def step_times(*sliders):
    times = [[] for _ in sliders]
    for step in range(40):
        for slider, taken in zip(sliders, times):
            started = time.perf_counter()
            slider.value += slider.step * (-1) ** step
            taken.append(time.perf_counter() - started)
    return map(statistics.median, times)
"""
TO_PIXEL = """async ([handle, cell, key]) => {
    const picture = () => [...cell.querySelectorAll("img")].filter(image => !image.alt.startsWith("Network")).pop();
    const before = picture().src, started = performance.now();
    handle.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true, cancelable: true}));
    while (!picture() || picture().src === before || !picture().complete) await new Promise(requestAnimationFrame);
    await new Promise(requestAnimationFrame);
    return (performance.now() - started) / 1000;
}"""


def _to_pixel(page, cell, handle):
    cell.scroll_into_view_if_needed()
    times = []
    for step in range(14):
        page.wait_for_timeout(250)
        times.append(
            page.evaluate(
                TO_PIXEL, [handle.element_handle(), cell.element_handle(), ("ArrowRight", "ArrowLeft")[step % 2]]
            )
        )
    return statistics.median(times)


def measure():
    """For each panel: seconds in the kernel and to the screen, each as (qnlab, interact)."""
    with tempfile.TemporaryDirectory() as folder:
        for name, (control, _) in SLIDERS.items():
            timing = f"print('times', *step_times(panel.controls[{control!r}], usual.children[0]))"
            cells = [SETUP, f"(panel := panels.{name}())", f"(usual := with_interact(panel, {control!r}))", timing]
            browser.write_notebook(Path(folder) / "work" / f"{name}.ipynb", cells)
        with browser.lab(Path(folder)) as server, browser.chromium() as chromium:
            for name, (_, label) in SLIDERS.items():
                with browser.new_page(chromium, 1700) as page:
                    browser.open_notebook(page, *server, f"{name}.ipynb")
                    browser.run_all(page)
                    kernel = page.locator(".jp-RenderedText", has_text="times ").inner_text().split()[1:]
                    ours, usual = (page.locator(".jp-CodeCell").nth(index) for index in (1, 2))
                    screen = (
                        _to_pixel(page, ours, browser.slider(ours, label)),
                        _to_pixel(page, usual, usual.locator(".noUi-handle")),
                    )
                    yield name, tuple(map(float, kernel)), screen
