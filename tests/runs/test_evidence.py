"""What a run takes from the connectome beside its graphs."""

import pandas as pd

from connectotype.annotate.truth import withhold_truth
from connectotype.datasets import read_connectome
from connectotype.runs.folder import data_digest

CELLS = pd.DataFrame({"id": list("abc"), "side": list("LRR"), "type": ["T4", "?", "NA"]})


def read(**keywords):
    return read_connectome([("a", "b", 5), ("b", "c", 7)], cells=CELLS, **keywords)


def test_sides_and_thresholds_are_part_of_the_data():
    readings = [read(), read(side_column="side"), read(min_count=4), read(min_count=5)]
    assert len({data_digest(each, []) for each in readings}) == 4


def test_placeholders_are_not_scored():
    connectome, truth = withhold_truth(read(), "type", [])
    assert truth.tolist() == ["T4", None, None]
    assert "'?', 'NA' as no label" in connectome.notes[-1]
    assert withhold_truth(read(blank_labels="?"), "type", [])[1].tolist() == ["T4", None, "NA"]
