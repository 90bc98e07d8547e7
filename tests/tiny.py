"""A connectome small enough to fit in a moment: three plain types of twelve cells."""

import sys

import numpy as np
import pandas as pd

from connectotype import read_connectome

SHORT = {"tune": 10, "draws": 4, "chains": 2, "seed": 1}
COMMAND = [sys.executable, "-m", "connectotype"]
# Ids that a careless reader or writer would change.
AWKWARD_IDS = ["007", "NA", "720575940621039145", "-5", "a,b", "Zelle ä"]

MODEL_FILE = """
import pymc as pm

import connectotype as ct


def model(connectome):
    with pm.Model() as model:
        types = ct.CRP("types", ct.Grid("alpha", [0.5, 1.0, 2.0]), connectome)
        my_rate = pm.Exponential("my_rate", scale=2, dims=ct.BLOCKS)

        def synapses(distance, my_rate):
            return pm.Poisson.dist(0.01 + my_rate * pm.math.exp(-distance / 20))

        ct.Wiring("edges", synapses, my_rate, types=types, observed=connectome.graphs["edges"])
    return model
"""


def write_tiny(folder):
    """Write edges.csv and cells.csv. The first type sends to the second, and that to the third."""
    rng = np.random.default_rng(0)
    types = rng.permutation(np.arange(36) % 3)
    ids = np.array(AWKWARD_IDS + [f"c{number}" for number in range(len(AWKWARD_IDS), 36)])
    names = np.array(["first", "second", "third"])[types]
    cells = pd.DataFrame({"cell_id": ids, "type": names})
    cells["x"], cells["y"] = rng.uniform(0, 10, (2, 36)).round(2)
    cells["depth"] = rng.normal(10 * types, 1).round(2)
    cells["given"] = np.where(cells.groupby("type").cumcount() < 2, names, "")
    counts = rng.poisson(np.where(types[:, None] + 1 == types, 3.0, 0.02))
    np.fill_diagonal(counts, 0)
    pre, post = counts.nonzero()
    edges = pd.DataFrame({"pre": ids[pre], "post": ids[post], "synapses": counts[pre, post]})
    edges.to_csv(folder / "edges.csv", index=False)
    cells.to_csv(folder / "cells.csv", index=False)


def read_tiny(folder, **options):
    return read_connectome(folder / "edges.csv", cells=folder / "cells.csv", **options)


def fit_arguments(folder, out, **options):
    """The command line that matches ``fit(read_tiny(folder), out, **SHORT | options)``."""
    flags = {"edges": folder / "edges.csv", "cells": folder / "cells.csv", "out": out}
    flags |= SHORT | options
    given = {name.replace("_", "-"): value for name, value in flags.items() if value is not None}
    return ["fit", *(f"--{name}={value}" for name, value in given.items())]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def type_draws(run):
    return run.trace["posterior"]["types"].to_numpy()


def log_scores(run):
    """Continuous, so equal only if the chains took the very same steps."""
    return run.trace["sample_stats"]["log_score"].to_numpy()
