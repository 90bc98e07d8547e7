import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from connectotype.datasets import simulated_tissue, synthetic_graph
from tests.datasets.samples import pairs


def block_rates(connectome, within):
    """The share of pairs nearer than `within` that link, for each block."""
    members = np.eye(connectome.cells["type"].nunique())[connectome.cells["type"]]
    near = squareform(pdist(connectome.positions) < within)
    links = connectome.graphs["synapses"].to_sparse().toarray() * near
    return (members.T @ links @ members) / (members.T @ near @ members)


def test_synthetic_graph_follows_the_paper():
    connectome = synthetic_graph(4, seed=1)
    types = connectome.cells["type"].to_numpy()
    assert (np.diff(types) < 0).any()
    grid = np.indices((8, 8)).reshape(2, -1).T
    for each in range(4):
        assert sorted(connectome.positions[types == each].tolist()) == (grid + each / 4).tolist()
    links = connectome.graphs["synapses"].to_sparse().toarray()
    far = links[squareform(pdist(connectome.positions)) > 4]
    assert far.mean() == pytest.approx(0.01, abs=4 * np.sqrt(0.01 / len(far)))
    assert block_rates(connectome, within=1.01).mean() > 0.3
    assert pairs(connectome) == pairs(synthetic_graph(4, seed=1)) != pairs(synthetic_graph(4, 2))


def test_tissue_has_fixed_density_and_a_floor_of_far_links():
    for n_cells in (1000, 8000):
        tissue = simulated_tissue(n_cells, 5, seed=0)
        graph = tissue.graphs["synapses"]
        assert n_cells / np.ptp(tissue.positions, axis=0).prod() == pytest.approx(1e-3, rel=0.02)
        assert 10 < len(graph.values) / n_cells < 60
    lengths = np.linalg.norm(tissue.positions[graph.pre] - tissue.positions[graph.post], axis=1)
    assert 0.4 < (lengths > 47).sum() / n_cells < 0.55


def test_a_second_animal_has_other_cells_and_the_same_rules():
    first, second = (simulated_tissue(1500, 3, seed=4, animal=animal) for animal in (0, 1))
    assert not np.allclose(first.positions, second.positions)
    # About 2,000 independent near pairs a block: two rates differ by at most 0.016 (s.d.).
    np.testing.assert_allclose(block_rates(first, 15), block_rates(second, 15), atol=0.064)
    assert (
        np.abs(block_rates(first, 15) - block_rates(simulated_tissue(1500, 3, 5), 15)).max() > 0.2
    )


def test_counts():
    values = simulated_tissue(500, 2, seed=0, mean_synapses=3).graphs["synapses"].values
    assert values.mean() == pytest.approx(3, abs=4 * np.sqrt(6 / len(values)))
