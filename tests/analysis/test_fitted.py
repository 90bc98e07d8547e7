"""What only real fits can show."""

from dataclasses import replace

import numpy as np
import pytest

import connectotype as ct
from benchmarks.trust import simulated_counts
from connectotype import analysis
from connectotype.analysis.posterior import read_posterior

SHORT = {"seed": 0, "chains": 1, "cores": 1, "quiet": True}


@pytest.mark.parametrize(
    ("source", "other"),
    [
        ("logistic-negative-binomial", "logistic-poisson"),
        ("logistic-poisson", "exponential-poisson"),
        ("exponential-poisson", "logistic-poisson"),
    ],
)
def test_waic_picks_the_generating_family(source, other):
    connectome = simulated_counts(source, seed=0)
    traces = {
        family: ct.fit(connectome, likelihood=family, draws=20, **SHORT).trace
        for family in (other, source)
    }
    table = analysis.compare(traces)
    assert table.index[0] == source
    assert table.loc[other, "elpd_diff"] > 2 * table.loc[other, "dse"]


def test_the_value_of_a_hidden_pair_changes_no_result():
    connectome = simulated_counts("logistic-poisson", seed=0, n_cells=40)
    links = connectome.graphs["synapses"]
    graph = ct.Graph.from_pairs(40, links.pre, links.post, links.values, directed=False)
    fold = analysis.split_folds(replace(connectome, graphs={"gaps": graph}))[0]
    pre, post, values, _ = fold.pairs["gaps"]
    # Listed the other way round, each hidden link is removed and each hidden absence made huge.
    extra = post, pre, np.where(values > 0, -values, 500)
    columns = map(np.concatenate, zip((graph.pre, graph.post, graph.values), extra, strict=True))
    changed = ct.Graph.from_pairs(40, *columns, directed=False)
    assert changed.values.max() == 500
    first, second = (
        ct.fit(fold.hide(replace(connectome, graphs={"gaps": each})), tune=10, draws=5, **SHORT)
        for each in (graph, changed)
    )
    assert (
        read_posterior(first.trace)
        .groups["posterior"]
        .equals(read_posterior(second.trace).groups["posterior"])
    )
    assert first.types.equals(second.types)
    assert analysis.waic(first.trace).equals(analysis.waic(second.trace))
    assert analysis.score_held_out(first.trace, fold).equals(
        analysis.score_held_out(second.trace, fold)
    )
