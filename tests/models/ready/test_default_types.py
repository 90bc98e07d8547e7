"""The default model of pairs finds the planted types, whatever else tracing did to the data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import connectotype as ct
from connectotype.analysis.posterior import read_posterior
from connectotype.models.compiled.model import compile_model
from connectotype.samplers.chain import Chain
from connectotype.samplers.settings import Settings
from connectotype.samplers.state import log_likelihood
from connectotype.samplers.trace import build_trace
from tests.models.ready_made import ready_made
from tests.models.small import connectome_of, dense_pairs, graph_of

N_CELLS = 72
TISSUE = ct.simulated_tissue(N_CELLS, 3, seed=0, mean_synapses=5)
COUNTS = TISSUE.graphs["synapses"].to_sparse().toarray()


def assert_finds(connectome, types, **options):
    chain = Chain(compile_model(ct.build_model(connectome, **options)), Settings(draws=1), 0)
    while not chain.done:
        chain.advance()
    assert adjusted_rand_score(types, chain.current.types) > 0.9
    return chain.draw()


def rewired(values):
    return replace(TISSUE, graphs={"g": graph_of(values)})


VALUES = {
    "geometric counts": lambda rng: COUNTS,
    "a threshold": lambda rng: (COUNTS > 0) * (COUNTS + 9),
    "heavy tails": lambda rng: (COUNTS > 0) * np.ceil(rng.lognormal(1, 1.5, COUNTS.shape)),
    "per cent of input": lambda rng: 100 * COUNTS / COUNTS.sum(axis=0).clip(min=1),
}


@pytest.mark.parametrize("name", VALUES)
def test_the_law_of_sizes_invents_no_types(name):
    assert_finds(rewired(VALUES[name](np.random.default_rng(0))), TISSUE.cells["type"])


def test_types_that_differ_only_in_the_size_of_weights_are_found():
    types = np.arange(40) % 2
    areas = np.random.default_rng(0).gamma(3, np.where(types[:, None] < types, 0.4, 0.1))
    assert_finds(connectome_of(40, {"g": graph_of(areas)}), types)


@pytest.mark.parametrize("end", ["sent", "received"])
def test_cells_that_lost_most_links_at_one_end_keep_their_type(end):
    rng, types = np.random.default_rng(0), np.arange(120) % 3
    kept = np.where(np.arange(120) % 2, 1, 0.05)
    chances = np.where((types[:, None] + 1) % 3 == types, 0.6, 0.05) * kept[:, None]
    linked = rng.random(chances.shape) < chances
    graph = graph_of(linked if end == "sent" else linked.T)
    # Two chains in five keep the cut cells in types of their own, so several are pooled.
    options = {"likelihood": "pairs", "chains": 3, "draws": 1, "seed": 0, "cores": 1, "quiet": True}
    run = ct.fit(connectome_of(120, {"g": graph}), **options)
    assert adjusted_rand_score(types, run.types["type"]) > 0.9
    factors = run.trace["posterior"][f"cell_factor_{end}"].median(("chain", "draw")).values
    assert np.median(factors[kept == 1]) > 8 * np.median(factors[kept < 1])


def test_animals_that_differ_in_density_and_counts_share_their_types():
    other = ct.simulated_tissue(N_CELLS, 3, seed=0, animal=1, mean_synapses=20)
    counts = other.graphs["synapses"].to_sparse().toarray()
    counts *= np.random.default_rng(0).random(counts.shape) < 0.6
    both = connectome_of(
        2 * N_CELLS,
        {"g": graph_of(np.block([[COUNTS, 0 * COUNTS], [0 * counts, counts]]))},
        positions=np.vstack([TISSUE.positions, other.positions]),
        animals=np.repeat([0, 1], N_CELLS),
    )
    drawn = assert_finds(both, pd.concat([TISSUE.cells["type"], other.cells["type"]]))
    assert np.diff(drawn["g_animal_log_size"])[0] == pytest.approx(np.log(4), abs=0.4)
    assert np.diff(drawn["g_animal_log_scale"])[0] < -0.3


COLUMNS = {
    "words": lambda rng: rng.choice(["done", "begun", "untouched", "?"], N_CELLS),
    "yes or no": lambda rng: rng.integers(2, size=N_CELLS),
    "two batches": lambda rng: rng.normal(100 * rng.integers(2, size=N_CELLS)),
    "mostly zero": lambda rng: rng.exponential(size=N_CELLS) * rng.integers(2, size=N_CELLS),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_feature_unrelated_to_wiring_opens_no_types(name):
    cells = TISSUE.cells.assign(extra=COLUMNS[name](np.random.default_rng(0)))
    assert_finds(replace(rewired(COUNTS > 0), cells=cells), cells["type"], features=["extra"])


def test_a_category_types_the_cells_that_have_no_links():
    types, traced = TISSUE.cells["type"].to_numpy(), np.arange(N_CELLS) % 4 > 0
    linked = (COUNTS > 0) & np.outer(traced, traced)
    connectome = rewired(linked).hide(*np.nonzero(~np.outer(traced, traced)))
    cells = TISSUE.cells.assign(released=np.array(["GABA", "ACh", "Glu"])[types])
    assert_finds(replace(connectome, cells=cells), types, features=["released"])


def test_rare_categories_count_as_one_and_useless_columns_are_refused():
    words = np.resize(["a", "b"], N_CELLS).astype(object)
    words[:3] = "x", "y", "z"
    cells = TISSUE.cells.assign(words=words, same="a", own=[f"c{i}" for i in range(N_CELLS)])
    connectome = replace(TISSUE, cells=cells)
    with pytest.warns(UserWarning, match="5 categories. The 2 most common"):
        assert ct.build_model(connectome, features=["words"]).coords["words_category"][:2] == (
            "a",
            "b",
        )
    for column in ("same", "own"):
        with pytest.raises(ct.InputError, match=f"'{column}' is blank, the same"):
            ct.build_model(connectome, features=[column])


def test_a_trace_gives_the_likelihood_with_both_factors_and_the_animals_scales():
    made = ready_made("degree correction")
    chain = Chain(made.model, Settings(tune=0, draws=1), 0)
    statistics = chain.advance()
    assert len(set(chain.current.levels)) > 1
    draws = read_posterior(build_trace(made.model, [[chain.draw()]], [[statistics]]))
    total = sum(
        draws.log_likelihood(name, 0, 0, *dense_pairs(made.connectome, name)[:2]).sum()
        for name in made.connectome.graphs
    )
    assert total == pytest.approx(log_likelihood(made.model, chain.current))
