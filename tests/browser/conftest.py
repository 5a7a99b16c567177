import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support.browsing import Visit
from tests.support.processes import serving

PROGRAMS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")


# By module: while Playwright is open, its event loop keeps other tests from starting their own.
@pytest.fixture(scope="module")
def browser():
    program = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, PROGRAMS)), None)
    if program is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("No browser is installed. Install Chromium, or give its path in CHROMIUM.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--disable-gpu", "--disable-quic"]
        )
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory):
    """A client of a service that starts with no fleet and no key."""
    data_dir = tmp_path_factory.mktemp("site")
    with serving(data_dir) as client:
        client.data_dir = data_dir
        yield client


@pytest.fixture
def visit(browser, site):
    """Fails the test on any console error or warning, and on any request to another host."""
    with browser.new_context(viewport={"width": 1240, "height": 800}) as context:
        visit = Visit(context.new_page(), site.base_url)
        yield visit
        visit.check()
