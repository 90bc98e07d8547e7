"""The report as someone who checks and corrects types uses it, on a real fit of made-up tissue."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from connectotype.analysis.explanations.words import in_words
from connectotype.analysis.plots.layout import Layout
from connectotype.analysis.report import contents
from tests import wired

NAMES = np.array(["Mi1", "Mi10", "L1 " + "long" * 30, "=T4"], dtype=object)
HALF = wired.shuffled_types(60, 50, 50, 40)
TYPES = np.tile(HALF, 2)
BARE = "c7"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Two sides that mirror each other but for a tenth of the links."""
    half = wired.counts_of(HALF, wired.ring_of(4, 0.2, 0.01))
    counts = np.kron(np.eye(2), half) * (np.random.default_rng(0).random((400, 400)) < 0.9)
    counts[7], counts[:, 7] = 0, 0
    positions = np.column_stack([10.0 * TYPES + np.random.default_rng(0).random(400)])
    tissue = wired.connectome_of(counts, sides=np.arange(400) // 200, positions=positions)
    tissue = replace(tissue, known_types=np.where(np.arange(400) % 5 == 0, NAMES[TYPES], None))
    return wired.fit(tissue, tmp_path_factory.mktemp("working") / "run", likelihood="partners")


@pytest.fixture(scope="module")
def opened(run, open_page):
    return open_page(ct.report(run, cores=2).read_text("utf-8"))


def visit(page, address):
    page.goto(page.url.partition("#")[0] + address)
    page.wait_for_selector("#page h1")


def rows_of(page, selector):
    script = "rows => rows.map(row => [...row.cells].map(it => it.innerText.trim()))"
    return page.eval_on_selector_all(f"{selector} tbody tr", script)


def lines(page):
    return {
        each.partition(":")[0] for each in page.locator("#ring .link title").all_text_contents()
    }


def test_the_circuit_opens_on_main_partners_and_slides_only_where_pairs_exist(page, run):
    assert {f"{NAMES[at]} → {NAMES[(at + 1) % 4]}" for at in range(4)} <= lines(page)
    page.press("#threshold", "Home")
    page.press("#distance", "Home")
    assert "Mi1 → Mi1" in lines(page)
    # The cell without links may take any type, and is then near cells of another.
    stray = {run.types.loc[BARE, "type"], NAMES[TYPES[7]]}
    ends = [set(each.split(" → ")) for each in lines(page)]
    assert [each for each in ends if len(each) > 1 and each != stray] == []
    near = ct.analysis.circuit(run.trace, types=run.types["type"], distance=0, min_probability=0)
    assert all(pre == post or {pre, post} == stray for pre, post in near.edges)


def test_a_line_has_the_share_of_pairs_that_the_data_have(run):
    far = ct.analysis.circuit(run.trace, types=run.types["type"], distance=10, min_probability=0)
    # Half of the pairs cross the midline, where there are no links.
    assert far["Mi1"]["Mi10"]["probability"] == pytest.approx(0.2 * 0.9 / 2, abs=0.02)


def test_a_type_has_the_same_figures_on_its_page_in_the_overview_and_in_explain(page, run):
    text = in_words(ct.explain(run, "Mi10"))
    confidence = re.search(r"confidence of (\d+%)", text)[1]
    assert next(row for row in rows_of(page, "#type-table") if row[0] == "Mi10")[2] == confidence
    visit(page, "#type=Mi10")
    assert f"confidence of {confidence}" in page.inner_text("#page .finding")
    printed = [re.split(r" {2,}", line) for line in text.splitlines()]
    assert all(row in printed for row in rows_of(page, "#type-partners"))


def test_a_cell_is_shown_beside_its_type_its_rival_and_its_twin(page, run):
    found = ct.explain(run, cell="c1")
    visit(page, "#cell=c1")
    headings = page.locator("#cell-wiring th").all_inner_texts()
    assert headings[1:] == ["This cell", found["type"], found["runner_up"]]
    shown = {row[0]: float(row[1]) for row in rows_of(page, "#cell-wiring")}
    for each in found["evidence"][:3]:
        word = "from" if each["direction"] == "inputs" else "to"
        assert shown[f"synapses {word} {each['type']}"] == each["synapses"]
    twin = found["twin"]
    assert twin["cell"] == "c201"
    assert twin["shared"] + twin["only_cell"] == found["links"] < 1.5 * twin["shared"]
    sentence = (
        f"They share {twin['shared']} links. This cell has {twin['only_cell']} more, and its twin "
        f"{twin['only_twin']}."
    )
    assert sentence in page.inner_text("#cell-twin")
    assert sentence in in_words(found)
    assert run.types["type"][BARE] == "untyped"


def test_two_types_can_be_compared(page, run):
    visit(page, "#type=Mi1")
    page.fill("#compare-with", "Mi10")
    page.press("#compare-with", "Enter")
    page.wait_for_selector("#differences")
    shown, most = rows_of(page, "#differences"), ct.explain(run, "Mi1", "Mi10")["differences"][0]
    row = next(
        each
        for each in shown[:4]
        if each[0].endswith(most["type"])
        and float(each[1]) == pytest.approx(most["synapses"], rel=0.005)
    )
    assert float(row[2]) == pytest.approx(most["other_synapses"], rel=0.005)


def test_a_filter_means_the_whole_name_and_outlives_a_reload(page, run):
    page.fill("#search", "mi1")
    page.reload()
    assert page.input_value("#search") == "mi1"
    assert {row[1] for row in rows_of(page, "#cell-table")} == {"Mi1"}


def test_back_returns_to_the_same_row_of_a_long_list(page):
    page.click("#cell-table .more")
    link = page.locator("#cell-table a", has_text="c390").first
    link.scroll_into_view_if_needed()
    before = link.bounding_box()
    link.click()
    page.wait_for_selector("#chosen-cell")
    page.reload()
    page.go_back()
    page.wait_for_selector("#findings")
    assert link.bounding_box() == pytest.approx(before, abs=2)


def test_a_phone_gets_legible_names_and_a_hint_of_what_is_cut_off(page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_selector("#types .cut-off")
    script = "text => text.getScreenCTM().a ** 2 + text.getScreenCTM().b ** 2"
    text = page.locator("#ring text").first
    assert text.evaluate(script) ** 0.5 * float(text.get_attribute("font-size")) > 8.9
    assert page.locator("#type-table td.name").first.bounding_box()["width"] < 220
    assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0


def test_there_is_a_dark_theme(page):
    def brightness(scheme):
        page.emulate_media(color_scheme=scheme)
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        return int(re.search(r"\d+", colour)[0])

    assert brightness("dark") < 60 < 240 < brightness("light")


def test_ticks_and_other_types_are_saved_as_the_edits_that_update_reads(page, run, tmp_path):
    page.check("#cell-table .review[data-row='1'] [type=checkbox]")
    visit(page, "#cell=c2")
    page.fill("#page .controls .review > input", '=a, "b"')
    page.keyboard.press("Tab")
    page.reload()
    with page.expect_download() as download:
        page.click("text=Save 2 edits")
    download.value.save_as(tmp_path / "edits.csv")
    page.evaluate("localStorage.clear()")
    assert pd.read_csv(tmp_path / "edits.csv")["type"][1].startswith("'")
    types = ct.update(run, edits=tmp_path / "edits.csv", quiet=True).types
    edited = types["type"][types["source"] == "edit"].to_dict()
    assert edited == {"c1": run.types["type"]["c1"], "c2": '=a, "b"'}


@pytest.mark.parametrize(
    ("ending", "start"), [("pdf", b"%PDF"), ("SVG", b"<?xml"), ("png", b"\x89PNG")]
)
def test_a_figure_is_what_its_name_says(run, tmp_path, capsys, ending, start):
    path = tmp_path / f"figure.{ending}"
    wired.printed_by(capsys, "report", run.folder, "--out", path, "--types", "Mi1,=T4")
    assert path.read_bytes().startswith(start)
    assert ending != "SVG" or (
        ">=T4 (" in path.read_text("utf-8") and "Mi10 (" not in path.read_text("utf-8")
    )
    assert ".pdf" in wired.printed_by(
        capsys, "report", run.folder, "--out", tmp_path / "a.eps", status=2
    )


def test_the_circuit_and_the_level_outlast_a_reload(page):
    page.press("#threshold", "End")
    page.locator("#ring .node").first.dispatch_event("click")
    page.locator("#level-table input").last.check()
    parts = ["#partners", "#threshold-value", "#level-groups"]
    before = [page.inner_text(each) for each in parts]
    page.reload()
    assert [page.inner_text(each) for each in parts] == before
    assert "These are the run's types" in before[2]
    assert not page.is_checked("#main-partners")


def test_a_distance_is_shown_as_its_range(page):
    assert re.fullmatch(r"[\d.]+ to [\d.]+|over [\d.]+", page.inner_text("#distance-value"))


def test_each_level_lists_all_the_types(page, run):
    page.locator("#level-table input").first.check()
    assert len(rows_of(page, "#level-groups")) == ct.levels(run)["groups"][1]
    assert page.locator("#level-groups a").count() == run.summary["n_types"]


def test_the_differences_are_those_of_contrast_and_lead_to_the_types(page, run):
    first = ct.contrast(run, "side").iloc[0]
    assert rows_of(page, "#difference-table")[0][0].startswith(first["pre_type"])
    page.locator("#scatter a").last.dispatch_event("click")
    page.wait_for_selector("#page h1")
    assert page.inner_text("#page h1").strip() == first["pre_type"]


def test_a_cell_is_set_against_the_type_that_explain_names(page, run):
    for cell in ("c0", "c1", "c2", "c203"):
        visit(page, f"#cell={cell}")
        heading = page.locator("#cell-wiring th").last.inner_text()
        assert heading == ct.explain(run, cell=cell)["runner_up"]


def test_on_a_phone_a_types_cells_take_the_whole_width(page):
    page.set_viewport_size({"width": 390, "height": 800})
    assert 300 < page.locator("#type-table td.list").first.bounding_box()["width"] < 390


def test_the_slider_knows_partners_that_are_off_the_ring(run, monkeypatch):
    monkeypatch.setattr(contents, "CROWDED", 1)
    circuit = contents.circuit_data(Layout.of(run, None))
    ((shown,), (graph,)) = circuit["shown"], circuit["graphs"]
    assert (
        len({post for pre, post in zip(graph["pre"], graph["post"], strict=True) if pre == shown})
        == 4
    )
