"""`fit` under the model of partners: every kind of input, and every way to run its chains."""

from dataclasses import replace

import numpy as np
import pytest

import connectotype as ct
from tests import wired
from tests.tiny import log_scores, type_draws
from tests.wired import assert_planted, connectome_of, counts_of, fit, graph_of, labelled

TYPES = wired.shuffled_types(30, 25, 25)
COUNTS = counts_of(TYPES)
TISSUE = connectome_of(COUNTS)
PLACES = np.random.default_rng(0).random((80, 2))
ASSORTED = counts_of(TYPES, np.where(np.eye(3), 0.5, 0.02))

HARDLY_ANYTHING = {
    "no links": connectome_of(np.zeros((6, 6))),
    "one cell": connectome_of(np.zeros((1, 1))),
    "one link": connectome_of(np.diag([3, 0, 0], 1)),
    "two cells": connectome_of(np.array([[0, 1], [0, 0]]), directed=False),
    "all linked": connectome_of(np.ones((8, 8))),
    "only crossing links": connectome_of(np.eye(6, k=3), sides=np.arange(6) // 3),
    "an animal without links": connectome_of(np.diag([2, 5, 0, 0], 1), animals=np.arange(5) // 3),
    "one label and no links": labelled(connectome_of(np.zeros((3, 3))), [0] * 3, [1, 1, 0]),
}
FORMS = {
    "undirected": connectome_of(ASSORTED, directed=False),
    "three graphs": replace(
        TISSUE,
        graphs={
            "edges": graph_of(COUNTS),
            "gap junctions": graph_of(ASSORTED > 0, directed=False),
            "empty": graph_of(0 * COUNTS),
        },
    ),
    "unobserved pairs": TISSUE.hide(*np.nonzero(np.random.default_rng(1).random((80, 80)) < 0.2)),
    "distances": replace(TISSUE, distances=np.linalg.norm(PLACES[:, None] - PLACES, axis=2)),
    "some positions": replace(TISSUE, positions=np.where(PLACES[:, :1] < 0.2, np.nan, PLACES)),
    "a midline": replace(TISSUE, sides=np.arange(80) % 3 - 1),
}


@pytest.mark.parametrize("name", HARDLY_ANYTHING)
def test_hardly_any_data_give_a_whole_run(name, tmp_path):
    tissue = HARDLY_ANYTHING[name]
    run = fit(tissue, tmp_path, likelihood="partners", tune=4, draws=2, report=name == "one link")
    assert np.isfinite(log_scores(run)).all()
    assert list(ct.open_run(tmp_path).types.index) == list(tissue.cell_ids)
    assert run.types["confidence"].between(0, 1).all()


@pytest.mark.parametrize("name", FORMS)
def test_planted_types_are_found_in_every_form_of_input(name, tmp_path):
    run = fit(FORMS[name], tmp_path / "run", likelihood="partners")
    assert_planted(run, TYPES)
    if len(FORMS[name].graphs) == 1:
        wired.assert_answers_questions(run, tmp_path)


@pytest.mark.parametrize("tune", [0, 2])
def test_with_hardly_any_tuning_labels_still_hold_in_every_draw(tune):
    given = np.arange(80) % 4 > 0
    run = fit(labelled(TISSUE, TYPES, given), tune=tune, draws=2)
    assert (type_draws(run)[..., given] == TYPES[given]).all()
    assert np.isfinite(log_scores(run)).all()


def test_worker_processes_give_the_same_draws_and_names():
    tissue = labelled(TISSUE, TYPES, np.arange(80) % 4 > 0)
    here, there = (fit(tissue, tune=8, draws=3, cores=cores) for cores in (1, 2))
    np.testing.assert_array_equal(log_scores(there), log_scores(here))
    assert there.types.equals(here.types)
    assert there.summary["naming"] == here.summary["naming"] is not None


def test_hidden_links_are_predicted_in_cross_validation():
    options = {"folds": 2, "chains": 1, "cores": 1, "quiet": True}
    assert (ct.cross_validate(TISSUE, **options)["auc"] > 0.8).all()
    random = connectome_of(counts_of(0 * TYPES, np.array([[0.15]])))
    assert ct.cross_validate(random, **options)["auc"].between(0.43, 0.57).all()
