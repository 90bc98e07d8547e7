"""The mouse retina against the anatomists' types, with the paper's three controls."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

import connectotype as ct
from benchmarks.studies.latent_position import fit_latent_positions
from benchmarks.studies.measures import extent, mean_scores
from benchmarks.studies.methods import Method, Row, Tables, effort, varied
from connectotype import analysis

MODELS = {
    "blind": {"likelihood": "block-bernoulli"},
    "distance": {},
    "depth": {"features": ["depth"]},
    "profile": {"features": ["depth"], "profile": True},
    "known": {},
}
PARTS = (*MODELS, "latent")
# ARI and AUC, read by eye from the authors' plots.
PUBLISHED = {
    "blind": (0.13, 0.77),
    "distance": (0.31, 0.90),
    "profile": (0.39, 0.89),
    "latent": (0.0, 0.86),
}
# With every type given there is no partition to anneal, and blocks settle within this.
_KNOWN_EFFORT = {"tune": 40, "draws": 10}


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--parts", nargs="+", choices=PARTS, default=PARTS)
    add("--dimensions", type=int, nargs="+", default=[2, 4, 8], help="of the latent space")
    add("--groups", type=int, nargs="+", default=[5, 20, 70], help="in the latent space")


def tables(
    methods: Sequence[Method],
    parts: Sequence[str],
    dimensions: Sequence[int],
    groups: Sequence[int],
) -> Tables:
    retina = ct.load_dataset("retina")
    rows = [
        _block_model(retina, method, model)
        for model in MODELS
        if model in parts
        for method in (methods if model == "distance" else varied(methods))
    ]
    if rows:
        yield "The retina against the anatomists' types", rows
    if "latent" in parts:
        shuffled = retina.shuffled(methods[0].seed)
        rows = [latent(shuffled, d, g, methods[0].seed) for d in dimensions for g in groups]
        yield "The latent-position cluster model", rows


def _published(model: str) -> Row:
    return dict(
        zip(["Paper's ARI", "Paper's AUC"], PUBLISHED.get(model, (None, None)), strict=True)
    )


def _block_model(retina: ct.Connectome, method: Method, model: str) -> Row:
    truth = retina.cells["type"]
    row = {"Model": model, "Method": method.name, "Chains": None, **_published(model)}
    if model == "profile" and retina.synapses is None:
        return row | {"Chains": "not run: this copy has no contact depths"}
    if model == "known":
        retina = replace(retina, known_types=truth.astype(str).to_numpy(dtype=object))
        method = replace(
            method, **{k: v for k, v in _KNOWN_EFFORT.items() if not getattr(method, k)}
        )
    run = method.fit(f"retina-{model}", retina, **MODELS[model])
    scores = mean_scores(run, truth)
    return row | {
        "Chains": effort(run),
        "Chain ARI": scores["ari"],
        "AUC": analysis.score_chains(run.trace, truth)["auc"].mean(),
        "Consensus ARI": analysis.score_types(run.types, truth)["ari"],
        "Types": round(scores["n_types"]),
        "Coarse homogeneity": mean_scores(run, retina.cells["coarse_type"])["homogeneity"],
        "Extent, µm": round(extent(run, run.types)),
    }


def latent(retina: ct.Connectome, n_dimensions: int, n_groups: int, seed: int) -> Row:
    fitted = fit_latent_positions(retina.graphs["contacts"], n_dimensions, n_groups, seed)
    scores = analysis.score_types(
        pd.Series(fitted.groups, retina.cells.index), retina.cells["type"]
    )
    return {
        "Dimensions": n_dimensions,
        "Groups": n_groups,
        **_published("latent"),
        "ARI": scores["ari"],
        "AUC": fitted.auc,
        "Groups used": scores["n_types"],
    }
