"""A headless browser without a network, as wide as a phone."""

import shutil

import pandas as pd
import pytest

FLAGS = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip


@pytest.fixture(scope="package")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("needs chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


class Report:
    def __init__(self, page):
        self.page = page

    def drawn(self):
        self.page.wait_for_selector("body[aria-busy=false]")
        return self

    def choose(self, picker, text):
        self.page.fill(f"#{picker}", text)
        self.page.press(f"#{picker}", "Enter")
        self.drawn()

    def text(self, selector):
        return self.page.inner_text(selector)

    def cells(self, table):
        rows = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        return self.page.eval_on_selector_all(f"#{table} tbody tr", rows)

    def traces(self, chart):
        return self.page.eval_on_selector(f"#{chart} .plot", "plot => plot.data")

    def trace(self, chart, name):
        return next(trace for trace in self.traces(chart) if trace.get("name") == name)

    def download(self, chart):
        with self.page.expect_download() as started:
            self.page.click(f"#{chart} figcaption button")
        return pd.read_csv(started.value.path())


@pytest.fixture
def show(browser):
    """Opens a folder's report as a file. It must log no error, and ask for nothing but itself."""
    window, faults = browser.new_context(offline=True, viewport={"width": 390, "height": 800}), []

    def opened(folder):
        page, address = window.new_page(), (folder / "report.html").as_uri()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
        page.on("request", lambda sent: sent.url.startswith((address, "blob:", "data:")) or faults.append(sent.url))
        page.goto(address)
        return Report(page).drawn()

    yield opened
    window.close()
    assert not faults
