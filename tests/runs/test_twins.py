"""Twins, the small types that rest on them, and `within`."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from connectotype.analysis.grouping.partitions import adjusted_rand
from connectotype.annotate import naming
from connectotype.annotate.twins import given_twins
from connectotype.runs import kinship
from connectotype.wiring.twins import find_twins
from tests import wired

# On each side: 80 cells that are a type each, 12 that cannot be told apart, and one with no twin.
SINGLE, ALIKE = 80, 12
HALF = np.r_[np.arange(SINGLE), np.full(ALIKE, SINGLE)]


def mirrored(seed=0, traced=0.8):
    rng, size = np.random.default_rng(seed), len(HALF)
    rules = (rng.random((SINGLE + 1,) * 2) < 0.12) * rng.lognormal(2, 0.8, (SINGLE + 1,) * 2)
    counts = np.zeros((2 * size + 1,) * 2)
    for start in (0, size):
        side = slice(start, start + size)
        counts[side, side] = rng.poisson(rules[np.ix_(HALF, HALF)]) * (
            rng.random((size,) * 2) < traced
        )
    counts[-1, rng.choice(size, 10)] = 5
    return counts, np.r_[np.arange(2 * size) // size, 0]


COUNTS, SIDES = mirrored()
TYPES = np.r_[HALF, HALF, SINGLE + 1]
LEFT = [f"c{each}" for each in range(SINGLE)]
RIGHT = [f"c{each + len(HALF)}" for each in range(SINGLE)]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    brain = wired.connectome_of(COUNTS, sides=SIDES).shuffled(0)
    return wired.fit(brain, tmp_path_factory.mktemp("twins") / "run")


def test_twins_are_sure_only_where_cells_can_be_told_apart(run):
    twins = ct.twins(run.folder)
    assert (twins.loc[LEFT, "twin"] == RIGHT).mean() > 0.95
    assert twins.loc[LEFT, "probability"].median() > 0.9
    assert twins.loc[[f"c{SINGLE + each}" for each in range(ALIKE)], "probability"].mean() < 0.5
    assert twins.loc[f"c{len(TYPES) - 1}", "twin"] == ""


def test_twins_make_small_types_and_leave_a_large_one_whole(run):
    found = run.types["type"].reindex([f"c{each}" for each in range(len(TYPES))])
    assert found[TYPES == SINGLE].nunique() == 1
    assert adjusted_rand(TYPES, pd.factorize(found)[0]) > 0.95


def test_explain_shows_a_cell_s_twin(run, capsys):
    assert RIGHT[0] in wired.printed_by(capsys, "explain", run.folder, "--cell", LEFT[0])
    assert "cell_id,twin,probability" in wired.printed_by(capsys, "twins", run.folder)


def test_cells_are_paired_between_two_animals():
    twins = ct.twins(wired.fit(wired.connectome_of(COUNTS, animals=SIDES)))
    assert (twins.loc[LEFT, "twin"] == RIGHT).mean() > 0.95


def test_one_broad_name_does_not_keep_twins_from_naming_the_other_side(monkeypatch):
    def with_one_broad_name(reported, connectome, names, guesses, weighed, features):
        table = reported.table
        finer = table["type"] + np.where(np.arange(len(table)) % 2, "/1", "/2")
        subtype = finer.where(table["type"] == f"t{SINGLE}", table["type"])
        return replace(reported, table=table.assign(subtype=subtype)), weighed, guesses

    monkeypatch.setattr(naming, "name_broad_classes", with_one_broad_name)
    monkeypatch.setattr(
        naming.transfer, "name_by_twins", spy := Mock(wraps=naming.transfer.name_by_twins)
    )
    names = np.where(SIDES == 0, [f"t{each}" for each in TYPES], None)
    found = wired.fit(wired.connectome_of(COUNTS, sides=SIDES, known_types=names)).types
    assert spy.called
    assert (found.loc[RIGHT, "subtype"] == names[:SINGLE]).mean() > 0.95
    assert set(found["subtype"][TYPES == SINGLE]) == {f"t{SINGLE}/1", f"t{SINGLE}/2"}


def test_a_run_without_sides_has_no_twins(tiny_run, capsys):
    assert "--side-column" in wired.printed_by(capsys, "twins", tiny_run.folder, status=2)


def test_without_twins_the_small_types_of_most_less_traced_brains_are_lost(monkeypatch):
    def n_shared(seed):
        types = wired.fit(wired.connectome_of(mirrored(seed, 0.6)[0], sides=SIDES)).types["type"]
        return (types.loc[LEFT].to_numpy() == types.loc[RIGHT].to_numpy()).mean() * types.nunique()

    assert min(map(n_shared, range(3))) > 0.75 * SINGLE
    monkeypatch.setattr(kinship, "add_twin_prior", lambda selection, *_: selection)
    assert np.median([*map(n_shared, range(3))]) < 0.25 * SINGLE


def test_no_type_spans_two_values_unless_its_labels_do():
    types = wired.shuffled_types(30, 30, 30)
    lineage = np.where(np.arange(90) % 2, "odd", "even")
    tissue = wired.connectome_of(wired.counts_of(types), {"lineage": lineage})
    found = wired.fit(tissue, within=["lineage"]).types["type"]
    assert (tissue.cells["lineage"].groupby(found).nunique() == 1).all()

    shown = np.flatnonzero(types == 0)[:10]
    named = replace(tissue, known_types=np.where(np.isin(np.arange(90), shown), "basket", None))
    run = wired.fit(named, within=["lineage"])
    assert (run.types["type"][types == 0] == "basket").all()
    assert any("(basket)" in note and "--within" in note for note in run.summary["notes"])


@pytest.mark.parametrize("n_astray", [1, 2])
def test_sides_that_search_kept_apart_are_mended_or_told_of(monkeypatch, n_astray):
    def with_some_astray(chosen, *others):
        apart = np.unique(2 * chosen.starts[0]["types"] + SIDES, return_inverse=True)[1]
        starts = [chosen.starts[0] | {"types": apart}] * n_astray + chosen.starts[n_astray:]
        return add_twin_prior(replace(chosen, starts=starts), *others)

    add_twin_prior = kinship.add_twin_prior
    monkeypatch.setattr(kinship, "add_twin_prior", with_some_astray)
    run = wired.fit(wired.connectome_of(COUNTS, sides=SIDES))
    is_told = any("Hardly any type spans" in each for each in run.summary["warnings"])
    assert is_told == (n_astray == 2)
    assert is_told or (ct.twins(run).loc[LEFT, "twin"] == RIGHT).mean() > 0.95


BRAIN = wired.connectome_of(COUNTS, sides=SIDES)
UNTOLD = SINGLE + np.arange(ALIKE)


def test_given_pairs_and_labels_settle_what_wiring_cannot():
    names = np.full(len(TYPES), None)
    names[UNTOLD], names[UNTOLD[::-1] + len(HALF)] = [[f"pair {k}" for k in UNTOLD]] * 2
    named = replace(BRAIN, cells=BRAIN.cells.assign(pair=names))
    seeded = find_twins(named, TYPES, seeds=given_twins(named, "pair")).twin[UNTOLD]
    assert list(seeded) == list(UNTOLD[::-1] + len(HALF))
    obeying = find_twins(replace(BRAIN, known_types=names), TYPES).twin[UNTOLD]
    assert (obeying == seeded).mean() > 0.5
    assert not set(obeying[obeying != seeded]) & set(seeded)


def test_shape_scores_pair_cells_that_wire_alike():
    cells = np.arange(len(HALF))
    shapes = ct.Graph.from_pairs(len(TYPES), cells, cells + len(HALF), directed=False)
    without, with_shapes = (
        (
            find_twins(replace(BRAIN, similarity=each), TYPES).twin[UNTOLD] == UNTOLD + len(HALF)
        ).sum()
        for each in (None, shapes)
    )
    assert with_shapes >= without + 2


def test_with_sides_and_animals_a_cell_has_a_twin_and_a_counterpart():
    other = wired.connectome_of(
        COUNTS * (np.random.default_rng(1).random(COUNTS.shape) < 0.9), sides=SIDES
    )
    twins = ct.twins(wired.fit(ct.combine_animals({"a": BRAIN, "b": other})))
    left = twins.loc[[f"a:{each}" for each in LEFT]]
    assert (left["twin"] == [f"a:{each}" for each in RIGHT]).mean() > 0.9
    assert (left["counterpart"] == [f"b:{each}" for each in LEFT]).mean() > 0.9
