"""Chromium, for the tests of the pages."""

import contextlib
import shutil

import pytest

FLAGS = ["--disable-quic", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]


def expect(locator):
    from playwright import sync_api  # The first tier collects this file, and does not install Playwright.

    return sync_api.expect(locator)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@contextlib.contextmanager
def opened(browser, path):
    """A page that must raise no error and ask for nothing from elsewhere."""
    page, problems = browser.new_page(viewport={"width": 1000, "height": 700}), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert not problems, problems
