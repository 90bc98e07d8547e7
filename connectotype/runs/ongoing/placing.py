"""Type some cells of newer data while all others are held, under an earlier run's kind of model."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from connectotype.datasets import Connectome, filled_positions
from connectotype.models.choices import PAIRS, PARTNERS
from connectotype.runs.naming.calibration import calibrated
from connectotype.runs.naming.tables import from_draws
from connectotype.runs.plan import make_plan
from connectotype.runs.pooled_chains import Engine, PooledChains
from connectotype.runs.retyping import retyped, with_held_cells
from connectotype.runs.run import Run, resolution_of
from connectotype.samplers.effort import partner_effort
from connectotype.samplers.running.dispatch import Outcome

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior

_MOST_CHAINS, _DRAWS = 4, 4
_TUNE = {PARTNERS: 4, PAIRS: 16}
_OF_PAIRS = ("likelihood", "block_prior", "curve", "degree_correction", "bins")


class Placed(NamedTuple):
    """`table` has the held types as known ones. Without an `outcome`, nothing was sampled."""

    trace: Any
    table: pd.DataFrame
    outcome: Outcome | None


def place_cells(
    parent: Run,
    earlier: Posterior,
    newer: Connectome,
    types: np.ndarray,
    free: np.ndarray,
    source: np.ndarray,
    engine: Engine,
    seed: int,
) -> Placed:
    """`types` may be None where `free`. `source` is each cell's row in the earlier run, or -1."""
    from connectotype.analysis.posterior import read_posterior

    held = replace(newer, known_types=np.where(free, np.array(None), types))
    kind, outcome = earlier.kind, None
    options: dict[str, Any] = {
        "chains": min(partner_effort(held).chains, _MOST_CHAINS),
        "tune": _TUNE[kind],
        "draws": _DRAWS,
    }
    if kind == PAIRS:
        options |= {key: parent.summary.get("settings", {}).get(key) for key in _OF_PAIRS}
        options["likelihood"] = options["likelihood"] or PAIRS
        plan = make_plan(held, **options)
        pooled = PooledChains([plan.choice.compile(held)], plan, engine)
        (outcome := pooled.run(seed)).require_a_chain()
        trace = pooled.trace(outcome)
    else:
        start, names = _start(held, types, free)
        tiled = np.tile(start, (*earlier.types.shape[:2], 1))
        trace = retyped(earlier, held, tiled, names, _places(earlier, newer, source))
        if free.any():
            from connectotype.runs.local_model import local_model  # It loads PyMC.

            begun = read_posterior(trace)
            words = np.array([*names, *range(len(start))], dtype=object)[start]
            model, rows = local_model(begun, words, free, resolution_of(parent), closed=False)
            pooled = PooledChains([[model]], make_plan(held, likelihood=kind, **options), engine)
            (outcome := pooled.run(seed)).require_a_chain()
            trace = with_held_cells(
                read_posterior(pooled.trace(outcome)), begun, begun.connectome, rows
            )
    draws = read_posterior(trace)
    reported = from_draws(draws, has_features=False)
    if draws.known_names:
        reported = calibrated(reported, held, draws.known_names, None)
    return Placed(trace, reported.table, outcome)


def _start(held: Connectome, types: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The held types by name. A free cell takes the likest, unless its own has no held cell."""
    from connectotype.wiring.candidates import candidate_names

    known, names = pd.factorize(held.known_types, sort=True)
    start, cells = pd.Index(names).get_indexer(pd.Index(types, dtype=object)), np.flatnonzero(free)
    others = start < 0
    start[others] = len(names) + pd.factorize(types[others], use_na_sentinel=False)[0]
    if len(names) and len(cells):
        likest = candidate_names(held, known, start, cells).names[:, 0]
        moves = (likest >= 0) & (~others | pd.isna(types))[cells]
        start[cells[moves]] = likest[moves]
    return start, list(names)


def _places(earlier: Posterior, newer: Connectome, source: np.ndarray) -> np.ndarray | None:
    """Those that were learned. A new cell lies among its partners, if most of them have a place."""
    if not earlier.places_learned or (learned := earlier.connectome.positions) is None:
        return None
    places = np.where(source[:, None] < 0, np.nan, learned[source])
    placed = ~np.isnan(places[:, 0])
    if not placed.any():
        return None
    links: Any = sum(graph.presence().to_sparse() for graph in newer.graphs.values())
    among = 2 * ((links + links.T) @ placed) > newer.degrees
    filled = filled_positions(replace(newer, positions=places))
    assert filled is not None
    return np.where(((source < 0) & among)[:, None], filled, places)
