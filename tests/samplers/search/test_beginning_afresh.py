"""Search that changes many types at once, where no single split or merger pays."""

import numpy as np
import pytest

import connectotype as ct
from connectotype.analysis.grouping.partitions import adjusted_rand
from connectotype.models.compiled.model import compile_model
from connectotype.samplers.chain import Chain
from connectotype.samplers.pairs.search import regrouping
from connectotype.samplers.settings import Settings
from tests import wired


@pytest.mark.parametrize("regroups", [True, False])
def test_faint_types_that_differ_in_reach_are_found_only_by_regrouping(regroups, monkeypatch):
    tissue, types = wired.faint_types_of_reach(np.random.default_rng(1))
    if not regroups:
        monkeypatch.setattr(regrouping, "_MOST_TYPES", 0)
    chain = Chain(compile_model(ct.build_model(tissue, degree_correction=False)), Settings(), 0)
    while chain.tuning:
        chain.advance()
    assert (adjusted_rand(types, chain.current.types) > 0.5) == regroups
