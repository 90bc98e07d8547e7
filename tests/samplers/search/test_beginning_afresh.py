"""Search that changes many types at once, where no single split or merger pays."""

import numpy as np
import pytest

import connectotype as ct
from connectotype.analysis.grouping.partitions import adjusted_rand
from connectotype.models.compiled.model import compile_model
from connectotype.samplers.chain import Chain
from connectotype.samplers.pairs.search import regrouping
from connectotype.samplers.partners import resolution_sweep
from connectotype.samplers.settings import Settings
from tests import wired


@pytest.fixture(scope="module")
def sheet():
    """Eight types along a strip, and a model of partners."""
    rng, types = np.random.default_rng(0), np.arange(1800) % 8
    x = rng.random(len(types))
    counts = wired.counts_of(types, wired.ring_of(8, 0.2, 0.002)) * (abs(x[:, None] - x) < 0.1)
    tissue = wired.connectome_of(counts + counts.T, directed=False, positions=x[:, None])
    return compile_model(ct.partner_model(tissue, resolution=0.3)), types, x


@pytest.mark.parametrize("regrows", [True, False])
def test_the_rim_of_a_sheet_keeps_its_own_types_unless_they_are_regrown(
    sheet, regrows, monkeypatch
):
    model, types, x = sheet
    if not regrows:
        monkeypatch.setattr(resolution_sweep, "_MOST_REGROWTHS", 0)
    search = resolution_sweep.ResolutionSweep([model], Settings(tune=1), np.random.SeedSequence(0))
    search.current = search.recipe.start(search.rng, model.known)
    search.current.retype(model, 2 * types + (x > 0.2), [])
    search.iteration = resolution_sweep._COARSE_ITERATIONS
    while not search.done:
        search.advance()
    assert (adjusted_rand(types, search.current.types) > 0.9) == regrows


@pytest.mark.parametrize("regroups", [True, False])
def test_faint_types_that_differ_in_reach_are_found_only_by_regrouping(regroups, monkeypatch):
    tissue, types = wired.faint_types_of_reach(np.random.default_rng(1))
    if not regroups:
        monkeypatch.setattr(regrouping, "_MOST_TYPES", 0)
    chain = Chain(compile_model(ct.build_model(tissue, degree_correction=False)), Settings(), 0)
    while chain.tuning:
        chain.advance()
    assert (adjusted_rand(types, chain.current.types) > 0.5) == regroups
