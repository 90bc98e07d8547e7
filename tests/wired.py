"""Made-up tissue with planted types, and a short fit of it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import connectotype as ct
from connectotype.analysis.grouping.partitions import adjusted_rand
from connectotype.annotate.calibration import Labelled, calibrate
from connectotype.cli import run_command

NAMES = np.array(["basket", "granule", "mitral", "stellate", "tufted"], dtype=object)
BRIEF = {"chains": 2, "draws": 4, "seed": 1, "cores": 1, "quiet": True, "report": False}


def ring_of(n_types, strong=0.45, weak=0.02):
    """The chance of a link by type. Each sends to the next, and the first also to itself."""
    chance = np.where(np.roll(np.eye(n_types), 1, axis=1), strong, weak)
    chance[0, 0] = strong / 2
    return chance


def shuffled_types(*sizes, seed=0):
    return np.random.default_rng(seed).permutation(np.repeat(np.arange(len(sizes)), sizes))


def counts_of(types, chance=None, mean=3.0, seed=0):
    """(cell, cell) synapses. Types set the chance of a link, and not its size."""
    rng, chance = (
        np.random.default_rng(seed),
        ring_of(types.max() + 1) if chance is None else chance,
    )
    linked = rng.random((len(types),) * 2) < chance[np.ix_(types, types)]
    return linked * rng.geometric(1 / mean, linked.shape)


def graph_of(values, directed=True):
    values = values if directed else np.triu(values)
    ends = values.nonzero()
    return ct.Graph.from_pairs(len(values), *ends, values[ends], directed=directed)


def connectome_of(values, columns=None, *, directed=True, **parts):
    ids = pd.Index([f"c{number}" for number in range(len(values))], name="cell_id")
    graphs = {"edges": graph_of(values, directed)}
    return ct.Connectome(pd.DataFrame(columns or {}, ids), graphs, **parts)


def faint_types_of_reach(rng):
    """A sparse sheet, and its four types, which differ only in how far their links reach."""
    types = np.arange(400) % 4
    positions = 100 * rng.random((len(types), 2))
    distance = np.linalg.norm(positions[:, None] - positions, axis=2)
    reach = rng.choice([8, 20, 40], (4, 4))[np.ix_(types, types)]
    links = rng.random(reach.shape) < 2 / reach / (1 + np.exp((distance - reach) / 3))
    return connectome_of(1 * links, positions=positions), types


def labelled(connectome, types, where):
    return replace(connectome, known_types=np.where(where, NAMES[types], None))


def fit(connectome, out=None, **options):
    return ct.fit(connectome, out, **BRIEF | options)


def assert_planted(found, types):
    found = pd.factorize(found.types["type"] if isinstance(found, ct.Run) else found)[0]
    score = adjusted_rand(types, found)
    assert score > 0.9, f"{found.max() + 1} types for {len(set(types))}, ARI {score:.2f}"


def write_tables(folder, connectome, **columns):
    """Write edges.csv and cells.csv, and return the flags that read them."""
    graph, ids = connectome.graphs["edges"], connectome.cell_ids
    edges = pd.DataFrame({"pre": ids[graph.pre], "post": ids[graph.post], "weight": graph.values})
    edges.to_csv(folder / "edges.csv", index=False)
    connectome.cells.assign(**columns).to_csv(folder / "cells.csv")
    return ["--edges", folder / "edges.csv", "--cells", folder / "cells.csv"]


def printed_by(capsys, *arguments, status=0):
    capsys.readouterr()
    with pytest.raises(SystemExit) as ending:
        run_command([str(argument) for argument in arguments])
    printed = capsys.readouterr()
    assert ending.value.code == status, printed.err
    return printed.err if status else printed.out


def assert_answers_questions(run, folder):
    """Every question that is asked of a stored run gets an answer about its own cells."""
    opened, (first, second) = ct.open_run(run.folder), run.types.index[:2]
    assert opened.summary == run.summary
    assert list(opened.types["type"]) == list(run.types["type"])
    for name, size in run.types["type"].value_counts().items():
        assert ct.explain(opened, name)["cells"] == size
    assert ct.explain(opened, cell=first)["type"] == run.types["type"].iloc[0]
    pairs = pd.DataFrame({"pre": [first], "post": [second]})
    assert ct.predict(opened, pairs)["probability"].between(0, 1).all()
    graphml = ct.export(opened, "graphml", folder / "cells.graphml").read_text(encoding="utf-8")
    assert graphml.count("<node ") == len(run.types)
    page = ct.report(opened, out=folder / "page.html").read_text(encoding="utf-8")
    assert all(name in page for name in run.types["type"])


def calibrated(assignments, connectome, guesses):
    """As if every draw had the reported types."""
    names = tuple(sorted(set(pd.Series(connectome.known_types).dropna())))
    types = pd.factorize(np.append(names, assignments.table["type"]))[0][len(names) :]
    posterior = SimpleNamespace(types=types[None, None], known_names=names)
    return calibrate(assignments, posterior, Labelled(connectome, guesses))


def pooled_waic(run):
    """Over the draws of all chains at once, as earlier releases recorded it."""
    over = ct.analysis.waic(run.trace)["over"]
    scores = ct.analysis.with_log_likelihood(run.trace, over=over)["log_likelihood"]["pairs"]
    scores = scores.to_numpy().reshape(-1, scores.shape[-1])
    return (logsumexp(scores, axis=0, b=1 / len(scores)) - scores.var(axis=0)).sum()
