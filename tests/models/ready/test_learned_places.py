"""A fit reports the places that it learned from the wiring."""

import connectotype as ct
from tests import wired
from tests.wired import printed_by
from tests.wiring.test_places import LATTICE, SITES, explained


def test_a_run_says_that_it_learned_places_and_a_flag_turns_that_off(tmp_path, capsys):
    flags = [*wired.write_tables(tmp_path, LATTICE), "--cores=1", "--no-report"]
    flags += ["--seed=1", "--chains=1", "--tune=2", "--draws=2"]
    printed_by(capsys, "fit", *flags, "--out", tmp_path / "with")
    run = ct.open_run(tmp_path / "with")
    assert any("--no-places" in note for note in run.summary["notes"])
    assert explained(SITES, run.types[["place_x", "place_y"]].to_numpy()) > 0.8

    printed_by(capsys, "fit", *flags, "--no-places", "--out", tmp_path / "without")
    run = ct.open_run(tmp_path / "without")
    assert "place_x" not in run.types
    assert not any("--no-places" in note for note in run.summary["notes"])
