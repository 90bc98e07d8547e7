from tests import wired


def test_a_faint_circuit_is_found_though_no_two_halves_of_it_pay():
    types = wired.shuffled_types(75, 75, 75, 75)
    tissue = wired.connectome_of(wired.counts_of(types, wired.ring_of(4, 0.06, 0.012)))
    found = wired.fit(tissue, chains=4).types
    assert found["type"].nunique() == 4
    sure = found["confidence"].to_numpy() >= 0.9
    assert sure.mean() > 0.7
    wired.assert_planted(found["type"][sure], types[sure])
