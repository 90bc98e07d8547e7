"""Planted types on overlapping grids, with and without distance."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

import connectotype as ct
from benchmarks.studies.measures import extent, mean_scores
from benchmarks.studies.methods import Method, Row, Tables, effort, varied
from connectotype import analysis
from connectotype.models.declared import DeclaredModels
from connectotype.runs.plan import make_plan
from connectotype.samplers.chain import Chain

# Read by eye from the authors' plots.
PUBLISHED_ARI = {1: 0.4, 2: 0.95, 4: 1.0, 8: 0.88, 16: 0.79}
PUBLISHED_BLIND_ARI = "≤ 0.2"
MODELS = {"distance": None, "blind": "block-bernoulli"}
PARTS = (*MODELS, "progress")
_PROGRESS_TYPES, _PROGRESS_STEPS = 8, 40


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--types", type=int, nargs="+", default=list(PUBLISHED_ARI), help="numbers of types, K")
    add("--graphs", type=int, default=5, help="graphs for each K")
    add("--parts", nargs="+", choices=PARTS, default=PARTS)


def tables(
    methods: Sequence[Method], types: Sequence[int], graphs: int, parts: Sequence[str]
) -> Tables:
    for model in (each for each in MODELS if each in parts):
        chosen = varied(methods) if MODELS[model] else methods
        rows = [recovery(method, model, k, graphs) for method in chosen for k in types]
        yield f"Synthetic graphs: the {model} model", rows
    if "progress" in parts:
        rows = [row for method in varied(methods) for row in progress(method)]
        yield f"One chain against iteration, K = {_PROGRESS_TYPES}", rows


def recovery(method: Method, model: str, n_types: int, n_graphs: int) -> Row:
    measured = []
    for number in range(n_graphs):
        graph = ct.synthetic_graph(n_types, seed=method.seed * n_graphs + number)
        label = f"synthetic-{n_types}-{number}-{model}"
        run, truth = method.fit(label, graph, likelihood=MODELS[model]), graph.cells["type"]
        scores = analysis.score_types(run.types, truth)
        scores["chain_ari"] = mean_scores(run, truth)["ari"]
        measured.append(scores | {"extent": extent(run, run.types), "true": extent(run, truth)})
    table = pd.DataFrame(measured)
    return {
        "Method": method.name,
        "Chains": effort(run),
        "K": n_types,
        "Paper's ARI": PUBLISHED_BLIND_ARI if model == "blind" else PUBLISHED_ARI.get(n_types),
        "Chain ARI": table["chain_ari"].mean(),
        "Consensus ARI": table["ari"].mean(),
        "Types in each graph": " ".join(map(str, table["n_types"])),
        "Extent": table["extent"].mean(),
        "True extent": table["true"].mean(),
    }


@cache
def progress(method: Method) -> list[Row]:
    """A trace keeps no types from tuning, so this steps a chain itself."""
    graph = ct.synthetic_graph(_PROGRESS_TYPES, seed=method.seed)
    plan = make_plan(
        graph, likelihood=None if method.name == "protocol" else "pairs", **method.options
    )
    chain, rows = (
        Chain(DeclaredModels(plan.spec, graph).compiled[0][0], plan.settings, method.seed),
        [],
    )
    total = chain.settings.tune + chain.settings.draws
    shown = np.geomspace(1, total, _PROGRESS_STEPS).round()
    while not chain.done:
        stats = chain.advance()
        if chain.iteration in shown:
            rows.append(
                {
                    "Method": method.name,
                    "Iteration": chain.iteration,
                    "Temperature": stats["temperature"],
                    "Types": stats["n_types"],
                    "ARI": adjusted_rand_score(graph.cells["type"], chain.draw()["types"]),
                    "Log score": round(stats["log_score"]),
                }
            )
    return rows
