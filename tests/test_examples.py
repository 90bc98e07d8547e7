"""Each example finds planted types that differ only in what the example adds."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from connectotype import analysis

ROOT = Path(__file__).parents[1]
N_CELLS = 60
TYPES = np.arange(N_CELLS) % 2
SAME = TYPES[:, None] == TYPES
POSITIONS = np.random.default_rng(0).uniform(0, 10, (N_CELLS, 2))
DISTANCES = np.linalg.norm(POSITIONS[:, None] - POSITIONS, axis=-1)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def fit(example, matrix, **columns):
    pre, post = matrix.nonzero()
    connectome = ct.Connectome(
        pd.DataFrame({"type": TYPES, **columns}, index=np.arange(N_CELLS).astype(str)),
        {"edges": ct.Graph.from_pairs(N_CELLS, pre, post, matrix[pre, post])},
        POSITIONS,
    )
    model = example and ROOT / "examples" / example
    run = ct.fit(connectome, model=model, seed=0, chains=1, tune=40, draws=10, cores=1, quiet=True)
    return run.trace["posterior"], analysis.score_types(run.types, connectome.cells["type"])["ari"]


def of_first_two_cells(posterior, name):
    """The posterior mean of a variable for the types of cells 0 and 1, whatever their labels."""
    types = posterior["types"].isel(cell=[0, 1]).drop_vars("cell")
    dims = [dim for dim in (*ct.BLOCKS, *ct.TYPES) if dim in posterior[name].dims]
    picked = posterior[name].isel({dim: types.rename(cell=f"{dim}_of") for dim in dims})
    return picked.mean(["chain", "draw"]).to_numpy()


def test_a_peaked_curve_finds_each_blocks_peak(rng):
    peaks = np.where(SAME, 2.0, 6.0)
    chance = 0.8 * np.exp(-0.5 * (DISTANCES - peaks) ** 2)
    posterior, ari = fit("peaked_curve.py", rng.random(SAME.shape) < chance)
    assert ari == 1
    assert of_first_two_cells(posterior, "edges_peak") == pytest.approx(peaks[:2, :2], abs=0.4)


def test_a_hurdle_finds_types_that_differ_only_in_area(rng):
    log_medians = np.where(SAME, 1.0, -1.0)
    touch = rng.random(SAME.shape) < 0.9 * np.exp(-DISTANCES / 5)
    areas = touch * rng.lognormal(log_medians, 0.5)
    posterior, ari = fit("hurdle_areas.py", areas)
    assert ari == 1
    found = of_first_two_cells(posterior, "log_median")
    assert found == pytest.approx(log_medians[:2, :2], abs=0.15)
    assert float(posterior["spread"].mean()) == pytest.approx(0.5, abs=0.05)
    assert fit(None, (areas > 0).astype(float))[1] < 0.2


def test_a_hierarchy_centres_on_its_blocks(rng):
    log_rates = np.where(SAME, 4.0, 3.0)
    counts = rng.poisson(np.exp(log_rates - DISTANCES / 2))
    posterior, ari = fit("hierarchical_blocks.py", counts)
    assert ari == 1
    found = of_first_two_cells(posterior, "edges_log_rate")
    assert found == pytest.approx(log_rates[:2, :2], abs=0.1)
    assert float(posterior["edges_centre"].mean()) == pytest.approx(3.5, abs=1)


def test_a_category_is_learned_for_each_type_and_blanks_are_skipped(rng):
    transmitter = np.where(TYPES, "glutamate", "GABA").astype(object)
    transmitter[-10:] = None
    links = rng.random(SAME.shape) < np.where(SAME, 0.6, 0.1)
    posterior, ari = fit("categorical_feature.py", links, transmitter=transmitter)
    assert ari == 1
    assert list(posterior["transmitter"]) == ["GABA", "glutamate"]
    assert of_first_two_cells(posterior, "mix") == pytest.approx(np.eye(2), abs=0.1)


def test_a_vector_of_measures_finds_types_that_are_wired_alike(rng):
    links = rng.random(SAME.shape) < 0.2
    measures = {f"shape_{axis}": rng.normal(6 * TYPES, 1) for axis in "abc"}
    assert fit("shape_measures.py", links, **measures)[1] == 1
    assert fit(None, links)[1] < 0.2


def test_the_guide_lists_every_example_and_quotes_them_as_they_are():
    guide = (ROOT / "docs" / "variants.md").read_text(encoding="utf-8")
    sources = {path.name: path.read_text("utf-8") for path in (ROOT / "examples").glob("*.py")}
    assert set(re.findall(r"examples/(\w+\.py)", guide)) == set(sources)
    quoted = re.findall(r"```python\n(def model.*?)```", guide, flags=re.DOTALL)
    assert quoted
    for code in quoted:
        assert any(code in source for source in sources.values())
