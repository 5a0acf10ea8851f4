"""Drive JupyterLab under Chromium, as a student would."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE = 60_000
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
SETTINGS = [
    "--LabApp.news_url=",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]


def find_chromium():
    return next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)


def require_chromium():
    if find_chromium() is None:
        if os.environ.get("QNLAB_REQUIRE_BROWSER"):
            pytest.fail("QNLAB_REQUIRE_BROWSER is set, but there is no Chromium on PATH")
        pytest.skip("no chromium, chromium-browser or google-chrome on PATH")


@contextmanager
def lab(folder, command=(sys.executable, "-m", "qnlab")):
    """Run ``qnlab lab`` on loopback, with its own settings, and give its address and token."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token, home = secrets.token_hex(16), folder / "jupyter"
    environment = {
        **os.environ,
        "JUPYTER_TOKEN": token,
        "JUPYTER_CONFIG_DIR": str(home),
        "JUPYTER_DATA_DIR": str(home / "data"),
        "JUPYTER_RUNTIME_DIR": str(home / "run"),
    }
    settings = home / "lab" / "user-settings" / "@jupyterlab"
    for plugin, text in {
        "notebook-extension/tracker": '{"windowingMode": "none"}',
        "apputils-extension/notification": '{"fetchNews": "false"}',
    }.items():
        (settings / plugin).parent.mkdir(parents=True, exist_ok=True)
        (settings / f"{plugin}.jupyterlab-settings").write_text(text)
    options = ["--no-browser", "--ip", "127.0.0.1", "--port", str(port), "--expose-app-in-browser", *SETTINGS]
    options += ["--allow-root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with (folder / "lab.log").open("w") as log:
        server = subprocess.Popen(
            [*command, "lab", "work", *options], cwd=folder, env=environment, stdout=log, stderr=log
        )
    try:
        address = f"http://127.0.0.1:{port}"
        _wait_for(address, server, folder / "lab.log")
        yield address, token
    finally:
        server.terminate()
        server.wait(60)


def _wait_for(address, server, log):
    for _ in range(PATIENCE // 200):
        assert server.poll() is None, log.read_text()
        try:
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{address}/api", timeout=5).close()
            return
        except OSError:
            time.sleep(0.2)
    raise TimeoutError(log.read_text())


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
        expect.set_options(timeout=PATIENCE)
        yield launched
        launched.close()


def new_page(launched, height=1100):
    page = launched.new_page(viewport={"width": 1280, "height": height})
    page.set_default_timeout(PATIENCE)
    return page


def command(page, name, **arguments):
    page.evaluate(
        "([name, args]) => window.jupyterapp.commands.execute(name, args).then(() => null)", [name, arguments]
    )


def write_notebook(path, cells):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    path.parent.mkdir(exist_ok=True)
    nbformat.write(nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)), metadata=kernel), path)


def open_notebook(page, address, token, path=""):
    """Open a notebook, or without a path whatever the server opens by itself."""
    page.goto(f"{address}/{path and f'lab/tree/{path}'}?token={token}" + "&reset" * bool(path))
    page.wait_for_function("window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'")
    if page.locator("#filebrowser").is_visible():
        command(page, "application:toggle-left-area")


def run_all(page):
    command(page, "notebook:run-all-cells")


def save(page):
    page.evaluate("window.jupyterapp.shell.currentWidget.context.save()")


def on_session(page, call):
    """Call a method of the open notebook's session, such as ``shutdown()``, without the dialog that asks first."""
    page.evaluate(f"window.jupyterapp.shell.currentWidget.sessionContext.{call}.then(() => null)")


def slider(panel, label):
    return panel.locator(".widget-slider", has_text=label).locator(".noUi-handle")


def picture(panel):
    return panel.locator(".qnlab-picture").evaluate(
        "async image => Array.from(new Uint8Array(await (await fetch(image.src)).arrayBuffer())).join()"
    )


_CLIPPED = """panels => panels.flatMap(panel => {
    const labels = panel.querySelectorAll(".widget-label, .widget-label-basic, .widget-readout, button");
    const pen = document.createElement("canvas").getContext("2d");
    const options = [...panel.querySelectorAll("option")].filter(option => {
        const list = option.parentElement, style = getComputedStyle(list);
        pen.font = style.font;
        const room = list.clientWidth - parseFloat(style.paddingLeft) - parseFloat(style.paddingRight);
        return list.clientWidth && pen.measureText(option.text).width > room;
    });
    return [...[...labels].filter(e => e.scrollWidth > e.clientWidth), ...options].map(e => e.textContent);
})"""


def clipped_labels(page):
    """The labels, and the options of lists, that do not fit."""
    return page.locator(".qnlab-panel").evaluate_all(_CLIPPED)
