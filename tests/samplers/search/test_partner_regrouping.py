import numpy as np

from connectotype.samplers.partners.search import regrouping
from tests import wired


def test_a_faint_circuit_is_found_though_no_two_halves_of_it_pay():
    types = wired.shuffled_types(75, 75, 75, 75)
    tissue = wired.connectome_of(wired.counts_of(types, wired.ring_of(4, 0.06, 0.012)))
    found = wired.fit(tissue, chains=4).types
    assert found["type"].nunique() == 4
    sure = found["support"].to_numpy() >= 0.9
    assert sure.mean() > 0.7
    wired.assert_planted(found["type"][sure], types[sure])


def test_sides_of_many_types_are_matched_whatever_the_lot(monkeypatch):
    monkeypatch.setattr(regrouping, "_MATCHED_SHARE", 0.0)
    types = wired.shuffled_types(*[25] * 16)
    chance = np.where(np.random.default_rng(0).random((16, 16)) < 0.2, 0.3, 0.003)
    left, right = (wired.counts_of(types, chance, seed=seed) for seed in (0, 1))
    counts = np.block([[left, 0 * left], [0 * right, right]])
    tissue = wired.connectome_of(counts, sides=np.repeat([0, 1], len(types)))
    wired.assert_planted(wired.fit(tissue, likelihood="partners"), np.tile(types, 2))
