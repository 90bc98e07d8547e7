"""`contrast`, on made-up animals whose connections vary by a known amount."""

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from connectotype.analysis.differences.connections import contrast_connections
from connectotype.analysis.differences.groups import Groups
from connectotype.analysis.differences.types import contrast_types
from tests import wired

N_TYPES = 40
TYPES, SIDES = np.tile(np.arange(N_TYPES), 2), np.repeat([0, 1], N_TYPES)
_RNG = np.random.default_rng(0)
MEANS = _RNG.lognormal(2.5, 1, (N_TYPES,) * 2) * (_RNG.random((N_TYPES,) * 2) < 0.3)
np.fill_diagonal(MEANS, 0)
STRONGEST = np.unravel_index(np.argsort(-MEANS, axis=None)[:20], MEANS.shape)
CHANGED = MEANS.copy()
CHANGED[STRONGEST] *= np.tile([4, 0], 10)
PLANTED = {(f"t{pre}", f"t{post}") for pre, post in zip(*STRONGEST, strict=True)}


def animal(means, seed, sex, sides=False):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(np.kron(np.eye(2), means) * rng.gamma(40, 1 / 40, (2 * N_TYPES,) * 2))
    columns = {"type": [f"t{each}" for each in TYPES], "sex": sex}
    return wired.connectome_of(counts, columns, sides=SIDES if sides else None)


def contrast(animals, by="sex", doubt=0.0):
    both = ct.combine_animals(animals)
    doubts = np.full(both.n_cells, doubt)
    return contrast_connections(both, both.cells["type"], doubts, Groups.of(both, by))


def found_in(table):
    return set(
        table[table["q"] < 0.1][["pre_type", "post_type"]].itertuples(index=False, name=None)
    )


@pytest.mark.parametrize(
    ("noise", "count", "sides"), [("animals", 2, False), ("sides", 1, True), ("bulk", 1, False)]
)
def test_planted_differences_are_found_and_depth_of_tracing_is_none(noise, count, sides):
    females = [animal(MEANS, seed, "female", sides) for seed in range(count)]
    alike, changed = (
        contrast(females + [animal(0.5 * means, 9 + k, "male", sides) for k in range(count)])
        for means in (MEANS, CHANGED)
    )
    assert alike.attrs["noise"] == noise
    assert len(found_in(alike)) <= 0.02 * alike["q"].count()
    assert abs(alike["log2_ratio"][alike["female"] + alike["male"] > 60].median()) < 0.1
    found = found_in(changed)
    assert len(found & PLANTED) >= 16
    assert len(found - PLANTED) <= len(found) / 5
    assert list(changed)[3:] == ["female", "male", "log2_ratio", "q"]
    assert changed["q"].dropna().is_monotonic_increasing
    assert changed["q"].isna().any()


def test_doubt_about_one_types_cells_weakens_only_its_connections():
    both = ct.combine_animals([animal(MEANS, 0, "female"), animal(CHANGED, 1, "male")])
    types, (pre, post) = both.cells["type"], (f"t{each[0]}" for each in STRONGEST)
    sure, unsure = (
        contrast_connections(
            both, types, doubt * types.isin([pre, post]).to_numpy(), Groups.of(both, "sex")
        ).set_index(["pre_type", "post_type"])["q"]
        for doubt in (0.0, 0.5)
    )
    assert unsure[pre, post] > 10 * sure[pre, post]
    assert unsure.min() < 0.001


def test_types_are_counted_and_compared_and_a_missing_one_is_not_tested():
    male = animal(MEANS, 1, "male")
    both = ct.combine_animals([animal(MEANS, 0, "female"), male.subset(TYPES != 3)])
    types = contrast_types(both, both.cells["type"], Groups.of(both, "sex"))
    assert list(types.loc["t3", ["female", "male", "missing_in"]]) == [2, 0, "male"]
    assert types["similarity"].median() > 0.95
    table = contrast_connections(
        both, both.cells["type"], np.zeros(both.n_cells), Groups.of(both, "sex")
    )
    assert table["q"][table["pre_type"] == "t3"].isna().all()


def test_groups_keep_the_order_given_and_mistakes_are_named():
    both = ct.combine_animals([animal(MEANS, 0, "female"), animal(MEANS, 1, "male")])
    assert Groups.of(both, "sex", "male, female").names == ["male", "female"]
    assert Groups.of(both, "sex", "").names == ["female", "male"]
    for by, chosen, message in (
        ("sex", "mal", "'mal'"),
        ("type", "", "40 values"),
        ("age", "", "age"),
    ):
        with pytest.raises(ct.InputError, match=message):
            Groups.of(both, by, chosen)
    with pytest.raises(ct.InputError, match="only one group"):
        contrast_connections(
            both, pd.Series(both.cells["type"]), np.zeros(160), Groups.of(both, "sex", "male")
        )
