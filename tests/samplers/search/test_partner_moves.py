from dataclasses import replace

import numpy as np
import pytest

import connectotype as ct
from connectotype.models.compiled.model import compile_model
from connectotype.samplers.chain import Chain
from connectotype.samplers.kernel import Conditions
from connectotype.samplers.partners.search.moves import move_names
from connectotype.samplers.settings import Settings
from tests import wired


@pytest.mark.parametrize(("every", "takes_it"), [(2, False), (59, True)])
def test_one_label_takes_a_large_type_only_if_the_others_have_few(every, takes_it):
    types = np.repeat(np.arange(4), 60)
    tissue = wired.connectome_of(wired.counts_of(types, wired.ring_of(4, 0.15, 0.01)))
    known = np.where((types < 3) & (np.arange(240) % every == 0), wired.NAMES[types], None)
    known[-1] = "stray"
    model = compile_model(ct.partner_model(replace(tissue, known_types=known)))
    chain = Chain(replace(model, start=np.r_[types[:-1], 4]), Settings(), 0)
    state = chain.current
    move_names(state, Conditions(model, chain.recipe.links, chain.rng, 1.0, chain.settings, 0))
    assert (state.types[-1] == state.types[-2]) == takes_it
