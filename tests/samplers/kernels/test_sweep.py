"""The sweep's shortcuts (shared sites, the far bin, batches, threads) against brute force."""

from collections import Counter

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.special import gammaln, softmax

from connectotype import BLOCKS, CRP, AnimalNumber, CellFactor, Wiring
from connectotype.models.compiled.model import compile_model
from connectotype.models.partitions import PartitionTables
from connectotype.samplers.kernel import Conditions
from connectotype.samplers.pairs.kernels import cell_scores
from connectotype.samplers.pairs.kernels.cell_scores import CellScorer
from connectotype.samplers.pairs.kernels.cell_types import update_types
from connectotype.samplers.pairs.kernels.sweep_loops import Assignment, assign_cells
from connectotype.samplers.pairs.links import gather_links
from connectotype.samplers.state import count_cases
from connectotype.wiring import binning
from tests.models.small import dense_pairs, random_connectome
from tests.samplers.starts import start_at

N_CELLS, N_TYPES, N_SLOTS = 60, 4, 30
FACTORS, SCALES = np.array([0.3, 0.5, 1.0]), np.array([1.0, 0.6])
WEIGHTS = np.arange(1, 10) / 45
SENT, RECEIVED = FACTORS.repeat(3), np.tile(FACTORS, 3)


def factors_of(term, first, second):
    return (SENT if term.directed else RECEIVED)[first] * RECEIVED[second]


class Crowd:
    """Two graphs in two animals of different scale, with factors for sending and receiving."""

    def __init__(self):
        self.connectome = random_connectome(N_CELLS, animals=np.arange(N_CELLS) % 3 // 2)

        def likelihood(distance, height, factor, animal):
            scale = pt.as_tensor(SCALES)[animal]
            return pm.Poisson.dist(height * factor * scale * pm.math.exp(-distance / 2))

        with pm.Model() as model:
            types = CRP("types", 2.0, self.connectome, bins=5)
            factor = CellFactor("factor", FACTORS, types=types, weights=WEIGHTS, directed=True)
            animal = AnimalNumber(types=types)
            for name, graph in self.connectome.graphs.items():
                height = pm.Gamma(f"{name}_height", 8, 1, dims=BLOCKS)
                Wiring(name, likelihood, height, factor, animal, types=types, observed=graph)
        self.model = compile_model(model)
        self.links, self.binning = gather_links(self.model), self.model.tissue.binning
        self.pairs = [dense_pairs(self.connectome, name) for name in self.connectome.graphs]
        rng = np.random.default_rng(0)
        self.types, self.levels = rng.integers([[N_TYPES], [len(WEIGHTS)]], size=(2, N_CELLS))
        self.values = [term.draw({}, term.n_units(N_SLOTS), rng) for term in self.model.terms]

    def assignment(self):
        totals = self.model.tissue.totals(self.types, self.levels, N_SLOTS)
        offer = N_TYPES + np.arange(2), np.array([N_TYPES + 2])
        return Assignment(self.types.copy(), self.levels.copy(), totals, *offer)

    def brute_scores(self, cell, types, levels):
        """(level, slot): the log-likelihood of the pairs that include `cell`."""
        shape = len(WEIGHTS), N_SLOTS, N_CELLS
        types, levels = (np.broadcast_to(x, shape).copy() for x in (types, levels))
        types[..., cell], levels[..., cell] = np.arange(N_SLOTS), np.arange(len(WEIGHTS))[:, None]
        scores = 0.0
        for term, values, pairs in zip(self.model.terms, self.values, self.pairs, strict=True):
            pre, post, counts = (x[(pairs[0] == cell) | (pairs[1] == cell)] for x in pairs)
            heights = values[f"{term.name}_height"][term.units(N_SLOTS)]
            rates = heights[types[..., pre], types[..., post]] * SCALES[self.binning.animal[pre]]
            rates *= factors_of(term, levels[..., pre], levels[..., post])
            decay = np.exp(-self.binning.distances[self.binning.bin_of(pre, post)] / 2)
            scores += stats.poisson.logpmf(counts, rates * decay).sum(axis=-1)
        return scores


@pytest.fixture(scope="module", params=["a site each", "shared sites"])
def crowd(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "shared sites":
            # As if memory were short: cells share sites, and a tree finds the near ones.
            patch.setattr(binning, "_NEAR_PAIRS", 1)
            patch.setattr(binning, "_NEAR_PAIRS_PER_CELL", 16)
        crowd = Crowd()
        n_sites = len(crowd.model.tissue.near.start) - 1
    assert (n_sites < N_CELLS / 2) == (request.param == "shared sites")
    assert len(set(crowd.binning.bin_of(*crowd.pairs[0][:2]))) == crowd.binning.n_bins > 2
    return crowd


@pytest.fixture(params=[np.inf, 0], ids=["filled at once", "filled on demand"])
def scorer(request, crowd, monkeypatch):
    monkeypatch.setattr(cell_scores, "_FILLED_AT_ONCE", request.param)
    return CellScorer(crowd.model, crowd.links, {}, crowd.values, N_SLOTS)


def test_counts_match_a_visit_to_every_pair(crowd):
    types, levels, products = crowd.types, crowd.levels, crowd.model.tissue.products
    counted = count_cases(crowd.model, types, levels)
    for term, counts, (pre, post, values) in zip(
        crowd.model.terms, counted, crowd.pairs, strict=True
    ):
        factors = factors_of(term, levels[pre], levels[post]).round(9)
        units, bins = term.units(N_TYPES)[types[pre], types[post]], crowd.binning.bin_of(pre, post)
        case, product = np.divmod(counts.case, len(products))
        about = term.graph.values[case], term.graph.bins[case], products[product].round(9)
        about += (crowd.model.tissue.product_animals[product],)
        found = dict(zip(zip(counts.unit, *about, strict=True), counts.count, strict=True))
        animals = crowd.binning.animal[pre]
        assert found == Counter(zip(units, values, bins, factors, animals, strict=True))


def test_scores_match_a_visit_to_every_pair(crowd, scorer):
    cells = crowd.model.tissue.order
    expected = [crowd.brute_scores(cell, crowd.types, crowd.levels) for cell in cells]
    sent, received = scorer(cells, crowd.assignment()).swapaxes(0, 1)
    found = (sent[:, :, None] + received[:, None]).reshape(N_CELLS, len(WEIGHTS), N_SLOTS)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("batch_size", [1, 7, N_CELLS])
def test_batches_give_the_result_of_a_plain_sequential_sweep(crowd, scorer, batch_size):
    order, temperature, many = crowd.model.tissue.order, 1.5, np.arange(N_CELLS + 2)
    no_new_types = PartitionTables(gammaln(many.clip(min=1)), -700.0 * many)
    uniforms, assignment = np.random.default_rng(1).random((N_CELLS, 2)), crowd.assignment()
    start, stopped_early = 0, False
    while start < N_CELLS:
        cells, chances = order[start : start + batch_size], uniforms[start : start + batch_size]
        scores = scorer(cells, assignment)
        data = scorer.table, crowd.model.tissue.near, crowd.links, np.zeros(N_CELLS, bool)
        priors = no_new_types, np.log(WEIGHTS), N_SLOTS
        n_done = assign_cells(cells, scores, assignment, *data, *priors, temperature, chances)
        start, stopped_early = start + n_done, stopped_early or n_done < len(cells)
    assert stopped_early == (batch_size > 1 and not scorer.complete)

    types, levels = crowd.types.copy(), crowd.levels.copy()
    for cell, uniform in zip(order, uniforms[:, 1], strict=True):
        prior = np.outer(WEIGHTS, np.bincount(np.delete(types, cell), minlength=N_SLOTS))
        weights = (prior * softmax(crowd.brute_scores(cell, types, levels) / temperature)).cumsum()
        levels[cell], types[cell] = divmod(np.searchsorted(weights, uniform * weights[-1]), N_SLOTS)
    assert (types != crowd.types).sum() > N_CELLS / 3
    np.testing.assert_array_equal([assignment.types, assignment.levels], [types, levels])


def test_threads_change_nothing(crowd):
    def run(threads):
        model, rng = crowd.model, np.random.default_rng(2)
        state = start_at(model, crowd.types, rng, crowd.levels.copy())
        for _ in range(3):
            update_types(state, Conditions(model, crowd.links, rng, 2.0, threads=threads))
        return state.to_arrays(), [tuple(each) for each in state.counts(model, threads)]

    np.testing.assert_equal(run(3), run(1))
