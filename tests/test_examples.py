"""Each example finds planted types that differ only in what the example adds."""

import re
import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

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
    model = ROOT / "examples" / example if isinstance(example, str) else example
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


def example(name):
    return runpy.run_path(ROOT / "examples" / name)["model"]


@pytest.mark.parametrize("base", [ct.partner_model, ct.build_model])
@pytest.mark.parametrize("name", ["categorical_feature.py", "shape_measures.py"])
def test_a_trait_finds_types_that_are_wired_alike_in_both_kinds_of_model(rng, name, base):
    transmitter = np.where(TYPES, "glutamate", "GABA").astype(object)
    transmitter[-2:] = None
    columns = {f"shape_{axis}": rng.normal(6 * TYPES, 1) for axis in "abc"}
    links = rng.random(SAME.shape) < 0.2
    model = partial(example(name), base=base)
    assert fit(model, links, transmitter=transmitter, **columns)[1] > 0.8


def test_covariates_get_their_effects(rng):
    lineage, logs = rng.integers(4, size=N_CELLS), rng.normal(size=N_CELLS)
    odds = np.where(SAME, 0.5, -2) + 1.5 * (lineage[:, None] == lineage) - 0.7 * logs[:, None]
    links = rng.random(SAME.shape) < expit(odds - DISTANCES / 5)
    posterior, ari = fit("covariates.py", links, lineage=lineage, volume=np.exp(logs))
    assert ari == 1
    found = [float(posterior[name].mean()) for name in ("kinship", "slope")]
    assert found == pytest.approx([1.5, -0.7], abs=0.25)


def test_an_offset_finds_types_that_differ_only_in_direction(rng):
    shifts = np.where(TYPES, 2.0, -2.0)[:, None] * np.ones(N_CELLS)
    offsets = POSITIONS - POSITIONS[:, None]
    chance = 0.8 * np.exp(-((offsets[..., 0] - shifts) ** 2 + offsets[..., 1] ** 2) / 8)
    posterior, ari = fit("directed_reach.py", rng.random(SAME.shape) < chance)
    assert ari > 0.85
    assert of_first_two_cells(posterior, "shift") == pytest.approx(shifts[:2, :2], abs=0.5)


def test_random_effects_keep_strong_senders_in_their_type(rng):
    hazard = np.where(SAME, 1.0, 0.05) * rng.lognormal(0, 0.8, (N_CELLS, 1))
    posterior, ari = fit("sender_effects.py", rng.exponential(size=SAME.shape) < hazard)
    assert ari > 0.9
    assert float(posterior["sender_spread"].mean()) == pytest.approx(0.8, abs=0.25)
    assert float(posterior["receiver_spread"].mean()) < 0.35


@pytest.mark.parametrize("name", ["pitman_yor.py", "finite_mixture.py"])
def test_other_priors_find_planted_types(rng, name):
    assert fit(name, rng.random(SAME.shape) < np.where(SAME, 0.6, 0.05))[1] == 1


def test_waic_prefers_reciprocity_on_the_worm_and_a_stored_run_scores_the_same(tmp_path):
    worm, options = ct.load_dataset("celegans"), {"seed": 1, "cores": 1, "quiet": True}
    models = {str(x): partial(example("reciprocity.py"), reciprocity=x) for x in (True, False)}
    runs = {k: ct.fit(worm, tmp_path / k, model=each, **options) for k, each in models.items()}
    ranking = ct.compare(runs)
    assert ranking.index[0] == "True"
    assert ranking["elpd_diff"].iloc[1] > 2 * ranking["dse"].iloc[1]
    pd.testing.assert_frame_equal(ct.compare({k: tmp_path / k for k in runs}), ranking)


def test_an_example_has_thirty_lines_at_most():
    assert max(len(x.read_bytes().splitlines()) for x in (ROOT / "examples").glob("*.py")) <= 30


def test_the_guide_lists_every_example_and_quotes_them_as_they_are():
    guide = (ROOT / "docs" / "variants.md").read_text(encoding="utf-8")
    sources = {path.name: path.read_text("utf-8") for path in (ROOT / "examples").glob("*.py")}
    assert set(re.findall(r"examples/(\w+\.py)", guide)) == set(sources)
    quoted = re.findall(r"```python\n(def model.*?)```", guide, flags=re.DOTALL)
    assert quoted
    for code in quoted:
        assert any(code in source for source in sources.values())
