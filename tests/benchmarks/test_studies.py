"""The studies run, and measure what they say. Their full figures belong to the benchmark."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from benchmarks.studies import features, measures, synthetic
from benchmarks.studies.__main__ import main
from benchmarks.studies.latent_position import fit_latent_positions
from benchmarks.studies.methods import Method
from connectotype import analysis

SHORT = Method("pairs", chains=1, tune=24, draws=6, cores=1)
BRIEFEST = ["--method=pairs", "--chains=1", "--tune=8", "--draws=2", "--cores=1"]


def printed(capsys, *arguments):
    """The tables of a command."""
    main([*arguments, *BRIEFEST])
    tables = [part for part in capsys.readouterr().out.split("\n\n") if part.startswith("|")]
    rows = [
        [[cell.strip() for cell in line.split("|")[1:-1]] for line in t.splitlines()]
        for t in tables
    ]
    return [pd.DataFrame(each[2:], columns=each[0]) for each in rows]


@pytest.mark.parametrize("feature", ["depth", "profile"])
def test_a_type_is_found_with_its_feature_and_missed_without(feature):
    found, missed = (features.detection(SHORT, feature, each) for each in (feature, "wiring"))
    assert (found["Types"], missed["Types"]) == (3, 2)
    assert found["ARI of the two alike"] > 0.9
    assert missed["ARI of the two alike"] == 0


def test_distance_recovers_planted_types_where_the_blind_model_cuts_up_space():
    seeing, blind = (synthetic.recovery(SHORT, model, 2, 1) for model in ("distance", "blind"))
    assert seeing["Consensus ARI"] == 1
    assert seeing["Extent"] == pytest.approx(np.sqrt(2 * (8**2 - 1) / 12))
    assert blind["Consensus ARI"] < 0.3
    n_blind = int(blind["Types in each graph"])
    assert n_blind > 4
    # Classes drawn at random would lose only n_blind / 128 of the variance.
    assert blind["Extent"] < 0.9 * seeing["Extent"] * np.sqrt(1 - n_blind / 128)


def test_progress_follows_a_chain_to_its_end(capsys):
    (table,) = printed(capsys, "synthetic", "--parts", "progress")
    first, last = table.iloc[0], table.iloc[-1]
    assert (last["Iteration"], last["Temperature"]) == ("10", "1.00")
    assert float(last["ARI"]) > float(first["ARI"])


def test_the_worm_is_printed_beside_the_paper(capsys):
    agreement, groupings = printed(capsys, "worm")
    assert list(agreement["Method"]) == list(groupings["Method"]) == ["published", "pairs"]
    assert agreement["Chains"][1] == "1 × (8 + 2)"
    assert float(agreement["Chain ARI"][1]) > 0.02


def test_the_6502s_types_are_purer_than_chance(capsys, real_data):
    purities, _ = printed(capsys, "mos6502")
    assert (purities["Purity"].astype(float) > purities["By chance"].astype(float)).all()


def test_the_retinas_known_types_stay_fixed(capsys, real_data):
    (table,) = printed(capsys, "retina", "--parts", "known")
    assert table["Chain ARI"][0] == "1.00"
    assert float(table["AUC"][0]) > 0.8


def test_latent_positions_find_cliques():
    groups = np.arange(45) % 3
    chance = np.where(groups[:, None] == groups, 0.8, 0.02)
    pre, post = np.triu(np.random.default_rng(0).random(chance.shape) < chance).nonzero()
    fitted = fit_latent_positions(ct.Graph.from_pairs(45, pre, post, directed=False), 2, 3, seed=0)
    assert analysis.score_types(pd.Series(fitted.groups), pd.Series(groups))["ari"] == 1
    assert fitted.auc > 0.9


def test_purity_matches_cells_by_id():
    types = pd.Series([0, 0, 0, 1, 1], index=list("abcde"))
    has = pd.Series([True, True, False, True, True], index=list("abcde"))
    assert measures.purity(types[::-1], has) == pytest.approx(4 / 5)


def test_cohesion_by_hand(monkeypatch):
    types = pd.Series([0, 0, 1, 1, 1], index=list("abcde"))
    shared = pd.get_dummies(types, dtype=float) @ pd.get_dummies(types, dtype=float).T
    monkeypatch.setattr(analysis, "coassignment", lambda _: shared.stack().to_xarray())
    groups = {ids: pd.Index(list(ids)) for ids in ("ab", "abc", "e")}
    assert measures.cohesion(SimpleNamespace(trace=None), groups) == {
        "ab": "1.00 / 1.00",
        "abc": "0.33 / 0.71",
        "e": "– / 0.33",
    }
