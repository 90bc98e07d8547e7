import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from connectotype import analysis
from connectotype.support.errors import InputError
from tests.analysis.planted import planted, planted_connectome


def axes(count=1):
    return Figure().subplots(1, count)


def test_sorting_gathers_each_block_and_loses_no_link(firm):
    given, by_type = (
        analysis.plot_matrix(firm.trace, graph="chemical", sort=sort, ax=axes()).images[0]
        for sort in (False, True)
    )
    linked = firm.connectome.graphs["chemical"].to_sparse().toarray() > 0
    assert np.array_equal(given.get_array()[..., 3] > 0, linked)
    blocks = by_type.get_array()[..., 3].reshape(4, 12, 4, 12).sum(axis=(1, 3))
    expected = linked.reshape(12, 4, 12, 4).sum(axis=(0, 2))
    assert sorted(blocks.ravel()) == sorted(expected.ravel())


def test_a_type_has_one_colour_in_every_picture(firm):
    matrix = analysis.plot_matrix(firm.trace, graph="electrical", ax=axes())
    ring = analysis.plot_ring(firm.trace, graph="chemical", ax=axes())
    tree = analysis.plot_tree(firm.trace, ax=axes())

    def legend(texts, colours):
        names = [text.get_text() for text in texts]
        return dict(zip(names, map(to_hex, colours), strict=True))

    colours = legend(ring.texts, ring.collections[0].get_facecolor())
    assert len(set(colours.values())) == 4
    assert colours == legend(tree.get_xticklabels(), tree.collections[1].get_facecolor())
    bands = matrix.collections[1].get_facecolor()
    assert colours == legend(matrix.get_yticklabels(), bands)
    (curve,) = analysis.plot_block_curves(
        firm.trace, graph="chemical", blocks=[("type-03", "type-01")], axes=[axes()]
    )
    assert to_hex(curve.lines[0].get_color()) == colours["03"]


def test_a_curve_passes_through_its_data():
    trace = planted(planted_connectome(240, graphs=["edges"]), noise=0.01).trace
    (ax,) = analysis.plot_block_curves(trace, axes=[axes()])
    distance, share = ax.collections[1].get_offsets().T
    assert len(share) > 8
    assert np.abs(np.interp(distance, *ax.lines[0].get_data()) - share).mean() < 0.05


def test_the_ring_shows_the_circuit_and_its_outer_rings(firm):
    cells = firm.connectome.cells
    options = {"graph": "chemical", "distance": 1, "min_probability": 0.5}
    depth = pd.Series(np.arange(48.0), cells.index)[1:]
    ax = analysis.plot_ring(firm.trace, depth=depth, truth=cells["type"][2:], ax=axes(), **options)
    counts = [len(each.get_paths()) for each in ax.collections]
    assert counts == [4, 48, 48, analysis.circuit(firm.trace, **options).number_of_edges()]


@pytest.mark.parametrize("n_axes", [1, 2, 3])
def test_every_cell_is_placed(n_axes):
    positions = np.random.default_rng(0).integers(5, size=(48, n_axes)).astype(float)
    ax = analysis.plot_positions(planted(planted_connectome(positions=positions)).trace, ax=axes())
    assert len(ax.collections[0].get_offsets()) == 48


def test_types_are_captioned_by_their_cells_names():
    stems = [("AVA", "L"), ("VD", "1"), ("DD", "1"), ("RIS", ""), ("AVA", "R")]
    ids = [*map("".join, stems), "VD2", "DD2", "PVR"]
    types = np.array([[[0, 1, 1, 2, 0, 1, 1, 3]]])
    ax = analysis.plot_tree(planted(planted_connectome(8, ids=ids), types).trace, ax=axes())
    captions = {text.get_text() for text in ax.get_xticklabels()}
    assert captions == {"01 DD/VD", "02 AVA", "03 RIS", "04 PVR"}


def test_names_are_not_read_as_tex(firm):
    types = firm.connectome.cells["type"].map(lambda label: rf"$\no{label}$")
    ax = analysis.plot_tree(firm.trace, types=types, ax=axes())
    ax.figure.draw_without_rendering()
    assert r"\$\no0\$" in [text.get_text() for text in ax.get_xticklabels()]


def test_pictures_make_their_own_axes(wavering):
    pyplot.switch_backend("agg")
    trace, truth = wavering.trace, wavering.connectome.cells["type"]
    assert sum(bar.get_height() for bar in analysis.plot_confidence(trace).patches) == 48
    assert [bar.get_height() for bar in analysis.plot_type_count(trace).patches] == [1]
    assert [len(ax.lines) for ax in analysis.plot_traces(trace)] == [2, 2]
    shared = analysis.plot_coassignment(trace, truth=truth).images[0].get_array()
    assert set(shared.ravel()) == {0, 0.3, 0.7, 1}
    chains = analysis.score_chains(trace, truth, graph="chemical")
    dots = analysis.plot_ari_against_auc({"ours": chains}).collections[0]
    np.testing.assert_allclose(dots.get_offsets(), chains[["auc", "ari"]])
    extent = analysis.spatial_extent(trace)
    dots = analysis.plot_extent({"ours": extent}).collections[0]
    np.testing.assert_allclose(dots.get_offsets()[:, 1], extent["extent"])
    pyplot.close("all")


def test_pictures_of_space_need_positions():
    trace = planted(planted_connectome(graphs=["edges"], positions=None)).trace
    for plot in (analysis.plot_positions, analysis.plot_block_curves):
        with pytest.raises(InputError, match="positions"):
            plot(trace)
