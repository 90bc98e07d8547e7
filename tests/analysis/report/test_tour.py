"""A user's way through the report of a run with more types than a picture can name."""

import json
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from connectotype import analysis
from connectotype.analysis.posterior import read_posterior
from tests.analysis.planted import planted, planted_connectome

IDS = [str(720575940600000001 + row) for row in range(240)]
VIEWER = {"viewer": "https://viewer.example/", "segmentation": "precomputed://gs://brain"}


@pytest.fixture(scope="module")
def run():
    """Four types of 20 cells, and 160 cells that are each alone. type-001 lies on the left."""
    rows = np.arange(240)
    sides = np.where((rows < 80) & (rows % 4 == 0), 0, rows // 4 % 2)
    connectome = planted_connectome(240, ["edges"], IDS, sides=sides, side_names=("left", "right"))
    draws = read_posterior(
        planted(connectome, np.tile(np.where(rows < 80, rows % 4, rows), (2, 4, 1))).trace
    )
    draws.places_learned = True
    table = analysis.assign_types(draws)
    table["suggested"] = pd.Series({IDS[5]: "type-003", IDS[6]: "type-004", IDS[9]: "type-001"})
    table["suggested_probability"] = pd.Series({IDS[5]: 1.0, IDS[6]: 0.2, IDS[9]: 1.0})
    table["suggested_log_odds"] = pd.Series({IDS[5]: 12.0, IDS[6]: -1.4, IDS[9]: 31.5})
    naming = {"expected_accuracy": 0.93, "held_out": 1200, "calibrated": True}
    return ct.Run(draws, table, {"naming": naming})


@pytest.fixture(scope="module")
def opened(run, open_page, tmp_path_factory):
    path = ct.report(run, out=tmp_path_factory.mktemp("tour") / "report.html", **VIEWER)
    return open_page(path.read_text("utf-8"))


def arrive(page, name):
    page.locator("#page h1", has_text=name).wait_for()


def cells_of(page, selector):
    return page.eval_on_selector_all(
        f"{selector} tbody tr",
        "rows => rows.map(row => [...row.cells].map(it => it.innerText.trim()))",
    )


def test_the_first_screen_says_what_was_found_and_how_far_to_trust_it(page):
    findings = page.inner_text("#findings")
    assert "240 cells fall into 164 types" in findings
    assert "160 have only one or two" in findings
    assert "about 93% of the names found to be right, judging by 1,200 given labels" in findings
    assert "places were learned from the wiring" in findings


def test_search_open_follow_go_back_and_copy(page, run):
    page.fill("#find", "2")
    page.press("#find", "Enter")
    arrive(page, "type-002")
    assert not page.is_visible("#findings")
    explained = ct.explain(run, "type-002")
    shown = cells_of(page, "#type-partners .inputs")
    for row, entry in zip(shown[:2], explained["inputs"], strict=False):
        assert row[0] == entry["type"]
        assert float(row[1]) == pytest.approx(entry["synapses"], rel=0.005)
    assert cells_of(page, "#type-nearest")[0][0] == explained["nearest"][0]["type"] == "type-001"
    assert page.locator("#type-tree li").count() > 2
    assert page.is_visible("#type-map canvas")
    assert [row[0] for row in cells_of(page, "#type-cells")] == IDS[1:80:4]

    page.click("#type-partners .inputs a >> nth=0")
    arrive(page, shown[0][0])
    page.go_back()
    arrive(page, "type-002")
    page.click("#copy")
    page.wait_for_selector("#copied:has-text('Copied')")
    assert page.evaluate("navigator.clipboard.readText()").split() == IDS[1:80:4]
    page.click("#back")
    page.wait_for_selector("#findings")


def test_a_cell_is_found_on_its_types_page_which_has_an_address(page):
    page.fill("#find", f" {IDS[5]} ")
    page.press("#find", "Enter")
    arrive(page, "type-002")
    page.reload()
    arrive(page, "type-002")
    assert f"{IDS[5]} is in this type" in page.inner_text("#chosen-cell")
    assert "suggests type-003" in page.inner_text("#chosen-cell")


def test_going_back_returns_to_the_same_place(page):
    link = page.locator("#proofreading a").first
    link.scroll_into_view_if_needed()
    before = page.evaluate("scrollY")
    link.click()
    page.wait_for_selector("#chosen-cell")
    assert page.evaluate("scrollY") == 0 < before
    page.go_back()
    page.wait_for_function("before => Math.abs(scrollY - before) < 2", arg=before)


def test_a_type_links_to_the_same_view_as_explain(page, run):
    page.click("#type-table a >> nth=0")
    links = (
        page.get_attribute("#neuroglancer", "href"),
        ct.explain(run, 1, **VIEWER)["neuroglancer"],
    )
    ours, theirs = (
        json.loads(unquote(each.removeprefix("https://viewer.example/#!"))) for each in links
    )
    assert ours == theirs
    assert ours["layers"][0]["segments"] == IDS[0:80:4]


def test_pictures_and_the_table_keep_to_the_largest_types(page):
    assert page.locator("#ring .node").count() == 60
    assert page.locator("#type-table tbody tr").count() == 150
    assert page.locator("img[alt^='The connections between the largest']").count() == 1
    assert page.locator("img[alt^='How often each two cells']").count() == 0
    assert page.locator("img[alt^='Chance of a link against']").count() == 0
    page.click("text=List all 164 types")
    arrive(page, "All 164 types")
    assert page.locator("#page tbody tr").count() == 164


def test_sides_and_doubtful_labels_have_their_tables(page):
    assert cells_of(page, "#match-table")[0] == ["type-001", "20", "0", "missing in right"]
    assert [row[:4] for row in cells_of(page, "#label-table")] == [
        [IDS[9], "type-002", "type-001", "31.5"],
        [IDS[5], "type-002", "type-003", "12"],
    ]
