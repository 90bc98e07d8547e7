"""Search belongs to tuning, so these tests ask what it finds and that its counts stay right."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.special import betaln, gammaln
from sklearn.metrics import adjusted_rand_score

import connectotype as ct
from connectotype.analysis.grouping.consensus import consensus
from connectotype.datasets import Connectome, Graph
from connectotype.models.compiled.model import compile_model
from connectotype.samplers.chain import Chain
from connectotype.samplers.pairs.links import gather_links
from connectotype.samplers.pairs.search.collapsed import Collapsed
from connectotype.samplers.pairs.search.moves import collapse, search_round
from connectotype.samplers.pairs.search.prior_points import N_DRAWN, add_fitted_nodes, prior_nodes
from connectotype.samplers.pairs.search.shared_partners import partner_directions
from connectotype.samplers.settings import Settings
from connectotype.samplers.state import State, count_cases

RING = np.roll(np.eye(3), 1, axis=1) * 0.8 + 0.02
ALIKE = np.full((3, 3), 0.05) + 0.6 * np.eye(3)


def planted(chances, size, seed, directed=True, keep=1.0):
    rng = np.random.default_rng(seed)
    types = rng.permutation(np.repeat(np.arange(len(chances)), size))
    kept = np.broadcast_to(keep, len(types))
    # Tracing loses synapses, and a link goes only with its last one.
    unlinked = (1 - chances[types][:, types]) ** np.outer(kept, kept)
    linked = rng.random((len(types),) * 2) < 1 - unlinked
    pairs = np.nonzero(linked if directed else np.triu(linked))
    graph = Graph.from_pairs(len(types), *pairs, directed=directed)
    return Connectome(pd.DataFrame(index=map(str, range(len(types)))), {"g": graph}), types


def finish(model, seed=0, **settings):
    chain = Chain(compile_model(model), Settings(draws=1, **settings), seed)
    while not chain.done:
        chain.advance()
    return chain


@pytest.mark.parametrize(("chances", "directed"), [(RING, True), (ALIKE, False)])
def test_types_of_equal_degree_are_found(chances, directed):
    connectome, types = planted(chances, 20, seed=1, directed=directed)
    model = ct.build_model(connectome)
    # One exact draw may set a few cells apart, so pool chains as `fit` does.
    draws = np.array([[finish(model, seed).current.types] for seed in range(3)])
    assert adjusted_rand_score(types, consensus(draws)) == 1


def test_a_graph_without_types_gets_one():
    connectome, _ = planted(np.array([[0.1]]), 120, seed=2)
    assert np.bincount(finish(ct.build_model(connectome)).current.types).max() >= 115


def test_types_are_found_rather_than_neighbourhoods():
    connectome = ct.synthetic_graph(4, 0)
    found = finish(ct.build_model(connectome), tune=20).current.types
    assert adjusted_rand_score(connectome.cells["type"], found) > 0.95


@pytest.fixture(scope="module")
def thinned():
    """The paper's test with a fifth of its links."""
    whole = ct.synthetic_graph(8, 0)
    graph = whole.graphs["synapses"]
    kept = np.random.default_rng(0).random(len(graph.pre)) < 0.2
    graph = Graph.from_pairs(graph.n_cells, graph.pre[kept], graph.post[kept])
    return ct.build_model(replace(whole, graphs={"g": graph})), whole.cells["type"].to_numpy()


@pytest.mark.parametrize("seed", [0, 1])
def test_types_are_found_where_no_single_split_pays(thinned, seed):
    model, types = thinned
    assert adjusted_rand_score(types, finish(model, seed).current.types) > 0.9


def test_partners_show_types_better_once_neighbours_are_discounted(thinned):
    model, types = compile_model(thinned[0]), thinned[1]
    links, rng = gather_links(model), np.random.default_rng(0)

    def explained_by_type(binning):
        places = pd.Series(partner_directions(np.arange(len(types)), links, binning, 1, rng)[:, 0])
        return places.groupby(types).transform("mean").var() / places.var()

    assert explained_by_type(model.tissue.binning) > 0.5 > 0.1 > explained_by_type(None)


def test_a_name_gives_back_the_cells_that_it_took_from_another():
    connectome, types = planted(ALIKE[:2, :2], 15, seed=7)
    named = np.unique(types, return_index=True)[1]
    clamped, swapped = np.isin(np.arange(len(types)), named), 1 - types
    swapped[named] = types[named]
    with pm.Model() as declared:
        labels = ct.CRP("types", 1.0, connectome)
        p = pm.Beta("p", 1, 1, dims=ct.BLOCKS)
        graph = connectome.graphs["g"]
        ct.Wiring("g", lambda d, p: pm.Bernoulli.dist(p), p, types=labels, observed=graph)
    search, _ = collapsed_at(compile_model(declared), swapped)
    search_round(search, clamped, np.random.default_rng(0))
    assert adjusted_rand_score(types, search.types) == 1


def test_degree_correction_keeps_partly_traced_cells_with_their_type():
    chances = np.array([[0.7, 0.05], [0.3, 0.5]])
    connectome, types = planted(chances, 60, seed=3, keep=np.tile([1, 1, 0.4], 40))
    scores = [
        adjusted_rand_score(
            types, finish(ct.build_model(connectome, degree_correction=on)).current.types
        )
        for on in (True, False)
    ]
    assert scores[0] > 0.9 > 0.7 > scores[1]


def test_known_types_name_the_rest_and_a_withheld_type_is_new():
    connectome, types = planted(RING, 20, seed=4)
    known = np.full(len(types), None, dtype=object)
    for kind, name in enumerate("AB"):
        known[np.flatnonzero(types == kind)[:2]] = name
    chain = finish(ct.build_model(replace(connectome, known_types=known)))
    np.testing.assert_array_equal(chain.draw()["types"], types)


def test_the_unit_of_length_does_not_change_the_types():
    connectome = ct.load_dataset("celegans").subset(np.arange(80))
    in_nm = replace(connectome, positions=connectome.positions * 1000)
    first, second = (finish(ct.build_model(each), tune=12) for each in (connectome, in_nm))
    assert first.current.n_types > 2
    np.testing.assert_array_equal(first.current.types, second.current.types)


@pytest.fixture(scope="module")
def conjugate():
    """A directed and an undirected graph, whose marginal likelihood has a closed form."""
    connectome, types = planted(RING / 2 + 0.2, 6, seed=6)
    graphs = {**connectome.graphs, "u": planted(ALIKE, 6, seed=6, directed=False)[0].graphs["g"]}
    with pm.Model() as declared:
        labels = ct.CRP("types", 2.0, connectome)
        for name, graph in graphs.items():
            p = pm.Beta(f"p_{name}", 1, 1, dims=ct.BLOCKS)
            ct.Wiring(name, lambda d, p: pm.Bernoulli.dist(p), p, types=labels, observed=graph)
    return compile_model(declared), graphs, types


def collapsed_at(model, types):
    rng = np.random.default_rng(0)
    values = [term.draw({}, term.n_units(types.max() + 1), rng) for term in model.terms]
    state = State(types, np.zeros_like(types), {}, values)
    return collapse(model, gather_links(model), state, 1.0, rng), state


def test_the_collapsed_score_is_the_marginal_likelihood(conjugate):
    model, graphs, types = conjugate
    sizes, members = np.bincount(types), np.eye(3)[types]
    exact = (np.log(2.0) + gammaln(sizes)).sum()
    for graph in graphs.values():
        links = members.T @ graph.to_sparse() @ members
        pairs = np.outer(sizes, sizes) - np.diag(sizes)
        share = 1 if graph.directed else 1 - np.eye(3) / 2
        blocks = betaln(1 + share * links, 1 + share * (pairs - links))
        exact += (blocks if graph.directed else np.triu(blocks)).sum()
    # 15 blocks, each with a relative error near 1 / sqrt(2,000 draws x 0.2 of them in play).
    assert collapsed_at(model, types)[0].score() == pytest.approx(exact, abs=4 * 0.05 * 15**0.5)


def test_the_counts_stay_right_after_merges_splits_and_moves(conjugate):
    model, _, types = conjugate
    search, state = collapsed_at(model, np.arange(len(types)) % 5)
    before, merger = search.score(), search.propose_merge(1, 3)
    delta = search.delta_log_density(merger)
    search.accept(merger)
    assert search.score() - before == pytest.approx(delta, abs=1e-3)

    search_round(search, np.zeros(len(types), bool), np.random.default_rng(0))
    assert adjusted_rand_score(state.types, search.types) < 0.5
    state.types = np.unique(search.types, return_inverse=True)[1]
    afresh = Collapsed(model, search.links, state, search.nodes, 1.0)
    assert search.score() == pytest.approx(afresh.score(), abs=0.01)


def test_no_node_sits_on_a_bound_of_its_variable():
    connectome, _ = planted(np.array([[1 - 1e-9]]), 30, seed=8)
    with pm.Model() as declared:
        labels = ct.CRP("types", 1.0, connectome)
        p = pm.Beta("p", 0.05, 0.05, dims=ct.BLOCKS)
        graph = connectome.graphs["g"]
        ct.Wiring("g", lambda d, p: pm.Bernoulli.dist(p), p, types=labels, observed=graph)
    model, rng, types = compile_model(declared), np.random.default_rng(0), np.zeros(30, int)
    (term,), (counts,) = model.terms, count_cases(model, types, types)
    poor = prior_nodes(term, {}, counts, rng)
    poor.table[:] = -1.0
    nodes = add_fitted_nodes(poor, term, {"p": np.array([1 - 1e-14])}, {}, counts, 1, 1.0, rng)
    assert len(np.unique(nodes.values["p"][N_DRAWN:])) > 100
    assert nodes.values["p"].max() < 1
