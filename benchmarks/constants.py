"""What moving each constant of the default by a third, either way, does to the panel's ARI."""

from __future__ import annotations

import multiprocessing
from importlib import import_module
from typing import Any, NamedTuple

import pandas as pd

import connectotype as ct
from benchmarks import specimens
from benchmarks.records import Record, Records, add_choices, parser_with_records, print_table

_FACTORS = {"A third less": 2 / 3, "A third more": 4 / 3, "Off": 0}
_ROWS = (*specimens.SMALL, "columns_patch")
_PLACED = ("celegans", "cook", "witvliet8", "ciona", "wasp", "columns_patch")
_TILED = ("wasp", "columns_patch")
_MAPPED = ("platynereis", "columns_patch")
_FEW = ("ciona", "wasp")
_DEFAULTS = "defaults"
# The defaults with other random numbers, which shows what a change must exceed to mean anything.
_CHANCE = "chance"


class Constant(NamedTuple):
    """Where it is read, the tables that can feel it, and its value when its mechanism is off."""

    module: str
    name: str
    rows: tuple[str, ...] = _ROWS
    off: float | None = None


_MARKS, _TRAITS = "models.partners.marks", "models.partners.traits"
_SWEEP, _SEARCH = "samplers.partners.resolution_sweep", "samplers.partners.search"
CONSTANTS = {
    "resolutions": Constant("analysis.model_selection", "RESOLUTIONS"),
    "tie": Constant("analysis.model_selection", "_TIE", off=0),
    "repeat-bonus": Constant("models.partners.ready_made", "REPEAT_BONUS", off=0),
    "most-discount": Constant("models.partners.ready_made", "_MOST_DISCOUNT"),
    "between-blocks": Constant(_MARKS, "_BETWEEN_BLOCKS"),
    "size-spreads": Constant(_MARKS, "_SIZE_SPREADS"),
    "links-for-coarsening": Constant(_MARKS, "_LINKS_FOR_COARSENING", off=1e9),
    "direction-spread": Constant(_MARKS, "_DIRECTION_SPREAD", _TILED),
    "own-place": Constant(_MARKS, "_OWN_PLACE", _TILED, off=0),
    "cut-share": Constant(_TRAITS, "_CUT_SHARE"),
    "size-power": Constant("models.partners.counting", "_SIZE_POWER", off=0),
    "cells-in-region": Constant("wiring.places", "_CELLS_IN_REGION", _TILED),
    "cells-in-slab": Constant("wiring.places", "_CELLS_IN_SLAB", _PLACED[:4], off=10**9),
    "least-bound": Constant("models.partners.ready_made", "_LEAST_BOUND"),
    "cut-shape": Constant(_TRAITS, "_CUT_SHAPE"),
    "most-coarsening": Constant(_MARKS, "_MOST_COARSENING", _TILED),
    "embedding-smoothness": Constant("wiring.embedding", "SMOOTH", _MAPPED),
    "embedding-regularisation": Constant("wiring.embedding", "_REGULARISATION", _MAPPED, off=0),
    "position-smoothness": Constant("wiring.places", "_FAIRLY_SMOOTH", _PLACED),
    "beyond-distance": Constant("samplers.partners.checks", "LEAST_BEYOND_DISTANCE", _PLACED),
    "trial-tune": Constant("runs.trials", "_TRIAL_TUNE", _FEW),
    "outlier-chain-gap": Constant("analysis.model_selection", "_ASTRAY_BY", off=9),
    "cells-in-cluster": Constant(f"{_SEARCH}.start", "_CELLS_IN_CLUSTER", off=10**9),
    "degree-weight": Constant("wiring.profiles", "_DEGREE_WEIGHT", off=0),
    "coarse-iterations": Constant(_SWEEP, "_COARSE_ITERATIONS", off=0),
    "sweep-tolerance": Constant(_SWEEP, "_TOLERANCE"),
    "sweeps": Constant(f"{_SEARCH}.moves", "_SWEEPS"),
    "pruning-margin": Constant(f"{_SEARCH}.moves", "_PRUNING_MARGIN"),
    "least-size-to-prune": Constant(f"{_SEARCH}.moves", "_LEAST_SIZE_TO_PRUNE", off=0),
    "candidates": Constant(f"{_SEARCH}.candidates", "N_CANDIDATES"),
    "least-escape": Constant(f"{_SEARCH}.candidates", "_LEAST_ESCAPE", off=0),
    "partner-steps": Constant(f"{_SEARCH}.directions", "_PARTNER_STEPS"),
    "profile-steps": Constant(f"{_SEARCH}.directions", "_PROFILE_STEPS"),
    "splits-by-partners": Constant(f"{_SEARCH}.splitting", "_BY_PARTNERS", off=0),
    "splits-by-measure": Constant(f"{_SEARCH}.splitting", "_BY_MEASURE", off=0),
    "entropy-weight": Constant("samplers.assignment_entropy", "_CREDIT", _FEW, off=0),
    "groups-of-pairs": Constant("samplers.pairs.search.regrouping", "_GROUPS", ("wasp",)),
}


def _scaled(value: Any, factor: float) -> Any:
    if isinstance(value, tuple):
        return tuple(_scaled(each, factor) for each in value)
    return round(value * factor) if isinstance(value, int) else value * factor


def _measure(job: Record) -> Record:
    """In a process of its own, so the constant need not be put back."""
    if job["constant"] != _DEFAULTS:
        module, name, _, off = CONSTANTS[job["constant"]]
        owner, factor = import_module(f"connectotype.{module}"), _FACTORS[job["change"]]
        setattr(owner, name, _scaled(getattr(owner, name), factor) if factor else off)
    specimen = specimens.load(job["row"], job["seed"])
    seed = job["seed"] + 1000 * (job["change"] == _CHANCE)
    run = ct.fit(specimen.connectome, seed=seed, chains=job["chains"], cores=1, quiet=True)
    return job | {"ari": ct.analysis.score_types(run.types, specimen.truth)["ari"]}


def tabulate(records: list[Record]) -> None:
    """Each change's mean and worst difference from the defaults, over its tables."""
    scores = pd.DataFrame(records).groupby(["constant", "change", "row"])["ari"].mean()
    lines = []
    for name in (each for each in CONSTANTS if each in scores):
        gaps = [scores[name].get(each) for each in _FACTORS]
        gaps = [None if each is None else (each - scores[_DEFAULTS][""]).dropna() for each in gaps]
        shown = ["" if each is None else f"{each.mean():+.2f}, {each.min():+.2f}" for each in gaps]
        lines.append([name, str(len(gaps[0])), *shown])
    print_table("Change in ARI: mean, worst", ["Constant", "Tables", *_FACTORS], lines)
    moved = (scores[_DEFAULTS][_CHANCE] - scores[_DEFAULTS][""]).abs()
    print(f"\nAnother seed moves an ARI by {moved.mean():.2f}, and at most by {moved.max():.2f}.")


def main() -> None:
    parser = parser_with_records(__doc__)
    add_choices(parser, "--constants", CONSTANTS)
    add_choices(parser, "--rows", _ROWS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1], metavar="N")
    parser.add_argument("--chains", type=int, metavar="N")
    asked = parser.parse_args()
    changes = [(_DEFAULTS, each, _ROWS) for each in ("", _CHANCE)] + [
        (name, change, CONSTANTS[name].rows)
        for name in asked.constants
        for change, factor in _FACTORS.items()
        if factor or CONSTANTS[name].off is not None
    ]
    jobs = [
        {"constant": name, "change": change, "row": row, "seed": seed, "chains": asked.chains}
        for name, change, rows in (() if asked.table_only else changes)
        for row in rows
        for seed in asked.seeds
        if row in asked.rows
    ]
    # Workers are forked from a process that has loaded the libraries and both kinds of kernel.
    for kind in ("partners", "pairs") if jobs else ():
        ct.fit(ct.simulated_tissue(60, 3), likelihood=kind, chains=2, tune=4, cores=1, quiet=True)
    records = Records(asked.results, ("constant", "change", "row", "seed"))
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        for record in pool.imap(_measure, jobs):
            records.add(**record)
    tabulate(records.where())


if __name__ == "__main__":
    main()
