"""Rearranging and joining connectomes, and what follows from positions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

from connectotype.datasets import (
    Connectome,
    combine_animals,
    describe,
    filled_positions,
    read_connectome,
)
from tests.datasets.samples import CELLS, EDGES, IDS, PAIRS, POSITIONS, pairs, refusal


@pytest.fixture(scope="module")
def plain():
    return read_connectome(EDGES, cells=CELLS)


def test_shuffling_moves_everything_together(plain):
    rich = replace(
        plain.hide([5], [0]),
        distances=squareform(pdist(plain.positions)),
        known_types=np.array(IDS, dtype=object),
    )
    shuffled = rich.shuffled(3)
    assert list(shuffled.cell_ids) == list(rich.shuffled(3).cell_ids) != IDS
    assert pairs(shuffled) == PAIRS
    assert list(shuffled.known_types) == list(shuffled.cell_ids)
    assert shuffled.positions.tolist() == [POSITIONS[IDS.index(i)] for i in shuffled.cell_ids]
    np.testing.assert_allclose(shuffled.distances, squareform(pdist(shuffled.positions)))
    assert shuffled.cell_ids[shuffled.graphs["edges"].unobserved].tolist() == [["NA", "VC3"]]


def test_subset(plain):
    for cells in (["VD1", "VC3"], [1, 0], np.arange(6) < 2):
        assert pairs(plain.subset(cells)) == {("VC3", "VD1"): 5, ("VD1", "VC3"): 2}
    assert "'XX'" in refusal(plain.subset, ["XX"])
    assert "twice" in refusal(plain.subset, [1, 1])


def test_to_networkx(plain):
    network = plain.to_networkx()
    assert list(network) == IDS
    assert {(a, b): n for a, b, n in network.edges(data="weight")} == PAIRS
    assert network.nodes["AS2"] == {"x": 3, "y": 4, "z": 12}
    assert "edges" in refusal(plain.to_networkx, "chemical")


def test_combine_animals(plain):
    moved = replace(plain.hide([5], [0]), positions=plain.positions + 1000)
    both = combine_animals({"left": plain, "right": moved})
    sides = ("left", "right")
    assert pairs(both) == {
        (f"{s}:{a}", f"{s}:{b}"): n for s in sides for (a, b), n in PAIRS.items()
    }
    assert both.animals.tolist() == [0] * 6 + [1] * 6
    assert both.graphs["edges"].unobserved.tolist() == [[11, 6]]
    assert describe(both)["max_distance"] == 13
    apart = combine_animals([plain.subset([0, 1]), plain.subset([2, 3])])
    assert list(apart.cell_ids) == IDS[:4]
    assert "no positions" in refusal(combine_animals, [plain, replace(plain, positions=None)])
    assert "all at once" in refusal(combine_animals, [both, plain])


def test_missing_positions_come_from_observed_partners(plain):
    positions = plain.positions.copy()
    positions[[1, 5]] = np.nan  # VD1 has the partners VC3 (both ways), DA9 and PVM; NA has none
    gappy = replace(plain, positions=positions)
    filled = filled_positions(gappy)
    assert filled[[1, 5]].tolist() == [[1, 0, 4], [1.5, 0.5, 6]]
    assert filled[[0, 2, 3, 4]].tolist() == positions[[0, 2, 3, 4]].tolist()
    assert filled_positions(gappy.hide([4], [1]))[1].tolist() == [0.5, 0.5, 2]
    assert np.isnan(gappy.positions[1]).all()
    assert filled_positions(replace(plain, positions=None)) is None


@pytest.mark.parametrize("n_axes", [1, 2, 3])
@pytest.mark.parametrize("shape", ["cloud", "shell", "skewed"])
def test_max_distance_is_exact(shape, n_axes):
    points = np.random.default_rng(n_axes).normal(size=(2500, n_axes))
    if shape == "shell":
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    points = np.abs(points) ** 3 if shape == "skewed" else points
    connectome = Connectome(pd.DataFrame(index=range(len(points))), {}, points)
    assert describe(connectome)["max_distance"] == pytest.approx(pdist(points).max(), rel=1e-12)
