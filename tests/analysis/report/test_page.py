from urllib.parse import quote

import numpy as np
import pytest

from connectotype import analysis
from connectotype.analysis.posterior import read_posterior
from connectotype.analysis.rules.curves import linked_distances
from tests.analysis.planted import planted, planted_connectome

MARKUP = "</script><b id=leak>&amp;"


@pytest.fixture(scope="module")
def run():
    """Awkward names everywhere, one known type, and the cell 007 in doubt."""
    ids = [MARKUP, "c1", "c2", "c3", "007", "細胞", *(f"c{row}" for row in range(6, 320))]
    known = np.array([f"$x_{MARKUP}$", *[None] * 319], dtype=object)
    connectome = planted_connectome(320, ["<i>chemical", "electrical"], ids, known_types=known)
    types = np.tile(connectome.cells["type"], (2, 10, 1))
    types[:, :3, 4] = 1
    return planted(connectome, types)


@pytest.fixture(scope="module")
def opened(run, open_page):
    cells = run.connectome.cells
    text = analysis.render_report(
        run.trace,
        truth=cells["type"].map({0: MARKUP, 1: "細胞", 2: "B"}),
        depth=cells["type"] * 1.5,
        title=MARKUP,
        notes=[MARKUP],
        warnings=["Chain 3 failed."],
    )
    return open_page(text)


def test_opens_with_the_findings_and_shows_every_picture(page):
    findings = page.inner_text("#findings")
    assert "320 cells fall into 4 types" in findings
    assert "Of the other 319, 79 joined a known type and 240 fell into 3 new types" in findings
    assert "318 of the 319 unlabelled cells" in findings
    assert "3 reference types is 1.00" in findings
    assert "Chain 3 failed." in findings
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) == 14
    assert min(widths) > 1000


def test_names_stay_text(page):
    assert page.locator("#leak, i").count() == 0
    assert page.inner_text("h1") == f"Cell types: {MARKUP}"
    cell, type_name, *_, reference, _ = page.locator(
        "#cell-table tbody tr >> nth=0 >> td"
    ).all_inner_texts()
    assert (cell, type_name, reference) == (MARKUP, f"$x_{MARKUP}$", MARKUP)


def test_the_slider_redraws_the_circuit(page, run):
    counts, ends = [], linked_distances(read_posterior(run.trace), "<i>chemical", [0.01, 0.995])
    for key, distance in zip(("Home", "End"), ends, strict=True):
        page.press("#distance", key)
        network = analysis.circuit(
            run.trace,
            graph="<i>chemical",
            distance=distance,
            min_probability=float(page.inner_text("#threshold-value").rstrip("%")) / 100,
        )
        counts.append(page.locator("#ring .link").count())
        assert counts[-1] == network.number_of_edges()
    assert counts[0] > counts[1] > 0


def test_choosing_a_type_shows_its_partners(page):
    everything = page.locator("#ring .link").count()
    page.click("#ring .node[aria-label='new-01'] circle >> nth=1")
    assert 0 < page.locator("#ring .link").count() < everything
    assert "Sends to" in page.inner_text("#partners")
    page.select_option("#graph", label="electrical")
    assert "Linked with" in page.inner_text("#partners")


def test_cells_can_be_searched_sorted_and_paged(page):
    rows = page.locator("#cell-table tbody tr")
    assert rows.count() == 300
    page.click("#cell-table .more")
    assert rows.count() == 320
    page.check("#least-sure")
    assert rows.first.locator("td").all_inner_texts()[:5:2] == ["007", "70%", "30%"]
    page.fill("#search", "C31")
    assert page.inner_text("#matches") == "1 of 320 cells"
    page.fill("#search", "31")
    assert page.inner_text("#matches") == "13 of 320 cells"
    page.fill("#search", "new-02")
    assert rows.count() == 80


@pytest.mark.parametrize("address", ["", f"#cell={quote(MARKUP)}", "#all-types"])
def test_fits_a_phone(page, address):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(page.url + address)
    page.wait_for_selector("#page h1" if address else "#findings")
    assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0


def test_names_stay_text_in_the_search_and_on_a_types_page(page):
    page.fill("#find", "<b id")
    assert page.locator("#found a > :first-child").all_inner_texts() == [f"$x_{MARKUP}$", MARKUP]
    page.click("#found a >> nth=1")
    assert page.inner_text("#chosen-cell") == f"Cell {MARKUP} was given this type."
    assert page.inner_text("#page h1") == f"$x_{MARKUP}$"
    assert "Receives from (<i>chemical)" in page.inner_text("#type-partners")
    page.goto(page.url.partition("#")[0] + "#type=<b id=leak>100%")
    page.wait_for_selector("text=There is no type")
    assert page.locator("#leak, i").count() == 0


def test_one_type_one_draw_and_no_positions(open_page):
    connectome = planted_connectome(graphs=["edges"], positions=None)
    text = analysis.render_report(planted(connectome, np.zeros((1, 1, 48), dtype=int)).trace)
    assert "48 cells fall into 1 type by" in text
    assert "no account of the distance" in text
    assert "Only one chain" in text
    assert 'id="space"' not in text
    page = open_page(text)
    page.click("#type-table a")
    assert page.inner_text("#copy") == "Copy the 48 ids"
    assert page.locator("#type-map").count() == 0


def test_the_best_draw_can_be_shown():
    connectome = planted_connectome(graphs=["edges"], positions=None)
    types = np.tile(connectome.cells["type"], (2, 5, 1))
    types[1, 3] //= 2
    trace = planted(connectome, types).trace
    trace["sample_stats"]["log_likelihood"].values[1, 3] = 0
    assert "fall into 2 types" in analysis.render_report(trace, best_chain=True)
