"""A type that differs from another only in soma depth, or only in its synapses' depths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

import connectotype as ct
from benchmarks.studies.methods import Method, Row, Tables, effort
from connectotype import analysis

EVIDENCE = {"wiring": {}, "depth": {"features": ["depth"]}, "profile": {"profile": True}}
_SYNAPSES = 40


def hidden_type(differs_in: str, seed: int) -> ct.Connectome:
    """The synthetic graph of two types, with a random half of one made a third.

    Somata lie at 50 ± 1 µm and synapses at 50 ± 5 µm. The third type has either its somata at
    58 ± 1 µm, or its synapses in two layers at 45 ± 2 and 55 ± 2 µm: much the same mean and spread.
    """
    graph, rng = ct.synthetic_graph(2, seed), np.random.default_rng([seed, 1])
    types = graph.cells["type"].to_numpy().copy()
    types[rng.permutation(np.flatnonzero(types == 1))[::2]] = 2
    somata = rng.normal(np.where((types == 2) & (differs_in == "depth"), 58, 50), 1)
    cells = np.repeat(np.arange(len(types)), _SYNAPSES)
    layered = (types[cells] == 2) & (differs_in == "profile")
    in_layers = rng.normal(rng.choice([45, 55], len(cells)), 2)
    depths = np.where(layered, in_layers, rng.normal(50, 5, len(cells)))
    return replace(
        graph,
        cells=graph.cells.assign(type=types, depth=somata),
        synapses=pd.DataFrame({"cell": cells, "depth": depths}),
    )


def detection(method: Method, differs_in: str, evidence: str) -> Row:
    connectome = hidden_type(differs_in, method.seed)
    run = method.fit(f"hidden-{differs_in}-{evidence}", connectome, **EVIDENCE[evidence])
    truth = connectome.cells["type"]
    return {
        "Method": method.name,
        "Chains": effort(run),
        "Differs in": differs_in,
        "Evidence": evidence,
        "Types": run.types["type"].nunique(),
        "ARI of the two alike": analysis.score_types(run.types, truth[truth > 0])["ari"],
    }


def tables(methods: Sequence[Method]) -> Tables:
    cases = [(differs_in, evidence) for differs_in in ("depth", "profile") for evidence in EVIDENCE]
    yield "Three types, two wired alike", [detection(m, *case) for m in methods for case in cases]
