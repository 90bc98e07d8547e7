"""Faint types stay apart though one typing of them scores below their union. Halves do not."""

from dataclasses import replace

import numpy as np
import pytest

import connectotype as ct
from connectotype.models.compiled.model import compile_model
from connectotype.samplers.chain import Chain
from connectotype.samplers.kernel import Conditions, run_kernels
from connectotype.samplers.pairs.kernels.blocks import update_blocks
from connectotype.samplers.pairs.kernels.cell_types import update_types
from connectotype.samplers.pairs.search import moves
from connectotype.samplers.partners.search.moves import merge_types, move_cells
from connectotype.samplers.settings import Settings
from connectotype.samplers.state import add_idle_slots, log_likelihood, log_prior
from tests import wired

TYPES = wired.shuffled_types(300, 300)


def start(declare, within, across):
    links = wired.counts_of(TYPES, np.where(np.eye(2), within, across), mean=1)
    chain = Chain(compile_model(declare(wired.connectome_of(links))), Settings(), 0)
    state, model = chain.current, chain.model
    values = add_idle_slots(model, state.hypers, state.values, state.n_types, 20, chain.rng)
    state.retype(model, TYPES.copy(), values)
    return state, Conditions(model, chain.recipe.links, chain.rng, 1.0, chain.settings, 0)


@pytest.mark.parametrize(("within", "across", "kept"), [(0.0125, 0.0035, 2), (0.008, 0.008, 1)])
def test_partners(within, across, kept):
    state, conditions = start(ct.partner_model, within, across)
    for _ in range(3):
        move_cells(state, conditions, opens_types=False)
    model, joined = conditions.model, replace(state)
    joined.retype(model, np.zeros_like(TYPES), [])
    apart, together = (log_likelihood(model, s) + log_prior(model, s) for s in (state, joined))
    assert state.n_types == 2
    assert together > apart
    merge_types(state, conditions)
    assert state.n_types == kept


@pytest.mark.parametrize(("within", "across", "kept"), [(0.012, 0.0035, 2), (0.008, 0.008, 1)])
def test_pairs(within, across, kept):
    state, conditions = start(lambda c: ct.build_model(c, degree_correction=False), within, across)
    run_kernels([update_blocks] * 20 + [update_types, update_blocks] * 2, state, conditions)
    search = moves.collapse(conditions.model, conditions.links, state, 1.0, conditions.rng)
    largest = np.argsort(search.evidence.sizes)[-2:]
    assert search.delta_log_density(search.propose_merge(*largest)) > 0
    moves._merge(search, np.zeros(len(TYPES), bool), conditions.rng)
    assert np.count_nonzero(search.evidence.sizes > 30) == kept
