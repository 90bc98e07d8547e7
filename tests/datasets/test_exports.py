"""Each service's export of the same made-up connectome."""

import json
import subprocess
import sys

import pytest

from connectotype.datasets import describe, describe_text, read_connectome
from tests.datasets.samples import EXPORTS, IDS, PAIRS, POSITIONS, lacking, noted, pairs, refusal


def read(service, **options):
    (edges,), (cells,) = ((EXPORTS / service).glob(f"{stem}.*") for stem in ("edges", "cells"))
    return read_connectome(edges, cells=cells, **options)


@pytest.mark.parametrize(
    "service", ["plain", "neuprint", "codex", "cave", "catmaid", "wormwiring", "spreadsheet"]
)
def test_reads_without_flags(service):
    connectome = read(service)
    name = next(iter(connectome.graphs))
    facts = json.loads(json.dumps(describe(connectome)))
    assert (facts["cells"], facts["cells_without_edges"], facts["max_distance"]) == (6, 1, 13)
    expected = {"directed": True, "pairs": 7, "total": 23, "self_pairs": 0}
    assert facts["graphs"][name].items() >= expected.items()
    short = dict(zip(connectome.cell_ids, IDS, strict=True))
    assert {(short[a], short[b]): n for (a, b), n in pairs(connectome, name).items()} == PAIRS
    assert (connectome.positions - connectome.positions[0]).tolist() == POSITIONS


def test_voxels_are_scaled():
    assert noted(read("codex-web"), "--voxel-size")
    for size in ("4,4,40", "4x4x40", "4 × 4 × 40", (4, 4, 40)):
        assert describe(read("codex-web", voxel_size=size))["max_distance"] == 13_000


def test_long_ids_keep_every_digit():
    assert list(read("codex").cell_ids) == [f"72057594060000000{i}" for i in range(1, 7)]


def test_the_user_is_told_what_was_done():
    assert noted(read("cave"), "2 rows", "root id 0")
    assert noted(read("codex"), "2 cells", "averaged")
    assert noted(read("wormwiring"), "'VC03' to 'VC3'")
    assert "Note: " in describe_text(read("cave"))
    assert read("plain").notes == ()


def test_wormwiring_holds_a_second_graph():
    worm = read("wormwiring")
    assert not worm.graphs["electrical"].directed
    assert pairs(worm, "electrical") == {("PVM", "VC3"): 2, ("AS2", "VD1"): 3}


@pytest.mark.parametrize("service", ["spreadsheet", "codex-web", "neuprint"])
def test_scaled_positions_survive_networkx(service):
    connectome = read(service, voxel_size=(1, 2, 3))
    assert (read_connectome(connectome.to_networkx()).positions == connectome.positions).all()


def test_rounded_ids_are_refused():
    message = refusal(read, "rounded-ids")
    assert not lacking(message, "edges.csv", "row 2", "7.20576E+17", "rounded by a spreadsheet")


def test_reading_imports_nothing_heavy():
    script = (
        "import sys; from connectotype.datasets import describe, load_dataset;"
        "describe(load_dataset('celegans'));"
        "print([m for m in ('pymc', 'networkx', 'openpyxl', 'pooch', 'numba') if m in sys.modules])"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert result.stdout.strip() == b"[]"
