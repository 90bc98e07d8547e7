import pytest

from connectotype import InputError
from connectotype.runs import resources
from connectotype.runs.resources import GIB, chains_that_fit


@pytest.fixture
def four_gib(monkeypatch):
    monkeypatch.setattr(resources, "available_memory", lambda: 4 * GIB)


@pytest.mark.usefixtures("four_gib")
def test_chains_share_what_the_draws_leave():
    assert chains_that_fit(n_cells=1000, n_draws=100, chain_bytes=GIB) == 3


@pytest.mark.usefixtures("four_gib")
def test_a_chain_too_large_is_refused_with_the_cells_that_fit():
    with pytest.raises(InputError, match=r"16\.0 GiB.*4\.0 GiB is free.*About 24,99\d of"):
        chains_that_fit(n_cells=100_000, n_draws=1, chain_bytes=16 * GIB)


@pytest.mark.usefixtures("four_gib")
def test_the_draws_that_a_refusal_offers_do_fit():
    with pytest.raises(InputError, match="1,342 kept draws"):
        chains_that_fit(n_cells=100_000, n_draws=1343, chain_bytes=GIB)
    assert chains_that_fit(n_cells=100_000, n_draws=1342, chain_bytes=GIB) == 1
