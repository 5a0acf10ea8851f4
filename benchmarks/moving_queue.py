"""W10: the moving queue with 12 stations and 200 jobs, in JupyterLab under Chromium."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import qnlab as qn

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "tests"))
import browser  # noqa: E402

SPEEDS = (5, 50, 5000)
"""The speed at which it opens, the highest at which each job is drawn on its way, and the highest of all."""
MEMORY_SPEED = 1000
CELLS = [
    f"import os, sys; sys.path.insert(0, {str(HERE)!r}); print('kernel', os.getpid())",
    "import moving_queue, qnlab; qnlab.panels.watch(moving_queue.network())",
]
FRAMES = """async ({player}, seconds) => {
    const times = [], advance = player.advance, before = player.run.events;
    player.advance = (now) => (times.push(now), advance.call(player, now));
    await new Promise((done) => setTimeout(done, 1000 * seconds));
    delete player.advance;
    return [times, player.run.events - before];
}"""


def network():
    """Two rounds of parallel stations, with every discipline. The loads are close, so that all have queues."""
    works = [
        (1, "fcfs", 1), (2.4, "ps", 1), (3.2, "fcfs", 1), (3.2, "lcfs-pr", 1), (2.4, "random", 1), (6.4, "fcfs", 2),
        (3.2, "ps", 1), (0.95, "fcfs", 1), (20, "is", 1), (1.9, "fcfs", 1), (1.9, "fcfs", 1), (0.97, "ps", 1),
    ]  # fmt: skip
    stations = [
        qn.Station(f"station {number}", qn.Exponential(mean=mean), discipline, servers)
        for number, (mean, discipline, servers) in enumerate(works, 1)
    ]
    onward = {1: {2: 0.4, 3: 0.3, 4: 0.3}, 9: {10: 0.5, 11: 0.5}}
    onward |= {origin: {target: 1} for origin, target in {2: 5, 3: 6, 4: 7, 5: 8, 6: 8, 7: 8, 8: 9}.items()}
    onward |= {10: {12: 1}, 11: {12: 1}, 12: {1: 1}}
    routing = {f"station {i}": {f"station {j}": p for j, p in onward[i].items()} for i in sorted(onward)}
    return qn.Network(stations, [qn.ClosedChain("jobs", 200, routing)])


def _is_request(frame):
    """JupyterLab sends its messages as JSON inside binary frames."""
    return json.dumps("custom").encode() in (frame if isinstance(frame, bytes) else frame.encode())


def _processor_time(chromium):
    """Seconds that all of the browser's processes have computed. Other work on the machine hardly changes it."""
    processes = chromium.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
    return sum(process["cpuTime"] for process in processes)


def _memory(stage, tools, kernel):
    """Events shown, bytes of the JavaScript heap with its buffers, elements, and the kernel's resident bytes."""
    tools.send("HeapProfiler.collectGarbage")
    heap = tools.send("Runtime.getHeapUsage")
    resident = 1024 * int(Path(f"/proc/{kernel}/status").read_text().split("VmRSS:")[1].split()[0])
    used = heap["usedSize"] + heap.get("backingStorageSize", 0)
    return stage.evaluate("e => e.player.run.events"), used, tools.send("Memory.getDOMCounters")["nodes"], resident


def measure(duration):
    """For each speed (speed, events, frames, slow frame, cost, requests); and `_memory` before and after."""
    with tempfile.TemporaryDirectory() as folder:
        browser.write_notebook(Path(folder) / "work" / "w10.ipynb", CELLS)
        with browser.lab(Path(folder)) as server, browser.chromium() as chromium, browser.new_page(chromium) as page:
            requests = []
            page.on("websocket", lambda socket: socket.on("framesent", lambda f: requests.append(_is_request(f))))
            browser.open_notebook(page, *server, "w10.ipynb")
            browser.run_all(page)
            kernel = page.locator(".jp-RenderedText", has_text="kernel ").inner_text().split()[1]
            stage = page.locator(".qnlab-stage")
            stage.scroll_into_view_if_needed()
            stage.get_by_role("button", name="Skip ahead").click()
            page.wait_for_function("e => e.player.run.events > 10000", arg=stage.element_handle())
            page.locator(".qnlab-verdict", has_text="In the long run").wait_for()

            rows, seconds = [], min(duration, 15)
            for speed in SPEEDS:
                stage.evaluate("(e, speed) => e.player.setSpeed(speed)", speed)
                page.wait_for_timeout(1000)
                requests.clear()
                started = _processor_time(chromium)
                times, events = stage.evaluate(FRAMES, seconds)
                cost = (_processor_time(chromium) - started) / len(times)
                slow = np.quantile(np.diff(times), 0.99) / 1000
                rows.append((speed, events / seconds, len(times) / seconds, slow, cost, sum(requests) / seconds))

            stage.evaluate("(e, speed) => e.player.setSpeed(speed)", MEMORY_SPEED)
            tools = page.context.new_cdp_session(page)
            before = _memory(stage, tools, kernel)
            page.wait_for_timeout(1000 * duration)
            return rows, (before, _memory(stage, tools, kernel))
