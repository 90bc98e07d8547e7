"""Names that come from another animal, side or run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from connectotype.annotate.assignments import (
    Assignments,
    add_subtypes,
    best_two,
    renumbered,
    set_names,
)
from connectotype.datasets import Connectome

if TYPE_CHECKING:
    from connectotype.wiring.twins import Twins

# Cells x names x names, past which dense tables are too slow; ten times that among few cells.
_MOST_WORK, _FEW_CELLS = 1e8, 5000
# A cell is named if its likeliest name has this chance.
_NAMED = 0.3
# A type that the fit found lends its cells this much of its mean probabilities, from these sizes.
_SIZES, _LENT = (5, 20), (0.0, 0.5)
_HARDLY_ANY = 0.05
_LEAST_IN_SEGMENT, _SHARE_OF_SEGMENT = 20, 0.3
# The odds that the draws add to a name, beside the similarity to labelled cells.
_FOR_THE_DRAWS = 2.0
# A cell takes a whole place under a name from this similarity on.
_ALIKE = 0.5


def suits_registration(reference: Connectome, animal: Connectome) -> bool:
    """Whether the two are small enough, and `reference` has most of its cells labelled.

    Two sheets do not: only the model sees the directions that tell many of their types apart.
    """
    from connectotype.wiring.places import find_places

    labels = pd.Series(reference.known_types, dtype=object)
    n_cells = max(reference.n_cells, animal.n_cells)
    most = _MOST_WORK * (1 if n_cells > _FEW_CELLS else 10)
    if not 0 < n_cells * labels.nunique() ** 2 <= most or labels.notna().mean() < 0.5:
        return False
    return not all(find_places(each, learn=False).precise for each in (reference, animal))


def name_by_registration(
    assignments: Assignments,
    reference: Connectome,
    connectome: Connectome,
    cells: np.ndarray,
    shapes: sparse.csr_array | None = None,
) -> Assignments:
    """Name the unlabelled among `cells` after the reference's known types, one animal at a time."""
    from connectotype.wiring.registration import register

    known, names = pd.factorize(reference.known_types, sort=True)
    table, animals = assignments.table, connectome.animal_numbers
    given = pd.Series(connectome.known_types, range(len(table)), dtype=object)
    groups, probabilities = table["type"].to_numpy(object), np.zeros((len(table), len(names)))
    for each in np.unique(animals[cells]):
        rows = cells[animals[cells] == each]
        about = pd.factorize(groups[rows])[0], None if shapes is None else shapes[rows]
        probabilities[rows] = register(reference, known, connectome.subset(rows), *about)[0]
    free = cells[given.isna().to_numpy()[cells]]
    by_group = pd.DataFrame(probabilities[free]).groupby(groups[free])
    lent = np.interp(by_group[0].transform("size").to_numpy(), _SIZES, _LENT)[:, None]
    probabilities = (1 - lent) * probabilities[free] + lent * by_group.transform("mean").to_numpy()
    # Labels within this very animal are nearer evidence than another's.
    own = set(given.iloc[cells].dropna())
    kept = np.isin(groups[free], list(own - set(names)))
    by_label = np.isin(groups[free], list(own))[:, None] & (groups[free, None] == names)
    by_label = by_label * table["confidence"].to_numpy()[free, None]
    probabilities = (probabilities + by_label) / (1 + by_label.sum(axis=1, keepdims=True))
    named = probabilities.max(axis=1) >= _NAMED
    kept |= ~named & np.isin(groups[free], list(own))
    two, shares = best_two(probabilities[~kept])
    table = set_names(table, free[~kept], names, two, shares, named[~kept])
    new = ~table["type"].isin(set(given.dropna())).to_numpy()
    new[free[~kept]] = ~named[~kept]
    every = {*names, *given.dropna()}
    table = add_subtypes(renumbered(table, every, new), groups, ())
    return replace(assignments, table=table)


def name_repeats(
    assignments: Assignments, connectome: Connectome, names: Sequence[str]
) -> Assignments:
    """Name a large circuit of new types after the named one, if it repeats it as a segment does."""
    types, graphs = assignments.table["type"].to_numpy(object), connectome.graphs.values()
    is_new = ~np.isin(types, names) & (connectome.degrees > 0)
    if min(is_new.sum(), (~is_new).sum()) < _LEAST_IN_SEGMENT or is_new.mean() < _SHARE_OF_SEGMENT:
        return assignments
    ends = np.concatenate([1 * is_new[each.pre] + is_new[each.post] for each in graphs])
    named, across, new = np.bincount(ends, minlength=3)
    source = replace(connectome, known_types=types).subset(np.isin(types, names))
    if across > min(named, new) or not suits_registration(source, connectome.subset(is_new)):
        return assignments
    found = name_by_registration(assignments, source, connectome, np.flatnonzero(is_new))
    n_named = int(found.table["type"][is_new].isin(names).sum())
    note = (
        f"{n_named:,} cells form circuits that repeat the labelled one, as the segments of a nerve "
        "cord do, and so share its names. Their own groups are under subtype in cell_details.csv."
    )
    return found.add_messages([note]) if n_named > is_new.sum() / 2 else assignments


def name_by_twins(
    assignments: Assignments,
    connectome: Connectome,
    names: tuple[str, ...],
    twins: Twins,
    broad: np.ndarray,
) -> Assignments:
    """Name the cells of a side without labels again, now that each partner has a twin.

    A cell of a `broad` class keeps its name, as it need not be like the class's mean.
    """
    from connectotype.wiring.candidates import candidate_names, within_capacity
    from connectotype.wiring.places import parts_of

    table, known = assignments.table, pd.Index(names).get_indexer(connectome.known_types)
    part, drawn = parts_of(connectome), pd.Index(names).get_indexer(table["type"])
    cells = np.flatnonzero(~np.isin(part, part[known >= 0]) & (connectome.degrees > 0) & ~broad)
    candidates = candidate_names(connectome, known, pd.factorize(table["type"])[0], cells, twins)
    agrees = candidates.names == drawn[cells, None]
    candidates = candidates._replace(odds=candidates.odds * np.where(agrees, _FOR_THE_DRAWS, 1))
    has_twin, paired = twins.twin[cells] >= 0, twins.probability[cells]
    twins_name = np.where(has_twin, known[twins.twin[cells]], -1)
    weights = (1 - paired * (has_twin & (twins_name < 0))) * (candidates.similarity / _ALIKE).clip(
        0, 1
    ) ** 2
    two, shares = best_two(
        within_capacity(candidates, np.bincount(known[known >= 0]), weights), candidates.names
    )
    by_twin = np.where(two[:, 0] == twins_name, paired, 0)
    named = (two[:, 0] >= 0) & ((drawn[cells] >= 0) | (by_twin > 0))
    table = set_names(table, cells, names, two, shares, named)
    table = renumbered(table, names, ~table["type"].isin(names).to_numpy())
    if "subtype" in table:
        table = table.assign(subtype=table["subtype"].where(broad, table["type"]))
    return replace(assignments, table=table)


def estimate_accuracy(assignments: Assignments, cells: np.ndarray, names: set[str]) -> Assignments:
    """Expect what the confidences of the named among `cells` say, or warn that nothing matched."""
    table = assignments.table.iloc[cells]
    sure = table["confidence"][table["type"].isin(names)]
    naming = {"held_out": 0, "calibrated": False, "transfer": True}
    if not len(cells):
        return replace(assignments, naming=None)
    if len(sure) >= _HARDLY_ANY * len(cells):
        return replace(assignments, naming=naming | {"expected_accuracy": float(sure.mean())})
    warning = (
        f"Nothing matched: {len(sure):,} of {len(cells):,} cells were named after the reference or "
        "the labelled cells. The two are likely of different tissue, or one has its senders and "
        "receivers swapped. Check both with `connectotype inspect`."
    )
    return replace(assignments, naming=naming | {"expected_accuracy": None}).add_messages(
        [], [warning]
    )
