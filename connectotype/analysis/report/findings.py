"""The sentences that open the report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.grouping.assignment import CONFIDENT, given_cells
from connectotype.analysis.plots.layout import CROWDED
from connectotype.analysis.posterior import Posterior
from connectotype.analysis.wording import accuracy_in_words, counted, refined_in_words

_MAX_REFINED = 4


def findings(
    draws: Posterior,
    table: pd.DataFrame,
    diagnostics: dict[str, Any],
    scores: dict[str, float] | None,
    naming: dict[str, Any] | None,
    refined: dict[str, Any] | None,
    history: Sequence[str],
) -> list[str]:
    """How many types, how far to trust them, and how they compare with a reference."""
    sizes, n_types = table["type"].value_counts(), diagnostics["n_types"]
    opening = f"The {len(table):,} cells fall into {counted(len(sizes), 'type')} by their wiring"
    if sizes.min() < sizes.max():
        opening += f", from {sizes.min():,} to {sizes.max():,} cells in size"
    if n_types["low"] == n_types["high"]:
        spread = f"Nearly all of the model's draws have {counted(n_types['low'], 'type')}."
    else:
        spread = f"Single draws of the model have {n_types['low']:,} to {n_types['high']:,} types."
    opening += "."
    if len(sizes) > CROWDED:
        half = int(np.searchsorted(sizes.cumsum(), len(table) / 2)) + 1
        opening += f" The {half:,} largest hold half of the cells"
        tiny = int((sizes <= 2).sum())
        opening += f", and {tiny:,} have only one or two." if tiny > 1 else "."
    # Later steps join, divide and move what the draws counted.
    sentences = [opening if history or refined else f"{opening} {spread}"]
    if history:
        sentences.append(" ".join(["The first fit was carried on.", *history]))
    if refined:
        sentences.append(
            " ".join(refined_in_words(*each) for each in list(refined.items())[:_MAX_REFINED])
            + " The others are in summary.json." * (len(refined) > _MAX_REFINED)
        )
    is_given = given_cells(draws.connectome, table)
    free = table[~is_given & table.get("chosen", True)]
    if history and is_given.any():
        sentences.append(_sources(table["source"][is_given], len(free)))
    elif draws.known_names and not history:
        sentences.append(_named(int(is_given.sum()), free["type"], draws.known_names))
    if naming and len(free):
        sentences.append(accuracy_in_words(naming))
    if len(free):
        sure = int((free["confidence"] >= CONFIDENT).sum())
        unsure = int((free["confidence"] <= 0.5).sum())
        sentences.append(
            f"{sure:,} of the {len(free):,} {'unlabelled ' * (len(free) < len(table))}cells "
            f"({sure / len(free):.0%}) are placed with a confidence of {CONFIDENT:.0%} or more. "
            + (f"For {unsure:,} it is 50% or less." if unsure else "All are above 50%.")
        )
        between = diagnostics["agreement"]["between_chains"]
        if between is not None:
            fits = "The first fit's independent chains" if history else "Independent fits"
            sentences[-1] += f" {fits} agree at {between:.2f}, where 1 is identical."
    if scores is not None:
        sentences.append(
            f"Agreement with the {counted(int(scores['n_true_types']), 'reference type')} is "
            f"{scores['ari']:.2f}, where 0 is chance and 1 is identical (adjusted Rand index). "
            + _direction(scores)
        )
    if not draws.has_distance:
        sentences.append("The model took no account of the distance between cells.")
    elif draws.places_learned:
        sentences.append(
            "The cells' places were learned from the wiring, so that types do not split by "
            "neighbourhood. They are a map of who lies near whom, and not anatomical positions."
        )
    return sentences


def _sources(sources: pd.Series, n_typed: int) -> str:
    parts = [f"{counted(n, 'cell')} by {source}" for source, n in sources.value_counts().items()]
    return f"People gave the types of {' and '.join(parts)}, and the model those of {n_typed:,}."


def _named(n_given: int, others: pd.Series, known_names: tuple[str, ...]) -> str:
    new = others[~others.isin(known_names)]
    outcome = (
        f"{len(others) - len(new):,} joined a known type and {len(new):,} fell into "
        f"{counted(new.nunique(), 'new type')}."
        if len(new)
        else "all joined a known type."
    )
    if not n_given:
        return f"Of these cells, {outcome}"
    given = f"{counted(n_given, 'cell')} came with a known type and kept it."
    return (
        f"{given} Of the other {len(others):,}, {outcome}"
        if len(others)
        else f"{given} No cell was left to name."
    )


def _direction(scores: dict[str, float]) -> str:
    lumping = scores["completeness"] - scores["homogeneity"]
    if abs(lumping) < 0.03:
        return ""
    verb = "join reference types" if lumping > 0 else "split reference types"
    return f"Where they differ, the types found mostly {verb}."
