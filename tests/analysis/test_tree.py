import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.cluster.hierarchy import fcluster, is_monotonic, is_valid_linkage, linkage

from connectotype import analysis
from connectotype.analysis.grouping import ward
from connectotype.analysis.grouping.ward import weighted_ward
from connectotype.support.errors import InputError


def test_like_types_join_first_and_every_cut_has_its_number_of_groups(firm):
    tree = analysis.type_tree(firm.trace)
    assert is_valid_linkage(tree.linkage)
    assert [tree.cut(count).nunique() for count in range(1, 5)] == [1, 2, 3, 4]
    assert analysis.score_types(tree.cut(2), firm.connectome.cells["type"] // 2)["ari"] == 1
    for count in (0, 5):
        with pytest.raises(InputError, match="from 1 to 4"):
            tree.cut(count)


def test_weights_act_as_repeated_points():
    rng = np.random.default_rng(0)
    points, weights = rng.normal(size=(12, 3)), rng.integers(1, 6, 12)
    repeated = linkage(np.repeat(points, weights, axis=0), "ward")
    found = weighted_ward(sparse.csr_array(points), weights * 1.0)
    np.testing.assert_allclose(found[:, 2], repeated[-11:, 2])


def test_many_points_are_joined_in_groups_and_keep_their_clusters(monkeypatch):
    monkeypatch.setattr(ward, "_MAX_GROUP", 40)
    rng = np.random.default_rng(0)
    clusters = np.arange(300) % 7
    points = 5 * rng.normal(size=(7, 20))[clusters] + rng.normal(size=(300, 20))
    found = weighted_ward(sparse.csr_array(points), np.ones(300))
    assert is_valid_linkage(found)
    assert is_monotonic(found)
    assert len(set(zip(clusters, fcluster(found, 7, "maxclust"), strict=True))) == 7
    np.testing.assert_allclose(found[-6:, 2], linkage(points, "ward")[-6:, 2])


def test_newick_quotes_names(firm):
    types = firm.connectome.cells["type"].map({0: "a'b", 1: "a'b", 2: "(c)", 3: "(c)"})
    tree = analysis.type_tree(firm.trace, types=types)
    height = f"{tree.linkage[0, 2]:.6g}"
    assert tree.newick() == f"('(c)':{height},'a''b':{height});\n"


def test_a_single_type(firm):
    tree = analysis.type_tree(firm.trace, types=pd.Series("all", firm.connectome.cells.index))
    assert set(tree.cut(1)) == {"group-01"}
    assert tree.newick() == "'all';\n"
