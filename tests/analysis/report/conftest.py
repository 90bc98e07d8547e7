import shutil

import pytest

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def open_page(tmp_path_factory):
    """Opens HTML in a new browser profile, or in another tab `beside` a page.

    The module fails if a page requests or complains of anything.
    """
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("there is no chromium on PATH")
    events = []

    def open_page(text, beside=None):
        path = tmp_path_factory.mktemp("report") / "report.html"
        path.write_text(text, encoding="utf-8")
        options = {"offline": True, "permissions": ["clipboard-read", "clipboard-write"]}
        page = (beside.context if beside else browser.new_context(**options)).new_page()
        page.on("pageerror", lambda error: events.append(error.stack))
        page.on("console", lambda message: events.append(message.text))
        page.on("request", lambda it: it.url[:5] in ("file:", "data:") or events.append(it.url))
        page.goto(path.as_uri())
        return page

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=FLAGS)
        yield open_page
        browser.close()
    assert events == []


@pytest.fixture
def page(opened):
    """The module's `opened` page, as it was at first."""
    address = opened.url.partition("#")[0]
    opened.goto("about:blank")
    opened.set_viewport_size({"width": 1280, "height": 720})
    opened.goto(address)
    return opened
