"""A report in headless Chromium: it sorts, asks for nothing, and runs none of its labels."""

import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import daskcca
from tests.helpers import linked

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on the PATH")

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
HOSTILE = [
    "<script>window.ran=1</script>",
    "<img src=x onerror=window.ran=1>",
    '"><link rel=stylesheet href=x.css>',
    "</td></table><!--",
    "{{ 7 * 7 }}",
    "$\\frac$ &amp;",
]
TITLE = "</title><script>window.ran=1</script>"


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    x, y = linked(samples=60, n_y=6)
    genes, odd = pd.DataFrame(x).add_prefix("g"), pd.DataFrame(y, columns=HOSTILE)
    odd["\u202etwin"] = y[:, 0] + y[:, 1] / 9
    side = pd.DataFrame({HOSTILE[1]: np.resize(HOSTILE[::5], 60)})
    model = daskcca.SparseCCA(12, 6, refine=False, ridge=0.1).fit(genes, odd, confounds=side)
    path = tmp_path_factory.mktemp("report") / "report.html"
    daskcca.report(model, path, genes, odd, confounds=side, classes=side, title=TITLE)
    return path.as_uri()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture
def page(browser):
    with browser.new_page() as page:
        yield page


def test_the_page_asks_for_nothing_and_shows_its_pictures(page, address):
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.goto(address)
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 4 and min(widths) > 300
    assert (requests, complaints) == ([address], [])


def test_labels_stay_text(page, address):
    page.goto(address)
    assert page.evaluate("window.ran") is None and page.locator("script").count() == 1
    assert page.title() == page.inner_text("h1") == TITLE
    assert {*HOSTILE, r"\u202etwin"} <= set(page.locator("td").all_text_contents())
    assert HOSTILE[1] in page.locator(".facts").first.inner_text()


def test_columns_sort_as_numbers_or_as_text_in_both_directions(page, address):
    page.goto(address)
    table = page.get_by_role("table", name="Chosen variables")

    def clicked(column):
        table.locator("th button").nth(column).click()
        return table.locator(f"td:nth-child({column + 1})").all_inner_texts()

    for column in 3, 4:
        falling, rising = (
            [float(text.replace("−", "-")) for text in clicked(column)] for _ in range(2)
        )
        assert min(rising) < 0 < max(rising)
        assert rising == sorted(rising) == falling[::-1]
    assert [name for name in clicked(1) if name[0] == "g"] == [f"g{at}" for at in range(12)]
    assert table.locator("th[aria-sort]").all_text_contents() == ["variable"]
