import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import connectotype as ct
from connectotype import analysis
from connectotype.analysis.explanations.words import in_words
from tests.analysis.planted import FLOOR, RATES, REACH, distances, planted, planted_connectome

CONNECTOME = planted_connectome()
TYPES = CONNECTOME.cells["type"].to_numpy()
MATRICES = {name: graph.to_sparse().toarray() for name, graph in CONNECTOME.graphs.items()}


def run_of(connectome=CONNECTOME, types=None):
    """Type k is named type-0(k + 1)."""
    trace = planted(connectome, types, noise=0).trace
    return ct.Run(trace, analysis.assign_types(trace), {})


@pytest.fixture(scope="module")
def run():
    return run_of()


def totals(entry, direction, label):
    """What each cell of a type has with each cell of the entry's partner type."""
    matrix = MATRICES[entry["graph"]]
    block = np.ix_(label == TYPES, int(entry["type"][-1]) - 1 == TYPES)
    return (matrix.T if direction == "inputs" else matrix)[block], distances(CONNECTOME)[block]


@pytest.mark.parametrize("direction", ["inputs", "outputs", "partners"])
def test_a_types_partners_are_means_over_its_cells(run, direction):
    found = ct.explain(run, "type-02")
    assert (found["type"], found["cells"], len(found[direction])) == ("type-02", 12, 4)
    assert [each["type"] for each in found[direction][:2]] == ["type-04", "type-03"]
    assert sum(each["share"] for each in found[direction]) == pytest.approx(1, abs=1e-5)
    for entry in found[direction]:
        values, lengths = totals(entry, direction, 1)
        own = values.sum(axis=1)
        low, high = stats.t.interval(0.9, 11, own.mean(), stats.sem(own))
        expected = own.mean(), max(low, 0), high, np.mean(own > 0), np.median(lengths[values > 0])
        figures = [entry[key] for key in ("synapses", "low", "high", "cells_linked", "reach")]
        np.testing.assert_allclose(figures, expected, rtol=1e-5)


def test_doubt_about_the_types_widens_the_range(run):
    types = np.tile(TYPES, (2, 20, 1))
    types[:, :6, [3, 7, 11, 15]] = 2
    sure, unsure = (ct.explain(each, 2)["inputs"][0] for each in (run, run_of(types=types)))
    assert sure["synapses"] == unsure["synapses"]
    assert unsure["high"] - unsure["low"] > 1.3 * (sure["high"] - sure["low"])


def test_the_nearest_type_is_the_one_wired_alike(run):
    nearest = ct.explain(run, "type-02")["nearest"]
    assert nearest[0]["type"] == "type-01"
    assert nearest[0]["similarity"] > 0.95 > 0.7 > nearest[1]["similarity"]
    assert nearest[0]["differs_most"]["type"] == "type-04"


def test_two_types_are_told_apart_by_the_partner_that_differs(run):
    differences = ct.explain(run, "type-01", "type-02", top=2)["differences"]
    assert [each["type"] for each in differences] == ["type-04"] * 2
    for entry in differences:
        first, second = (totals(entry, entry["direction"], each)[0].sum(axis=1) for each in (0, 1))
        assert entry["other_synapses"] == pytest.approx(second.mean(), rel=1e-5)
        wins = stats.mannwhitneyu(second, first).statistic
        assert entry["separation"] == pytest.approx(wins / 144, rel=1e-5)


def test_a_cells_evidence_is_the_models_log_likelihood_ratio(run):
    found = ct.explain(run, cell="c4", top=100)
    assert (found["type"], found["runner_up"], len(found["evidence"])) == ("type-01", "type-02", 6)
    for entry in found["evidence"]:
        partner = int(entry["type"][-1]) - 1
        values, lengths = (each[1] for each in totals(entry, entry["direction"], 0))
        own, rival = (
            stats.poisson.logpmf(values, FLOOR + RATES[label, partner] * np.exp(-lengths / REACH))
            for label in (0, 1)
        )
        assert entry["log_odds"] == pytest.approx((own - rival).sum(), rel=1e-5)
        assert entry["synapses"] == values.sum()
    assert found["log_odds"] == pytest.approx(sum(e["log_odds"] for e in found["evidence"]), 1e-4)


def test_the_runner_up_is_that_of_the_draws():
    types = np.tile(TYPES, (2, 20, 1))
    types[:, :6, 0] = 3
    found = ct.explain(run_of(types=types), cell="c0")
    assert (found["runner_up"], found["runner_up_confidence"]) == ("type-04", 0.3)


def test_a_doubtful_label_is_weighed_against_the_suggested_type(run):
    doubted = run.types.assign(suggested="type-03", suggested_probability=0.6)
    found = ct.explain(replace(run, types=doubted), cell="c0")
    assert (found["runner_up"], found["runner_up_confidence"]) == ("type-03", 0.6)


@pytest.mark.parametrize("types", [np.zeros(48, dtype=int), np.append(4, TYPES[1:])])
def test_a_lone_type_and_a_cell_without_links_are_explained_in_json_and_words(types):
    graph = CONNECTOME.graphs["chemical"]
    kept = ct.Graph.from_pairs(48, graph.pre, graph.post, (graph.pre > 0) & (graph.post > 0))
    run = run_of(replace(CONNECTOME, graphs={"edges": kept}), np.tile(types, (1, 2, 1)))
    of_cell, of_type = ct.explain(run, cell="c0"), ct.explain(run, run.types["type"].iloc[0])
    json.dumps([of_cell, of_type], allow_nan=False)
    assert "It has 0 links" in in_words(of_cell)
    assert ("no links" if types.any() else "links a cell") in in_words(of_type)


def test_a_name_cannot_steer_the_terminal(run):
    named = replace(run, types=run.types.replace("type-04", "\x1b[2Jgone\nfake"))
    text = in_words(ct.explain(named, "type-02"))
    assert r"\x1b[2Jgone\nfake" in text
    assert "\x1b" not in text


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["Typ-3"], {}, "no type 'Typ-3'. The nearest names are 'type-03', "),
        ([1, "type-01"], {}, "given twice"),
        (["c4"], {}, "with --cell"),
        ([], {"cell": "C04"}, "nearest ids are 'c4', "),
        ([], {}, "Say what to explain"),
        ([1], {"cell": "c4"}, "Say what to explain"),
        ([1], {"viewer": "https://viewer.example"}, "both --viewer"),
        ([1], {"viewer": "javascript:alert(1)", "segmentation": "s"}, "https://"),
        ([1], {"viewer": "https://viewer.example", "segmentation": "s"}, "'c0' is no segment id"),
    ],
)
def test_mistakes_get_a_remedy(run, names, options, message):
    with pytest.raises(ct.InputError, match=message):
        ct.explain(run, *names, **options)
