"""C. elegans: agreement with its neuron classes, and the groupings that the paper names."""

from __future__ import annotations

from collections.abc import Sequence

import connectotype as ct
from benchmarks.studies.measures import cohesion, mean_scores
from benchmarks.studies.methods import Method, Row, Tables, effort
from connectotype import analysis

PUBLISHED = {"Chain ARI": 0.10, "Homogeneity": 0.46, "Completeness": 0.90}
GROUPINGS = {
    "AS + DA + VA": "together",
    "VD + DD": "together",
    "VB + DB + VC": "mostly together",
    "SMD + RMD": "together",
    "AVA": "alone",
    "DVB": "alone",
    "DVC": "alone",
}


def tables(methods: Sequence[Method]) -> Tables:
    worm = ct.load_dataset("celegans")
    classes = worm.cells["type"]
    groups = {name: classes.index[classes.isin(name.split(" + "))] for name in GROUPINGS}
    agreement: list[Row] = [{"Method": "published", "Chains": None, **PUBLISHED}]
    groupings: list[Row] = [{"Method": "published", **GROUPINGS}]
    for method in methods:
        run = method.fit("worm", worm)
        scores = mean_scores(run, classes)
        agreement.append(
            {
                "Method": method.name,
                "Chains": effort(run),
                "Chain ARI": scores["ari"],
                "Homogeneity": scores["homogeneity"],
                "Completeness": scores["completeness"],
                "Types": round(scores["n_types"]),
                "Consensus ARI": analysis.score_types(run.types, classes)["ari"],
            }
        )
        groupings.append({"Method": method.name, **cohesion(run, groups)})
    yield "The worm against its neuron classes", agreement
    yield "Named groupings: together / apart", groupings
