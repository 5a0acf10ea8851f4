import os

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
    if browser.find_chromium() is None:
        if os.environ.get("QNLAB_REQUIRE_BROWSER"):
            pytest.fail("QNLAB_REQUIRE_BROWSER is set, but there is no Chromium on PATH")
        pytest.skip("no chromium, chromium-browser or google-chrome on PATH")
    with browser.lab(folder) as running:
        yield running


@pytest.fixture(scope="module")
def chromium(server):
    with browser.chromium() as launched:
        yield launched
