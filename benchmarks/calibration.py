"""Fit the two rules of confidence, and score them with each species left out in turn."""

from __future__ import annotations

import argparse
import json
import os
import sys
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

import connectotype as ct
from benchmarks import scores, specimens
from connectotype.annotate import calibration

_SPECIES = {
    "C. elegans": ("celegans", "cook", "witvliet", "male_worm"),
    "Pristionchus": ("pristionchus",),
    "Drosophila": ("hemibrain", "flywire", "manc", "columns", "optic_lobe"),
}
_TYPED = (*specimens.SMALL, "retina", "columns_patch", "optic_lobe")
# A reference and the animal that it names, or a table with one label in ten.
_NAMED = (
    *("cook>male_worm", "cook>witvliet8", "witvliet8>celegans", "witvliet8>witvliet1"),
    *("witvliet8>pristionchus14", "pristionchus14>pristionchus15", "pristionchus14>witvliet5"),
    *("hemibrain_local>flywire_local", "celegans", "witvliet3", "pristionchus14", "ciona"),
    *("platynereis", "bee_compass", "hemibrain_compass", "manc_haltere", "columns_patch"),
)
_CELLS_A_TABLE, _PENALTY = 1500, 0.1
_ABOUT = ["rule", "row", "species", "right"]
_QUIET = {"cores": 1, "quiet": True}


def _evidence(job: tuple[str, str, int]) -> pd.DataFrame:
    """What a rule reads of each cell that has a true type, and whether the cell is right."""
    rule, row, seed = job
    *source, target = row.split(">")
    specimen, options = specimens.load(target, seed), dict(_QUIET)
    connectome = specimen.connectome
    if source:
        first = specimens.load(source[0], seed)
        told = replace(first.revealing(first.truth.notna().to_numpy()).connectome, positions=None)
        options["reference"] = ct.fit(told, seed=seed, chains=1, draws=4, **_QUIET)
        connectome = replace(connectome, positions=None)
    elif rule == "names":
        specimen = specimen.labelled(seed)
        connectome = specimen.connectome
    with mock.patch.object(calibration, "log_odds", wraps=calibration.log_odds) as spy:
        types = ct.fit(connectome, seed=seed, **options).types["type"]
    evidence = next((call.args[1] for call in spy.call_args_list if call.args[0] == rule), None)
    if evidence is None:
        return pd.DataFrame()
    truth = specimen.truth.dropna()
    right = scores.rightly_named(truth, types) if rule == "types" else types[truth.index] == truth
    if source:  # In a joined connectome an id begins with its animal.
        evidence.index = [each.rpartition(":")[2] for each in evidence.index]
    species = next((k for k, starts in _SPECIES.items() if target.startswith(starts)), target)
    table = evidence.join(right[types != "untyped"].rename("right").astype(float), how="inner")
    print(f"{row}: {len(table)} cells", file=sys.stderr)
    table = table.sample(_CELLS_A_TABLE * bool(len(table)), replace=True, random_state=0)
    return table.assign(rule=rule, row=row, species=species)


def fit_rule(cells: pd.DataFrame) -> LogisticRegression:
    return LogisticRegression(C=_PENALTY, max_iter=1000).fit(_terms(cells), cells["right"])


def _terms(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.drop(columns=_ABOUT).dropna(axis=1, how="all")


def left_out(cells: pd.DataFrame) -> np.ndarray:
    """Each cell's confidence under a rule that saw nothing of its species."""
    chance = np.empty(len(cells))
    for species in cells["species"].unique():
        own = (cells["species"] == species).to_numpy()
        chance[own] = fit_rule(cells[~own]).predict_proba(_terms(cells[own]))[:, 1]
    return chance


def _report(rule: str, cells: pd.DataFrame) -> None:
    cells = cells.assign(brier=(cells["confidence"] - cells["right"]) ** 2)
    rows = cells.groupby("row", sort=False)[["confidence", "right", "brier"]].mean()
    sure = cells["right"][cells["confidence"] >= scores.SURE]
    print(rows.round(2).to_string())
    print(
        f"{rule}: off by {(rows['confidence'] - rows['right']).abs().mean():.3f}, Brier score "
        f"{rows['brier'].mean():.3f}; {len(sure) / len(cells):.1%} are sure, and {sure.mean():.1%} "
        "of those right.\n"
    )


def _plot(scored: dict[str, pd.DataFrame], path: Path) -> None:
    from matplotlib.figure import Figure

    axes = (figure := Figure((4, 4), layout="constrained")).subplots()
    axes.plot([0, 1], [0, 1], color="0.7", linewidth=1)
    for rule, cells in scored.items():
        bins = cells.groupby(pd.qcut(cells["confidence"], 12, duplicates="drop"), observed=True)
        axes.plot(*bins[["confidence", "right"]].mean().to_numpy().T, "o-", label=rule)
    axes.set(xlabel="confidence", ylabel="share of cells that are right")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cells", type=Path, help="a Parquet file that keeps the fits' evidence")
    parser.add_argument("--plot", type=Path, help="write a reliability plot here")
    parser.add_argument("--store", action="store_true", help="replace the package's rules")
    arguments = parser.parse_args()
    if arguments.cells and arguments.cells.exists():
        every = pd.read_parquet(arguments.cells)
    else:
        jobs = [("types", row) for row in _TYPED[::-1]] + [("names", row) for row in _NAMED]
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        with get_context("spawn").Pool() as pool:
            every = pd.concat(pool.map(_evidence, [(*job, arguments.seed) for job in jobs], 1))
        if arguments.cells:
            every.to_parquet(arguments.cells)
    rules, scored = {}, {}
    for rule, cells in every.groupby("rule", sort=False):
        fitted = fit_rule(cells)
        weights = zip(fitted.feature_names_in_, fitted.coef_[0].round(3), strict=True)
        rules[rule] = {"intercept": fitted.intercept_[0].round(3), **dict(weights)}
        cells = cells.assign(confidence=left_out(cells))
        scored[rule] = cells[cells["row"].isin(specimens.SMALL)] if rule == "types" else cells
        _report(rule, scored[rule])
    if arguments.plot:
        _plot(scored, arguments.plot)
    if arguments.store:
        path = Path(calibration.__file__).with_name(calibration.RULES)
        path.write_text(json.dumps(rules, indent=2) + "\n")


if __name__ == "__main__":
    main()
