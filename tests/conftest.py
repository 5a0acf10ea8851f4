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
