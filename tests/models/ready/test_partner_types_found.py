"""The default model of partners finds the planted types, whatever else tracing did to the data."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from tests import wired
from tests.wired import assert_planted, connectome_of, counts_of, fit, ring_of

TYPES = wired.shuffled_types(45, 35, 30, 25)
COUNTS = counts_of(TYPES, ring_of(4, 0.4, 0.05), mean=9)
LINKED = COUNTS > 0


def by_default(connectome, **options):
    run = fit(connectome, **options)
    assert run.summary["settings"]["likelihood"] == "partners"
    return run


def cut(rng):
    return COUNTS * (rng.random(COUNTS.shape) < np.where(np.arange(len(TYPES)) % 3, 1, 0.08))


VALUES = {
    "a threshold of ten": lambda rng: COUNTS * 2 * (COUNTS >= 5),
    "heavy tails": lambda rng: LINKED * np.ceil(rng.lognormal(1, 1.5, COUNTS.shape)),
    "per cent of input": lambda rng: 100 * COUNTS / COUNTS.sum(axis=0).clip(min=1),
    "sizes alone": lambda rng: rng.gamma(4, ring_of(4, 0.5, 0.1)[np.ix_(TYPES, TYPES)]),
    "cut dendrites": cut,
    "cut axons": lambda rng: cut(rng).T,
}


@pytest.mark.parametrize("name", VALUES)
def test_the_law_of_values_neither_invents_types_nor_hides_them(name):
    assert_planted(by_default(connectome_of(VALUES[name](np.random.default_rng(0)))), TYPES)


@pytest.mark.parametrize(
    ("n_cells", "chance", "directed"),
    [(30, 0.1, True), (300, 0.01, True), (100, 0.5, True), (120, 0.06, False)],
)
def test_a_random_graph_has_one_type(n_cells, chance, directed):
    counts = counts_of(np.zeros(n_cells, int), np.array([[chance]]), mean=12)
    assert fit(connectome_of(counts, directed=directed)).summary["n_types"] == 1


def test_animals_that_differ_in_density_and_counts_share_their_types():
    others = wired.shuffled_types(20, 25, 20, 25, seed=1)
    counts = block_diag(COUNTS, counts_of(others, 0.7 * ring_of(4, 0.4, 0.05), mean=1.4, seed=1))
    animals = np.repeat([0, 1], [len(TYPES), len(others)])
    assert_planted(by_default(connectome_of(counts, animals=animals)), np.r_[TYPES, others])


def test_types_that_differ_only_in_links_that_cross_are_found_on_both_sides():
    rng, types = np.random.default_rng(0), wired.shuffled_types(50, 50, 50, 50)
    sides, alike = np.arange(200) % 2, types.clip(max=2)
    crossing = np.where((types[:, None] == 1) & (types == 3), 0.4, 0.005)
    chance = np.where(sides[:, None] == sides, ring_of(3)[np.ix_(alike, alike)], crossing)
    assert_planted(by_default(connectome_of(rng.random(chance.shape) < chance, sides=sides)), types)


def test_cells_without_links_get_no_confident_type():
    run = by_default(connectome_of(np.pad(COUNTS, (0, 40))))
    assert_planted(run.types["type"][: len(TYPES)], TYPES)
    assert (run.types["confidence"][len(TYPES) :] <= 0.5).all()


COLUMNS = {
    "words": lambda rng: rng.choice(["done", "begun", "untouched", "?"], len(TYPES)),
    "yes or no": lambda rng: rng.integers(2, size=len(TYPES)),
    "two batches": lambda rng: rng.normal(100 * rng.integers(2, size=len(TYPES))),
    "mostly zero": lambda rng: rng.exponential(size=len(TYPES)) * rng.integers(2, size=len(TYPES)),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_feature_unrelated_to_wiring_opens_no_types(name):
    tissue = connectome_of(LINKED, {"extra": COLUMNS[name](np.random.default_rng(0))})
    assert_planted(by_default(tissue, features=["extra"]), TYPES)


@pytest.mark.parametrize("column", ["released", "depth"])
def test_a_feature_types_the_cells_whose_links_were_not_traced(column):
    depth = np.random.default_rng(0).normal(10 * TYPES)
    tissue = connectome_of(COUNTS, {"released": wired.NAMES[TYPES], "depth": depth})
    traced = np.arange(len(TYPES)) % 4 > 0
    tissue = tissue.hide(*np.nonzero(~np.outer(traced, traced)))
    assert_planted(by_default(tissue, features=[column]), TYPES)
