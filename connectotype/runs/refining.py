"""Type the cells of some types again, more finely, with all other cells held as they are."""

from __future__ import annotations

import os
import secrets
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from connectotype import __version__
from connectotype.analysis.wording import WHOLE
from connectotype.models.choices import PAIRS, PARTNERS
from connectotype.runs import questions
from connectotype.runs.folder import claim_folder, data_digest
from connectotype.runs.naming import references
from connectotype.runs.naming.tables import from_draws
from connectotype.runs.ongoing.provenance import history_of, provenance
from connectotype.runs.plan import MOST_CELLS_FOR_PAIRS, make_plan
from connectotype.runs.pooled_chains import Engine, PooledChains
from connectotype.runs.progress import Display
from connectotype.runs.questions import RunLike, as_run
from connectotype.runs.retyping import with_held_cells
from connectotype.runs.run import Run, resolution_of
from connectotype.runs.summary import sum_up
from connectotype.support.errors import InputError
from connectotype.support.options import require_whole_number

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior

_CHAINS, _TUNE, _DRAWS = 4, 8, 5
_OPTIONS_OF_PAIRS = "block_prior", "curve", "degree_correction", "bins"
_EARLIER = "From the run that was refined: "


def refine(
    run: RunLike,
    types: str | Sequence[str],
    out: str | os.PathLike[str] | None = None,
    *,
    seed: int | None = None,
    cores: int | None = None,
    overwrite: bool = False,
    report: bool = True,
    quiet: bool = False,
) -> Run:
    """Type the cells of some types again, among themselves.

    The model of partners then asks for less evidence. A run of pairs keeps to pairs, up to 10,000
    cells, since partners may not see its types.

    Parameters
    ----------
    run : Run or path
        It is left unchanged.
    types : str or sequence of str
        The types whose cells may move, among themselves alone. Commas may join several.
    out, seed, cores, overwrite, report, quiet : optional
        As for `fit`.

    Returns
    -------
    Run
        Of all cells. The parts of a type ``A`` are ``A.1``, ``A.2`` and so on, and one that stays
        whole keeps its name. For each type, ``summary["refined"]`` has its ``parts`` with their
        cells, the ``probability`` of a split (its share of the draws) and the ``log_odds`` of the
        parts against the whole, in nats.
    """
    from connectotype.analysis.grouping.assignment import read_typing
    from connectotype.analysis.posterior import read_posterior

    require_whole_number("--seed", seed, 0)
    require_whole_number("--cores", cores, 1)
    references.require_elsewhere(run, out)
    parent = as_run(run)
    earlier, given = read_posterior(parent.trace), parent.types["type"].to_numpy(dtype=object)
    typing = read_typing(earlier, parent.types)
    chosen = [typing.names[label] for label in typing.labels_of(types)]
    if not chosen:
        raise InputError("No type is named. Give --types one or more, such as A,B.")
    free = pd.Series(given).isin(chosen).to_numpy()
    whole = replace(earlier.connectome, known_types=np.where(free, np.array(None), given))
    of_pairs = earlier.kind == PAIRS and whole.n_cells <= MOST_CELLS_FOR_PAIRS
    options = _of_pairs(parent) if of_pairs else {"likelihood": PARTNERS, "tune": _TUNE}
    plan = make_plan(whole, chains=_CHAINS, draws=_DRAWS, **options)
    identity: dict[str, Any] = {
        "seed": secrets.randbelow(2**31) if seed is None else int(seed),
        "settings": plan.describe(),
        "data_sha256": data_digest(whole, ()),
        "version": __version__,
    }
    display = Display(quiet=quiet)
    with nullcontext() if out is None else claim_folder(Path(out), overwrite, False) as folder:
        # These load PyMC.
        from connectotype.runs.local_model import local_model, log_odds_of_parts
        from connectotype.runs.local_pairs import closed_pairs, log_odds_of_pair_parts

        if of_pairs:
            model, rows = closed_pairs(plan.choice, whole, free), np.arange(whole.n_cells)
        else:
            model, rows = local_model(earlier, given, free, resolution_of(parent), closed=True)
        pooled = PooledChains([[model]], plan, Engine(cores, None, display))
        outcome = pooled.run(identity["seed"])
        outcome.require_a_chain()
        drawn = read_posterior(trace := pooled.trace(outcome))
        trace = trace if of_pairs else with_held_cells(drawn, earlier, whole, rows)
        reported = from_draws(read_posterior(trace), has_features=False)
        result = sum_up(
            trace,
            outcome,
            whole,
            identity,
            reported=replace(reported, table=_renamed(reported.table, parent.types, free)),
            truth=parent.types.get("truth") if parent.summary.get("scores") else None,
            model_warnings=[],
            folder=folder.path if folder else None,
        )
        found = result.types["type"].to_numpy(dtype=object)
        last: Any = drawn.groups["posterior"].isel(chain=0, draw=-1)
        odds = partial(log_odds_of_pair_parts if of_pairs else log_odds_of_parts, model, last)
        result.summary["refined"] = {
            name: _support(odds, drawn, found[rows], given[rows] == name) for name in chosen
        }
        result = replace(result, cells=parent.cells)
        result.summary.update(provenance(identity["seed"], None), earlier=history_of(parent))
        result.summary["warnings"] += _inherited(parent, result)
        if folder:
            folder.store(result)
            if report:
                display.note("Drawing the report.")
                questions.report(result, cores=cores)
    return result


def _of_pairs(parent: Run) -> dict[str, Any]:
    """The options of its ready-made model. A user's own model is not stored with a run."""
    settings = parent.summary.get("settings", {})
    options = {name: settings.get(name) for name in _OPTIONS_OF_PAIRS}
    return options | {"likelihood": settings.get("likelihood") or PAIRS}


def _inherited(parent: Run, result: Run) -> list[str]:
    """The earlier run's warnings, as the held types are no surer than they were."""
    earlier = (each.removeprefix(_EARLIER) for each in parent.summary.get("warnings", ()))
    return [_EARLIER + each for each in earlier if each not in result.summary["warnings"]]


def _renamed(table: pd.DataFrame, before: pd.DataFrame, free: np.ndarray) -> pd.DataFrame:
    """Name each part after the type that most of it comes from. Held cells keep their rows."""
    pairs = pd.DataFrame({"part": table["type"], "type": before["type"]})[free]
    sizes = pairs.value_counts().reset_index()
    parents = sizes.drop_duplicates("part")
    whole = sizes["type"][sizes["count"] >= WHOLE * sizes.groupby("type")["count"].transform("sum")]
    taken = set(before["type"].unique())
    names: dict[str, str] = {}
    for parent, parts in parents.groupby("type")["part"]:
        numbered = (f"{parent}.{number}" for number in range(1, len(taken) + len(parts) + 1))
        is_whole = len(parts) == 1 or parent in whole.values
        unused = repeat(parent) if is_whole else (n for n in numbered if n not in taken)
        names |= dict(zip(parts, unused, strict=False))
    shared = ["confidence", "runner_up", "runner_up_confidence"]
    table = table[["type", *shared, "best_chain_type"]].copy()
    for column in ("type", "runner_up"):
        table[column] = [names.get(each, each) for each in table[column].tolist()]
    table.loc[~free, shared] = before.loc[~free, shared]
    is_other = table["runner_up"].isin(table["type"].unique()) & (
        table["runner_up"] != table["type"]
    )
    table["runner_up"] = table["runner_up"].where(is_other, "")
    return table


def _support(
    log_odds: Callable[..., float], drawn: Posterior, found: np.ndarray, cells: np.ndarray
) -> dict[str, Any]:
    """How strongly the data speak for the way in which `cells`, once one type, are now divided."""
    labels, parts = pd.factorize(found)[0], pd.Series(found[cells]).value_counts()
    main = labels[cells][found[cells] == parts.index[0]][0]
    largest = np.apply_along_axis(lambda each: np.bincount(each).max(), 2, drawn.types[..., cells])
    return {
        "parts": {name: int(size) for name, size in parts.items()},
        "probability": float((largest < WHOLE * cells.sum()).mean()),
        "log_odds": round(log_odds(labels, cells, main), 1),
    }
