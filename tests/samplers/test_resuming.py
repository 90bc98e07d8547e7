"""`Chain.state` and `Chain.restore`."""

import io

import cloudpickle
import numpy as np
import pytest

from connectotype.samplers.chain import Chain
from connectotype.samplers.settings import Settings
from tests.models.ready_made import ready_made
from tests.samplers.scenarios import SCENARIOS

SETTINGS = Settings(tune=8, draws=2)


def saved(chain):
    file = io.BytesIO()
    np.savez(file, **chain.state())
    return dict(np.load(io.BytesIO(file.getvalue()), allow_pickle=False))


@pytest.mark.parametrize("name", ["degree correction", "features", "known types"])
def test_a_chain_continues_bit_for_bit_from_any_iteration(name):
    model = SCENARIOS[name].compiled if name in SCENARIOS else ready_made(name).model
    chain, steps = Chain(model, SETTINGS, 0), []
    while not chain.done:
        steps.append((saved(chain), chain.advance(), chain.draw(), saved(chain)))

    elsewhere = cloudpickle.loads(cloudpickle.dumps(model))
    for before, *expected in steps:
        other = Chain(elsewhere, SETTINGS, 1)
        other.restore(before)
        np.testing.assert_equal([other.advance(), other.draw(), saved(other)], expected)
