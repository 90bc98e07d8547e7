import json
from dataclasses import replace

import arviz
import numpy as np
import pandas as pd
import pytest

import connectotype
from connectotype import InputError, SamplingError, fit
from connectotype.runs import pooled_chains, resources
from connectotype.runs.plan import make_plan
from connectotype.samplers.running import processes
from tests.tiny import AWKWARD_IDS, SHORT, log_scores, read_tiny, type_draws


def test_the_files_are_as_the_contract_says(tiny, tiny_run):
    folder = tiny_run.folder
    assert sorted(path.name for path in folder.iterdir()) == [
        "cell_details.csv",
        "input_cells.parquet",
        "posterior.nc",
        "summary.json",
        "types.csv",
    ]
    table = pd.read_csv(folder / "types.csv", dtype={"cell_id": str}, keep_default_na=False)
    assert list(table) == ["cell_id", "type", "confidence"]
    assert list(table["cell_id"]) == list(tiny.cell_ids)
    assert list(table["cell_id"][: len(AWKWARD_IDS)]) == AWKWARD_IDS
    types = arviz.from_netcdf(folder / "posterior.nc")["posterior"]["types"]
    assert dict(types.sizes) == {"chain": 2, "draw": SHORT["draws"], "cell": 36}
    summary = json.loads((folder / "summary.json").read_text())
    assert summary == tiny_run.summary
    assert (summary["format_version"], summary["seed"], summary["complete"]) == (3, 1, True)
    assert (summary["n_types"], summary["scores"]["ari"]) == (3, 1)
    assert summary["versions"]["arviz"] == arviz.__version__


def test_spawned_processes_give_the_result_of_one_core(tiny, tiny_run, monkeypatch):
    monkeypatch.setattr(resources, "available_cores", lambda: 2)
    monkeypatch.setattr(processes, "can_fork", lambda: False)
    run = fit(tiny, **SHORT)
    np.testing.assert_array_equal(log_scores(run), log_scores(tiny_run))
    np.testing.assert_array_equal(type_draws(run), type_draws(tiny_run))


PAIRS, PAPER = {"likelihood": "pairs"}, {"likelihood": None, "protocol": "paper"}


def test_a_lone_chain_is_the_first_of_several(tiny, tiny_run):
    alone = log_scores(fit(tiny, **SHORT | {"chains": 1}))
    np.testing.assert_array_equal(alone[0], log_scores(tiny_run)[0])
    assert (alone[0] != log_scores(tiny_run)[1]).all()


def test_tuning_is_longer_only_where_cells_remain_to_be_named(tiny):
    def tune(column, **options):
        known = column and tiny.cells[column].replace("", None).to_numpy(object)
        return make_plan(replace(tiny, known_types=known), **PAIRS | options).settings.tune

    assert tune("given") > tune("type") == tune(None)
    assert tune("given", tune=5) == 5
    assert tune("given", **PAPER) == tune(None, **PAPER)


def test_a_drawn_seed_is_recorded_and_repeats_the_run(tiny, tiny_run):
    options = SHORT | {"chains": 1, "cores": 1}
    first = fit(tiny, **options | {"seed": None})
    again = fit(tiny, **options | {"seed": first.summary["seed"]})
    np.testing.assert_array_equal(log_scores(again), log_scores(first))
    assert (log_scores(first)[0] != log_scores(tiny_run)[0]).all()


def test_the_model_never_sees_the_truth(tiny):
    seen = []

    def model(connectome):
        seen.extend(connectome.cells.columns)
        return connectotype.build_model(connectome)

    fit(tiny, model=model, truth="type", **SHORT | {"chains": 1})
    assert "depth" in seen
    assert "type" not in seen


def test_a_built_model_is_taken_as_it_is(tiny):
    run = fit(tiny, model=connectotype.build_model(tiny), cores=1, **SHORT)
    np.testing.assert_array_equal(log_scores(run), log_scores(fit(tiny, cores=1, **PAIRS | SHORT)))


def test_known_types_keep_their_names_and_are_not_scored(tiny_files):
    run = fit(read_tiny(tiny_files, known_types="given"), truth="type", cores=1, **SHORT)
    assert set(run.types["type"]) == {"first", "second", "third"}
    assert (run.summary["scores"]["n_cells"], run.summary["scores"]["named_rightly"]) == (30, 1)
    assert "only the 30 cells" in run.summary["notes"][-1]


def test_truth_given_whole_as_known_types_earns_no_score(tiny_files):
    run = fit(read_tiny(tiny_files, known_types="type"), truth="type", cores=1, **SHORT)
    assert run.summary["scores"] is None
    assert "no scores" in run.summary["notes"][-1]


def test_a_failed_chain_is_reported_and_resuming_runs_it(tiny, tiny_run, tmp_path, monkeypatch):
    build_chain = pooled_chains.build_chain

    def fail_first(model, settings, seed, place, start, *, threads):
        if place[-1] == 0:
            raise FloatingPointError("overflow")
        return build_chain(model, settings, seed, place, start, threads=threads)

    options = SHORT | {"cores": 1, "report": False}
    with monkeypatch.context() as patch:
        patch.setattr(pooled_chains, "build_chain", fail_first)
        run = fit(tiny, tmp_path / "run", **options)
        with pytest.raises(SamplingError, match="Every chain failed: FloatingPointError"):
            fit(tiny, tmp_path / "none", **options | PAIRS | {"chains": 1})
    assert not (tmp_path / "none").exists()
    assert not run.summary["complete"]
    assert "Chain 0 failed and is left out: FloatingPointError: overflow" in run.summary["warnings"]
    np.testing.assert_array_equal(log_scores(run), log_scores(tiny_run)[1:])

    resumed = fit(tiny, tmp_path / "run", resume=True, **options)
    np.testing.assert_array_equal(log_scores(resumed), log_scores(tiny_run))


def test_a_run_too_large_for_memory_is_refused(tiny, tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "available_memory", lambda: 1000)
    with pytest.raises(InputError, match="would fit"):
        fit(tiny, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_papers_protocol_anneals_from_64(tiny):
    run = fit(tiny, protocol="paper", cores=1, **SHORT | {"chains": 1})
    settings = run.summary["settings"]
    assert (settings["auxiliary"], settings["search"], settings["split_merge"]) == (
        10,
        False,
        False,
    )
    temperature = run.trace["warmup_sample_stats"]["temperature"].to_numpy()[0]
    assert temperature[0] == pytest.approx(64)
    np.testing.assert_allclose(temperature[1:] / temperature[:-1], temperature[1] / 64)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chains": 0}, "--chains is 0"),
        ({"draws": 2.5}, "--draws is 2.5"),
        ({"seed": -1}, "--seed is -1"),
        ({"cores": 0}, "--cores is 0"),
        ({"bins": "many"}, "--bins is 'many'"),
        ({"curve": "wavy"}, "logistic, free"),
        ({"likelihood": "poisson"}, "logistic-poisson"),
        ({"likelihood": {"gap": "logistic-poisson"}}, "'gap', but the graphs are edges"),
        ({"model": len, "features": ["depth"]}, "--feature would have no effect"),
        ({"protocol": "paper", "degree_correction": False}, "--degree-correction would"),
        ({"truth": "depth", "features": ["depth"]}, "would see the answer"),
        ({"truth": "absent"}, "absent"),
        ({"features": ["absent"]}, "absent"),
        ({"checkpoint_every": float("nan")}, "--checkpoint-every"),
    ],
)
def test_bad_options_are_refused_before_anything_is_made(tiny, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        fit(tiny, tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()
