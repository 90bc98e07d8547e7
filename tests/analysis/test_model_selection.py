"""The choice of a resolution, and which types of partners earn a trial of pairs."""

from dataclasses import replace

import numpy as np
import pytest

import connectotype as ct
from connectotype.analysis.model_selection import best_resolution, resolutions_to_try
from connectotype.samplers.partners.checks import LEAST_BEYOND_DISTANCE
from connectotype.wiring.evidence import share_beyond_distance
from tests import wired

CELLS = np.arange(600)
KINDS = np.random.default_rng(1).permutation(CELLS % 20)


@pytest.fixture(scope="module")
def sheet():
    """Along a line, each of 20 kinds sends links to the near cells of three others."""
    rng = np.random.default_rng(0)
    is_near = abs(CELLS[:, None] - CELLS) < 60
    suits = np.isin((KINDS[:, None] - KINDS) % 20, (1, 4, 9))
    counts = (is_near & suits) * (rng.random(suits.shape) < 0.8) * 3
    return replace(wired.connectome_of(counts), positions=CELLS[:, None].astype(float))


def test_the_true_types_outlast_distance(sheet):
    assert share_beyond_distance(sheet, KINDS) > 0.9
    assert share_beyond_distance(replace(sheet, positions=None), KINDS) is None


@pytest.mark.parametrize("types", [CELLS // 10, CELLS // 30, CELLS // 100, 0 * CELLS])
def test_neighbourhoods_do_not(sheet, types):
    assert share_beyond_distance(sheet, types) < LEAST_BEYOND_DISTANCE


@pytest.mark.parametrize(
    ("silhouettes", "agreements", "taken", "tied"),
    [
        ([0.3, 0.5, 0.4], [0.9, 0.7, 0.9], 0.6, []),
        ([0.3, 0.5, 0.49], [0.9, 0.8, 0.8], 0.9, [0.6]),
        ([0.3, 0.5, 0.49], [0.9, 0.8, 0.5], 0.6, []),
        ([0.01, 0.02, 0.0], [0.1, 0.1, 0.1], -1, []),
    ],
)
def test_a_tie_goes_to_agreement_and_is_otherwise_a_toss_up(silhouettes, agreements, taken, tied):
    figures = np.array(silhouettes), np.array(agreements)
    choice = best_resolution([0.3, 0.6, 0.9], *figures, lambda _: 3.0, 0.03)
    assert (choice.resolution, choice.tied) == (taken, tied)


def test_only_a_dense_graph_is_tried_at_negative_resolutions(sheet):
    assert min(resolutions_to_try(sheet, None)) > 0
    assert min(resolutions_to_try(wired.connectome_of(np.ones((60, 60), int)), None)) == -7
    assert resolutions_to_try(sheet, -2.0) == [-2.0]


def test_a_worm_with_shorter_links_keeps_its_small_types():
    worm = ct.load_dataset("celegans").shuffled(1)
    near = sum(graph.to_sparse().sqrt() for graph in worm.graphs.values())
    near = near + near.T
    drawn_in = (worm.positions + near @ worm.positions / near.sum(axis=1)[:, None]) / 2
    worm = replace(worm, positions=drawn_in)
    summary = wired.fit(worm, truth="type").summary
    assert summary["choice"]["model"] == "partners"
    assert summary["scores"]["ari"] > 0.4
