"""`refine`: type the cells of some types again, more finely, with all other cells held."""

from __future__ import annotations

import os
from collections.abc import Sequence
from itertools import count, repeat
from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.wording import WHOLE
from connectotype.runs.history import REFINE, Step
from connectotype.runs.ongoing.inheritance import Release
from connectotype.runs.ongoing.revision import Revision, set_types
from connectotype.runs.ongoing.stepping import later_step, opening_notes
from connectotype.runs.provenance import provenance
from connectotype.runs.retype import Retyped
from connectotype.runs.run import Run, RunLike
from connectotype.support.errors import InputError

# With no coarsening, any large type would be divided by its cells' sizes. And a part is no new
# type, to be paid for.
_PRIORS = {"coarsening": 0.75, "new_type_cost": 0.0}


def refine(
    run: RunLike,
    types: str | Sequence[str],
    out: str | os.PathLike[str] | None = None,
    *,
    model: Any = None,
    seed: int | None = None,
    cores: int | None = None,
    overwrite: bool = False,
    report: bool = True,
    quiet: bool = False,
) -> Run:
    """Type the cells of some types again, among themselves, under the run's own model.

    The model of partners then asks for less evidence. A cell that a person put in a type stays in
    it, or in one of its parts.

    Parameters
    ----------
    run : Run or path
        It is left unchanged.
    types : str or sequence of str
        The types whose cells may move, among themselves alone. Commas may join several.
    model : path or callable, optional
        As for `update`.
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
    options: dict[str, Any] = {
        "seed": seed,
        "cores": cores,
        "overwrite": overwrite,
        "report": report,
    }
    with later_step(run, out, model=model, quiet=quiet, **options) as stepping:
        release = Release.unchanged(stepping.parent.connectome, stepping.spec)
        revision = Revision(stepping.parent, release, Step(kind=REFINE))
        chosen, before = _chosen_types(revision, types), revision.table["type"]
        free = before.isin(chosen).to_numpy()
        retyped = stepping.sample(revision, free, _PRIORS, closed=True)
        table = _divided(revision, free, retyped.assignments.table)
        parts = table["type"][revision.is_said & (table["type"] != before)].to_dict()
        about = provenance(stepping.seed, None, model=model)
        about["refined"] = {
            name: _support(retyped, table["type"], (before == name).to_numpy()) for name in chosen
        }
        done = revision.with_step(parts=parts, notes=opening_notes(stepping))
        return stepping.finish(done, table, free, retyped, about)


def _chosen_types(revision: Revision, types: str | Sequence[str]) -> list[str]:
    from connectotype.analysis.grouping.assignment import Typing

    labels, names = pd.factorize(revision.table["type"], sort=True)
    chosen = [names[label] for label in Typing(labels, list(names)).labels_of(types)]
    if not chosen:
        raise InputError("No type is named. Give --types one or more, such as A,B.")
    for name in set(chosen) & set(revision.table["type"][revision.is_untyped]):
        raise InputError(
            f"{name!r} is no type: it stands for the cells outside --only. To type those, fit "
            "again with another --only."
        )
    return chosen


def _divided(revision: Revision, free: np.ndarray, found: pd.DataFrame) -> pd.DataFrame:
    """Name each part after the type that most of it comes from. Held cells keep their rows."""
    table, before = revision.table.copy(), revision.table["type"]
    is_bound = revision.is_said | revision.anchors
    cells = pd.DataFrame({"part": found["type"], "was": before, "bound": is_bound})[free]
    sizes = cells[["part", "was"]].value_counts().reset_index()
    main = sizes.drop_duplicates("part").set_index("part")["was"]
    # Where a person's word keeps a cell from moving, those of its type that wire like it stay too.
    stays = cells.groupby(["part", "was"])["bound"].transform("any")
    cells["whole"] = cells["was"].where(stays, cells["part"].map(main))
    share = sizes["count"] / sizes.groupby("was")["count"].transform("sum")
    undivided, taken = set(sizes["was"][share >= WHOLE]), revision.history.names | set(before)
    names: dict[tuple[str, str], str] = {}
    for whole, parts in cells.groupby("whole")["part"]:
        order = parts.value_counts().index
        numbered = (name for number in count(1) if (name := f"{whole}.{number}") not in taken)
        unused = repeat(whole) if len(order) == 1 or whole in undivided else numbered
        names |= {(whole, part): name for part, name in zip(order, unused, strict=False)}

    types = before.copy()
    types[free] = [names[each] for each in zip(cells["whole"], cells["part"], strict=True)]
    moved = (types != before).to_numpy()
    # A part is right only if the whole was.
    confidence = (found["confidence"] * table["confidence"])[moved].round(4)
    second = (found["runner_up_confidence"] * table["confidence"])[moved].round(4)
    support = (found["support"] * table.get("support", 1.0))[moved].round(4)
    set_types(table, moved, types[moved], confidence)
    table.loc[moved, "support"] = support
    runner_up = {part: names.get((whole, part), "") for part, whole in main.items()}
    table.loc[moved, "runner_up"] = [runner_up.get(each, "") for each in found["runner_up"][moved]]
    table.loc[moved, "runner_up_confidence"] = second * table["runner_up"][moved].ne("")
    return table


def _support(retyped: Retyped, types: pd.Series, cells: np.ndarray) -> dict[str, Any]:
    """How strongly the data speak for the way in which `cells`, once one type, are now divided."""
    from connectotype.samplers.split_odds import log_odds_of_split

    posterior, parts = retyped.sampled.posterior, types[cells].value_counts()
    rows = types.index.get_indexer(posterior.connectome.cells.index)
    held = pd.Series(posterior.connectome.known_types, types.index[rows], dtype=object)
    labels = pd.factorize(held.fillna("part " + types.iloc[rows]))[0]
    inside, is_main = cells[rows], (types == parts.index[0]).to_numpy()[rows]
    largest = np.apply_along_axis(
        lambda each: np.bincount(each).max(), 2, posterior.types[..., inside]
    )
    draw = posterior.groups["posterior"].isel(chain=0, draw=-1)
    odds = log_odds_of_split(retyped.sampled.model, draw, labels, inside, labels[is_main][0])
    return {
        "parts": {name: int(size) for name, size in parts.items()},
        "probability": float((largest < WHOLE * inside.sum()).mean()),
        "log_odds": round(odds, 1),
    }
