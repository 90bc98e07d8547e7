"""Chosen cells, updates, suggestions, and made-up scores of likeness on real wiring."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import connectotype as ct
from benchmarks import scores, specimens
from benchmarks.commands import read_types
from benchmarks.contest import Contest, contest_parser
from benchmarks.records import Record

_CHANGED, _EDITS, _LABELS, _LINKS_KEPT = 0.03, 20, 50, 0.7


def _only(contest: Contest, seed: int) -> Record:
    specimen = specimens.load("central", seed)
    classes = specimens.central().cells[["coarse_type"]].reindex(specimen.truth.index)
    chosen = (classes["coarse_type"] == "descending").to_numpy()
    posed = specimen.revealing(~chosen)
    with contest.folder("only", seed) as folder:
        connectome = replace(posed.connectome, cells=classes)
        costs = contest.fit(
            connectome, folder, seed, "--only=coarse_type=descending", "--no-report"
        )
        types = read_types(folder)["type"]
    named = int(types[classes.index[chosen]].isin(connectome.known_types).sum())
    return costs | {
        "ours": scores.recovered(posed.truth, types),
        "note": f"{named} took a closed name",
    }


def _proofread(
    connectome: ct.Connectome, changed: np.ndarray, rng: np.random.Generator
) -> ct.Connectome:
    """An earlier release, in which the `changed` cells had other ids and fewer of their links."""
    graphs = {}
    for name, graph in connectome.graphs.items():
        kept = ~(changed[graph.pre] | changed[graph.post]) | (
            rng.random(len(graph.pre)) < _LINKS_KEPT
        )
        graphs[name] = replace(
            graph, pre=graph.pre[kept], post=graph.post[kept], values=graph.values[kept]
        )
    ids = np.where(changed, "old-" + connectome.cell_ids, connectome.cell_ids)
    return replace(
        connectome, graphs=graphs, cells=connectome.cells.set_axis(pd.Index(ids, name="cell_id"))
    )


def _update(name: str, contest: Contest, seed: int) -> Record:
    """The changed cells' share that is rightly typed, after an update and after a fresh fit."""
    specimen, rng = specimens.load(name, seed), np.random.default_rng(seed)
    newer, options = (
        specimen.connectome,
        {"seed": seed, "cores": contest.arguments.cores, "quiet": True},
    )
    changed = rng.random(newer.n_cells) < _CHANGED
    older, start = _proofread(newer, changed, rng), time.perf_counter()
    first = ct.fit(older, **options)
    fit_seconds, others = time.perf_counter() - start, newer.cell_ids[~changed]
    edits = specimen.truth[others].dropna().sample(_EDITS, random_state=seed)
    id_map = pd.DataFrame({"old_id": older.cell_ids, "new_id": newer.cell_ids})[changed]
    start = time.perf_counter()
    types = ct.update(first, newer, id_map=id_map, edits=edits.to_dict(), **options).types["type"]
    seconds, kept = (
        time.perf_counter() - start,
        (types[others] == first.types["type"][others]).drop(edits.index),
    )
    right = [
        scores.rightly_named(specimen.truth, each)
        for each in (types, ct.fit(newer, **options).types["type"])
    ]
    ours, other = (float(each[each.index.isin(newer.cell_ids[changed])].mean()) for each in right)
    note = f"{kept.mean():.1%} of the others kept their type; a fit took {fit_seconds:.0f} s"
    return {"ours": ours, "other": other, "seconds": seconds, "note": note}


def _suggest(name: str, contest: Contest, seed: int) -> Record:
    """The share of cells named rightly, with suggested labels and with as many at random."""
    specimen = specimens.load(name, seed)
    options, truth = (
        {"seed": seed, "cores": contest.arguments.cores, "quiet": True},
        specimen.truth.dropna(),
    )
    suggested = ct.suggest(ct.fit(specimen.connectome, **options), top=_LABELS).index
    found = {}
    for key, cells in (
        ("ours", suggested),
        ("other", truth.sample(_LABELS, random_state=seed).index),
    ):
        posed = specimen.revealing(specimen.truth.index.isin(cells))
        types = ct.fit(posed.connectome, **options).types["type"]
        found[key] = float((types[truth.index] == truth).mean())
    return found


def _similarity(name: str, signal: float, contest: Contest, seed: int) -> Record:
    """ARI with scores that are `signal` standard deviations higher within a type, and without."""
    specimen, rng = specimens.load(name, seed), np.random.default_rng(seed)
    connectome, codes = specimen.connectome, pd.factorize(specimen.truth)[0]
    table = rng.normal(size=(len(codes),) * 2) + signal * ((codes[:, None] == codes) & (codes >= 0))
    graph = next(iter(connectome.graphs.values())).to_sparse()
    scored = ct.read_connectome(graph, cells=list(connectome.cell_ids), similarity=table).similarity
    options = {"seed": seed, "cores": contest.arguments.cores, "quiet": True}
    runs = (ct.fit(replace(connectome, similarity=each), **options) for each in (scored, None))
    ours, other = (scores.agreement(specimen, each.types["type"])["ari"] for each in runs)
    return {"ours": ours, "other": other}


ROWS: dict[str, Callable[[Contest, int], Record]] = {
    "only": _only,
    **{f"update-{name}": partial(_update, name) for name in ("columns_patch", "central")},
    **{
        f"suggest-{name}": partial(_suggest, name)
        for name in ("celegans", "retina", "columns_patch")
    },
    **{f"similarity-{signal}": partial(_similarity, "celegans", signal) for signal in (0, 1, 2)},
}


def _measure(contest: Contest, row: str, method: str, seed: int) -> Iterator[Record]:
    yield ROWS[row](contest, seed)


def main() -> None:
    contest = Contest(contest_parser(__doc__, ROWS, [], [1]).parse_args())
    contest.run(_measure)
    for kind, title, ours, other in (
        ("only", "The descending neurons alone", "Types recovered", ""),
        ("update", "Changed cells typed rightly", "After an update", "After a fresh fit"),
        ("suggest", f"Named rightly from {_LABELS} labels", "Suggested", "At random"),
        ("similarity", "The worm's ARI, by the scores' signal", "With them", "Without"),
    ):
        rows = {row: row for row in ROWS if row.startswith(kind)}
        contest.tabulate(title, rows, {"ours": (ours, ".3f~"), "other": (other, ".3f~")})


if __name__ == "__main__":
    main()
