"""Pending edits, in the tabs of one browser."""

import json

import pandas as pd
import pytest

from connectotype import analysis
from tests.analysis.planted import planted, planted_connectome

expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect

MARKUP = '</td><b id=leak>&amp; "x", y'
IDS = [MARKUP, *(f"c{row}" for row in range(1, 320))]
FILL_STORAGE = """() => {
    for (let size = 2 ** 23, count = 0; size >= 1; ) {
        try { localStorage.setItem(`f${count++}`, "x".repeat(size)); } catch { size /= 2; }
    }
}"""
DENY_STORAGE = """Object.defineProperty(window, "localStorage", {
    get() { throw new DOMException("Access is denied", "SecurityError"); }
})"""


def report_of(ids):
    connectome = planted_connectome(len(ids), ["edges"], ids, positions=None)
    return analysis.render_report(planted(connectome).trace)


@pytest.fixture(scope="module")
def text():
    return report_of(IDS[:16])


@pytest.fixture(scope="module")
def long_text():
    """Another run, with more cells than a list shows at first."""
    return report_of(IDS)


@pytest.fixture
def tab(text, open_page):
    page = open_page(text)
    yield page
    page.context.close()


@pytest.fixture
def other_tab(tab, text, open_page):
    return open_page(text, beside=tab)


def field(page, row):
    return page.locator(f"#cell-table .review[data-row='{row}'] > input")


def tick(page, row):
    return page.locator(f"#cell-table .review[data-row='{row}'] [type=checkbox]")


def type_of(page, row):
    return page.evaluate("row => data.types[data.cells.type[row]].name", row)


def saved(page):
    with page.expect_download() as download:
        page.click("#save-edits")
    table = pd.read_csv(download.value.path())
    assert list(table) == ["cell_id", "type"]
    return dict(table.to_numpy())


def store_as_released(page, text):
    page.evaluate("text => localStorage.setItem(`connectotype-edits-${data.digest}`, text)", text)
    page.reload()


def test_edits_of_several_tabs_all_survive_and_show_in_each(tab, other_tab):
    field(tab, 1).fill("Mi1")
    tick(other_tab, 2).check()
    field(tab, 3).fill("Tm3")
    expect(field(other_tab, 3)).to_have_value("Tm3")
    expect(tick(tab, 2)).to_be_checked()
    other_tab.reload()
    assert saved(tab) == saved(other_tab) == {"c1": "Mi1", "c2": type_of(tab, 2), "c3": "Tm3"}


def test_the_latest_edit_of_a_cell_wins_though_the_earlier_field_is_left_later(tab, other_tab):
    field(tab, 1).press_sequentially("early")
    field(other_tab, 1).fill("late")
    expect(field(tab, 1)).to_have_value("late")
    field(tab, 1).blur()
    assert saved(tab) == saved(other_tab) == {"c1": "late"}


def test_a_name_typed_just_before_a_reload_survives(tab):
    # On its way it is the cell's own type, and then ends in a space.
    name = f"{type_of(tab, 1)} b"
    field(tab, 1).press_sequentially(name)
    tab.reload()
    assert field(tab, 1).input_value() == name
    assert saved(tab) == {"c1": name}


def test_edits_are_listed_as_text_removed_and_cleared(tab, other_tab):
    field(tab, 0).fill(MARKUP)
    tick(tab, 1).check()
    field(tab, 2).fill("Mi1")
    tab.click("#list-edits")
    expect(tab.locator("#edit-list td:nth-child(1)")).to_have_text([MARKUP, "c1", "c2"])
    words = tab.locator("#edit-list td:nth-child(3)")
    expect(words).to_have_text([MARKUP, "right", "Mi1"])
    assert tab.locator("#leak").count() == 0

    tab.get_by_label("Remove the edit of c1").click()
    expect(tick(other_tab, 1)).not_to_be_checked()
    field(other_tab, 3).fill("Tm3")
    expect(words).to_have_text([MARKUP, "Mi1", "Tm3"])

    tab.once("dialog", lambda dialog: dialog.dismiss())
    tab.click("#clear-edits")
    assert saved(tab) == {MARKUP: MARKUP, "c2": "Mi1", "c3": "Tm3"}
    tab.once("dialog", lambda dialog: dialog.accept())
    tab.click("#clear-edits")
    expect(field(other_tab, 3)).to_have_value("")
    tab.reload()
    assert "There are none" in tab.inner_text("#edit-list")
    assert tab.is_hidden("#save-edits")


def test_a_long_list_fits_a_phone_and_keeps_its_place_as_edits_are_removed(long_text, open_page):
    tab = open_page(long_text)
    tab.set_viewport_size({"width": 390, "height": 800})
    store_as_released(tab, json.dumps([[each, "long" * 20] for each in IDS]))
    tab.click("#list-edits")
    tab.click("#edit-list .more")
    tab.get_by_label("Remove the edit of c310").click()
    following = tab.get_by_label("Remove the edit of c311")
    expect(following).to_be_focused()
    expect(following).to_be_in_viewport(ratio=0.9)
    assert tab.locator("#edit-list .scroll").evaluate("it => it.scrollWidth <= it.clientWidth")
    assert tab.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0


def test_edits_that_the_released_report_kept_can_be_changed_and_removed(tab):
    store_as_released(tab, json.dumps([["c1", "kept"], ["c2", "old"], ["c3", "wrong"]]))
    field(tab, 2).fill("new")
    field(tab, 3).fill("")
    tab.reload()
    assert saved(tab) == {"c1": "kept", "c2": "new"}


@pytest.mark.parametrize(
    ("stored", "usable"),
    [
        ('[["c1", "Mi', {}),
        ('{"c1": "Mi1"}', {}),
        ('[null, "ab", ["c3", 7], ["nobody", "Mi1"], ["c1", "Mi1"]]', {"c1": "Mi1"}),
    ],
    ids=["cut off", "no list", "partly"],
)
def test_damaged_storage_costs_only_what_is_damaged(tab, stored, usable):
    store_as_released(tab, stored)
    field(tab, 2).fill("Tm3")
    tab.reload()
    assert saved(tab) == usable | {"c2": "Tm3"}


def test_another_run_with_the_same_ids_has_its_own_edits(tab, long_text, open_page):
    other_run = open_page(long_text, beside=tab)
    field(tab, 1).fill("Mi1")
    field(other_run, 2).fill("Tm3")
    assert saved(other_run) == {"c2": "Tm3"}
    other_run.click("#list-edits")
    other_run.once("dialog", lambda dialog: dialog.accept())
    other_run.click("#clear-edits")
    tab.reload()
    assert saved(tab) == {"c1": "Mi1"}


@pytest.mark.parametrize("storage", ["full", "denied"])
def test_edits_that_cannot_be_stored_are_announced_guarded_and_saved(tab, storage):
    if storage == "full":
        tab.evaluate(FILL_STORAGE)
    else:
        tab.add_init_script(DENY_STORAGE)
        tab.reload()
    assert tab.is_hidden("#unstored")
    tick(tab, 3).check()
    field(tab, 1).fill("Mi1")
    tick(tab, 3).uncheck()
    expect(tab.locator("#unstored")).to_contain_text("holds 1 edit.")
    expect(tab.locator("#unstored")).to_be_in_viewport()
    with tab.expect_event("dialog") as asked:
        tab.close(run_before_unload=True)
    asked.value.dismiss()
    assert saved(tab) == {"c1": "Mi1"}
    assert tab.is_hidden("#unstored")


def test_full_storage_keeps_no_overruled_name_and_catches_up_when_there_is_room(tab, other_tab):
    field(tab, 1).fill("Mi1")
    expect(field(other_tab, 1)).to_have_value("Mi1")
    tab.evaluate(FILL_STORAGE)
    field(tab, 1).fill("long" * 50)
    expect(field(other_tab, 1)).to_have_value("")
    tab.evaluate("localStorage.clear()")
    field(tab, 2).fill("Tm3")
    expect(field(other_tab, 1)).to_have_value("long" * 50)
    assert tab.is_hidden("#unstored")
