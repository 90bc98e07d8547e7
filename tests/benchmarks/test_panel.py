"""The panel hides the answer from the fit, and sums up its records rightly."""

import json
import sys

import pandas as pd
import pytest

from benchmarks import contest, panel, panel_table, specimens
from benchmarks.records import Records


def fit(row, seed, ari, sure, sure_right):
    counts = {"typed": 100, "sure": sure, "sure_right": sure_right}
    costs = {"seconds": 10 * seed, "cpu_seconds": 20, "warnings": []}
    return {"row": row, "method": "connectotype", "seed": seed, "ari": ari, **counts, **costs}


def peer(row, values, ari):
    return {"row": row, "method": "ntac", "seed": 1, "values": values, "ari": ari}


def test_the_table_has_means_the_worst_and_the_pooled_sure_cells(capsys):
    fits = [fit("cook", 1, 0.2, 10, 10), fit("cook", 2, 0.4, 30, 10), fit("wasp", 1, 0.7, 0, 0)]
    stored = [peer("cook", "counts", 0.1), peer("cook", "presence", 0.3), peer("wasp", "counts", 1)]
    panel_table.print_panel([*fits, peer("wasp", "counts", 0.5)], stored)
    lines = capsys.readouterr().out.splitlines()
    assert lines[5:9] == [
        "| cook | 0.300 | 0.20 | 0.50 | 0 | 15 | 20 | 0.30 | 2 |",
        "| wasp | 0.700 | 0.00 |  | 0 | 10 | 20 | 0.50 | 1 |",
        "| Mean | 0.500 | 0.10 | 0.50 | 0 | 12 | 20 | 0.40 |  |",
        "| Worst | 0.300 | 0.00 | 0.50 | 0 | 15 | 20 | 0.30 |  |",
    ]
    assert "10.0% of the typed cells are sure, and 50.0% of those are right" in lines[10]
    assert "## Large tables" not in lines


def test_storing_a_peer_again_keeps_the_others(tmp_path):
    stored = Records(tmp_path / "peers.jsonl", ["row", "values"])
    stored.update([peer("cook", "counts", 0.1), peer("wasp", "counts", 0.2)])
    stored.update([peer("cook", "counts", 0.3)])
    assert [json.loads(line)["ari"] for line in stored.path.read_text().splitlines()] == [0.3, 0.2]


@pytest.mark.skipif(sys.platform != "linux", reason="Commands are pinned to cores.")
def test_the_command_fits_scrambled_tables_and_scores_the_right_cells(
    tiny, tmp_path, monkeypatch, capsys
):
    monkeypatch.setitem(specimens._SOURCES, "cook", lambda seed: tiny)
    monkeypatch.setattr(contest, "_warm_up", lambda: None)
    flags = "--quick --rows cook --cores 1 --chains 1 --tune 10 --draws 4 --fit-flags=--no-report"
    monkeypatch.setattr(sys, "argv", ["panel", *flags.split(), "--keep", str(tmp_path)])
    panel.main()
    assert "| cook | 1.000 | 1.000 | 1.00 | 1.00 | 3 | 3 |" in capsys.readouterr().out
    cells = pd.read_csv(tmp_path / "cook-1/cells.csv", index_col="cell_id")
    assert list(cells) == ["x", "y"]
    assert (cells["x"].reindex(tiny.cell_ids) == tiny.positions[:, 0]).sum() <= 3
