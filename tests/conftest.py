import signal
import threading

import pytest
from hypothesis import HealthCheck, settings

import browser

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("lab")


@pytest.fixture(scope="module")
def server(folder):
    browser.require_chromium()
    with browser.lab(folder) as running:
        yield running


@pytest.fixture(scope="module")
def chromium(server):
    with browser.chromium() as launched:
        yield launched


@pytest.fixture
def ctrl_c():
    """A function that does what pressing Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("signals need the main thread")
    # A test run started in the background inherits an ignored SIGINT.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, inherited)
