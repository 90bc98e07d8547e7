"""Which types of partners earn a trial of pairs, in a sheet whose links are short."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from connectotype.analysis.model_selection import reason_to_try_pairs
from connectotype.wiring.places import locality
from tests import wired

CELLS = np.arange(600)
KINDS = np.random.default_rng(1).permutation(CELLS % 20)
WELL_APART = 0.4


@pytest.fixture(scope="module")
def sheet():
    """Along a line, each of 20 kinds sends links to the near cells of three others."""
    rng = np.random.default_rng(0)
    is_near = abs(CELLS[:, None] - CELLS) < 60
    suits = np.isin((KINDS[:, None] - KINDS) % 20, (1, 4, 9))
    counts = (is_near & suits) * (rng.random(suits.shape) < 0.8) * 3
    return replace(wired.connectome_of(counts), positions=CELLS[:, None].astype(float))


def test_the_true_types_get_no_trial(sheet):
    assert reason_to_try_pairs(sheet, KINDS, WELL_APART) is None


@pytest.mark.parametrize("size", [10, 30, 100])
def test_neighbourhoods_get_one(sheet, size):
    assert reason_to_try_pairs(sheet, CELLS // size, WELL_APART).reason == "were neighbourhoods"


@pytest.mark.parametrize("silhouette", [0.1, 0.21, 0.23, 0.5])
def test_types_of_scattered_patches_get_one_whatever_their_silhouette(sheet, silhouette):
    patches = CELLS // 5 % 20
    assert locality(sheet, patches)[1] < 0.25
    assert reason_to_try_pairs(sheet, patches, silhouette) is not None


@pytest.mark.parametrize("size", [2, 3, 4])
def test_twins_that_lie_together_get_none(sheet, size):
    assert min(locality(sheet, CELLS // size)) > 0.9
    assert reason_to_try_pairs(sheet, CELLS // size, WELL_APART) is None


def test_a_worm_with_shorter_links_keeps_its_small_types():
    worm = ct.load_dataset("celegans").shuffled(1)
    near = sum(graph.to_sparse().sqrt() for graph in worm.graphs.values())
    near = near + near.T
    drawn_in = (worm.positions + near @ worm.positions / near.sum(axis=1)[:, None]) / 2
    worm = replace(worm, positions=drawn_in)
    assert locality(worm, pd.factorize(worm.cells["type"])[0])[0] > 0.55
    summary = wired.fit(worm, truth="type").summary
    assert summary["choice"]["model"] == "partners"
    assert summary["scores"]["ari"] > 0.4
