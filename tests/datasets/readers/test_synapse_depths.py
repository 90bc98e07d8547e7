from connectotype.datasets import combine_animals, read_connectome
from tests.datasets.samples import CELLS, EDGES, lacking, noted, refusal

TWO_ENDS = "pre,post,depth\nVC3,VD1,1.5\nVD1,VC3,2\nAS2,far,3\nfar,away,4\nNA,PVM,\n"


def read(path, **options):
    return read_connectome(EDGES, cells=CELLS, synapse_depths=path, **options)


def depths(connectome):
    cells = connectome.cell_ids[connectome.synapses["cell"]]
    return sorted(zip(cells, connectome.synapses["depth"], strict=True))


def test_a_synapse_counts_for_both_cells(write):
    connectome = read(write(TWO_ENDS))
    expected = [("AS2", 3), ("VC3", 1.5), ("VC3", 2), ("VD1", 1.5), ("VD1", 2)]
    assert depths(connectome) == depths(connectome.shuffled(0)) == expected
    assert noted(connectome, "1 row with no depth")
    assert noted(connectome, "1 row with no cell")


def test_hiding_a_pair_hides_its_synapses(write):
    connectome = read(write(TWO_ENDS))
    assert depths(read(write(TWO_ENDS), unobserved=[("VC3", "VD1")])) == [("AS2", 3)]
    assert depths(connectome.subset([2, 1, 0]).hide([2], [1])) == [("AS2", 3)]
    both = combine_animals([connectome, connectome]).hide([0, 6], [1, 7])
    assert depths(both) == [("1:AS2", 3), ("2:AS2", 3)]


def test_the_depth_column_is_never_guessed(write):
    path = write("id;cell_id;x;z\n1;NA;0;-2,5\n2;NA;1;deep\n")
    assert "--depth-column" in refusal(read, path)
    assert depths(read(path, depth_column="x")) == [("NA", 0), ("NA", 1)]
    assert not lacking(refusal(read, path, depth_column="z"), "row 3", "'deep'")
