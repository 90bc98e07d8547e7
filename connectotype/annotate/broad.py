"""Names that cover several types of wiring, such as "interneuron", or T4 beside T4a.

The model takes a name for one type, so most cells of a broad class end in new types. The labelled
cells show it: without their labels, they would go there too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from connectotype.analysis.wording import counted
from connectotype.annotate.assignments import (
    Assignments,
    add_subtypes,
    best_two,
    renumbered,
    set_names,
)
from connectotype.annotate.audit import LabelScores, checkable
from connectotype.annotate.held_out import HeldOutGuesses
from connectotype.datasets import Connectome
from connectotype.datasets.readers.names import listed
from connectotype.wiring.classes import class_probabilities
from connectotype.wiring.layers import depth_axis

# A random forest is tried where the model names fewer held-out cells than this, among so few names.
_POOR, _MOST_CLASSES = 0.75, 200
# With so many labels to a name it need only not trail clearly. With fewer it must lead.
_AMPLE_LABELS, _LEAD_OF_FOREST = 10, 0.1
# The two make different mistakes, so the draws keep this share of the vote.
_SHARE_OF_DRAWS = 0.3
# A new type belongs to a name if it draws so many of its labelled cells, and this share of the
# labels that a type of its size would have.
_LEAST_VOTES, _SHARE_OF_LABELS = 2, 1 / 3
# A type that should draw so many labelled cells, and draws none, is truly new.
_MISSED = 5.0


def name_broad_classes(
    assignments: Assignments,
    connectome: Connectome,
    names: tuple[str, ...],
    guesses: HeldOutGuesses | None,
    scores: LabelScores | None,
    features: Sequence[np.ndarray] = (),
) -> tuple[Assignments, LabelScores | None, HeldOutGuesses | None]:
    """Also returns `scores` less the candidates that are finer groups of a cell's own name,
    and the held-out cells as this names them.
    """
    table, known = assignments.table, pd.Index(names).get_indexer(connectome.known_types)
    checked, groups = np.flatnonzero(checkable(known)), table["type"].to_numpy(object).copy()
    if not len(checked):
        return assignments, scores, guesses
    if scores is not None:
        moves = np.flatnonzero(scores.lead.max(axis=1) > 0)
        groups[scores.cells[moves]] = scores.candidates[moves, scores.lead[moves].argmax(axis=1)]
    numbers, group_names = pd.factorize(groups)
    votes = pd.Series(known[known >= 0]).groupby(numbers[known >= 0]).value_counts()
    n_labels = np.bincount(numbers, known >= 0)
    due = np.bincount(numbers) * (known >= 0).mean()
    is_new = ~pd.Index(group_names).isin(names)

    if guesses and (tried := _trial_of_forest(connectome, known, guesses, features)) is not None:
        probabilities = class_probabilities(connectome, known, None, features)
        cells = np.flatnonzero(known < 0)
        # Only labelled cells that were scored could have been drawn to a new type.
        is_missed = is_new & (n_labels == 0) & (due >= _MISSED) & (scores is not None)
        named = ~is_missed[numbers[cells]]
        drawn = pd.Index(names).get_indexer(table["known_type"])
        pooled = _pool(probabilities, drawn, table["known_type_probability"].to_numpy())
        table = set_names(table, cells, names, *best_two(pooled[cells]), named)
        tried = _pool(tried, guesses.chosen, guesses.support)
        guesses = guesses.renamed(tried.argmax(axis=1), tried.max(axis=1), known)
        labelled = connectome.subset(known >= 0)
        is_layered = depth_axis(labelled, [known[known >= 0]]) is not None
        assignments = replace(assignments, by_depth=is_layered)
        broad, scores = list(names), _forest_label_scores(probabilities, known, names, checked)
    elif scores is None:
        return assignments, scores, guesses
    else:
        top = votes.groupby(level=0).head(1)
        group, name = (top.index.get_level_values(each).to_numpy() for each in (0, 1))
        claims = is_new[group] & (top >= np.maximum(_LEAST_VOTES, _SHARE_OF_LABELS * due[group]))
        claims &= top > n_labels[group] / 2
        owner, share = np.full(len(due), -1), np.zeros(len(due))
        owner[group[claims]], share[group] = name[claims], (top + 0.5) / (n_labels[group] + 1)
        cells = np.flatnonzero((known < 0) & (owner[numbers] >= 0))
        two, shares = np.full((len(cells), 2), -1), np.zeros((len(cells), 2))
        two[:, 0], shares[:, 0] = owner[numbers[cells]], share[numbers[cells]]
        table = set_names(table, cells, names, two, shares, np.ones(len(cells), bool))
        if guesses:
            group = numbers[guesses.held_out]
            is_claimed = (guesses.chosen < 0) & (owner[group] >= 0)
            chosen = np.where(is_claimed, owner[group], guesses.chosen)
            guesses = guesses.renamed(
                chosen, np.where(is_claimed, share[group], guesses.stated), known
            )
        scattered = _scattered(known, numbers, groups != table["type"].to_numpy(object))
        broad = [names[each] for each in np.union1d(owner[owner >= 0], scattered)]
        if not broad:
            return assignments, scores, guesses
        is_own = np.isin(known, scattered)[scores.cells] | (owner[numbers] == known)[scores.cells]
        scores = scores._replace(lead=np.where(is_own[:, None], -np.inf, scores.lead))

    new = ~table["type"].isin(names).to_numpy()
    table = renumbered(table, names, new)
    # Only a name that is itself narrow can stand for a finer group.
    finer = set(names) - set(broad)
    table = add_subtypes(table, np.where(table["type"].isin(broad), groups, table["type"]), finer)
    note = (
        f"The labelled cells of {counted(len(broad), 'name')} wire in several ways "
        f"({listed(broad)}), so each is taken for a broad class. Its finer groups are under "
        "subtype in cell_details.csv."
    )
    return replace(assignments, table=table).add_messages([note]), scores, guesses


def _scattered(known: np.ndarray, groups: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """The names whose labelled cells mostly `moved`, and to more than one of the `groups`."""
    pairs = (
        pd.DataFrame({"name": known, "group": groups})[moved & (known >= 0)]
        .value_counts()
        .reset_index()
    )
    guests = pairs[pairs["count"] >= _LEAST_VOTES].groupby("name")["count"].agg(["sum", "size"])
    totals = np.bincount(known[known >= 0])[guests.index]
    return guests.index[(guests["size"] > 1) & (guests["sum"] > totals / 2)].to_numpy(np.int64)


def _trial_of_forest(
    connectome: Connectome,
    known: np.ndarray,
    guesses: HeldOutGuesses,
    features: Sequence[np.ndarray],
) -> np.ndarray | None:
    """(held-out cell, name) probabilities of a forest, unless the model names them better."""
    if guesses.right.mean() >= _POOR or known.max() >= _MOST_CLASSES:
        return None
    tried = class_probabilities(connectome, known, guesses.held_out, features)[guesses.held_out]
    lead = (tried.argmax(axis=1) == known[guesses.held_out]).mean() - guesses.right.mean()
    is_ample = np.count_nonzero(known >= 0) >= _AMPLE_LABELS * (known.max() + 1)
    error = 1 / np.sqrt(len(tried))
    needed = -error if is_ample else max(_LEAD_OF_FOREST, error)
    return tried if lead >= needed else None


def _pool(forest: np.ndarray, drawn: np.ndarray, support: np.ndarray) -> np.ndarray:
    """With each cell's likeliest name in the draws. What they leave open goes to the forest."""
    weights = (_SHARE_OF_DRAWS * support * (drawn >= 0))[:, None]
    return (1 - weights) * forest + weights * (drawn[:, None] == np.arange(forest.shape[1]))


def _forest_label_scores(
    probabilities: np.ndarray, known: np.ndarray, names: tuple[str, ...], cells: np.ndarray
) -> LabelScores:
    others = np.where(np.arange(len(names)) == known[cells, None], 0, probabilities[cells])
    best, shares = best_two(others)
    with np.errstate(divide="ignore"):
        lead = np.log(shares / probabilities[cells, known[cells], None].clip(min=1e-9))
    return LabelScores(cells, np.array(names, dtype=object)[best], lead)
