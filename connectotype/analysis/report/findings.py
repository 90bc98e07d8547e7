"""The sentences that open the report."""

from __future__ import annotations

from typing import Any

import pandas as pd

from connectotype.analysis.assignment import CONFIDENT
from connectotype.analysis.draws import Draws


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def findings(
    draws: Draws, table: pd.DataFrame, diagnostics: dict[str, Any], scores: dict[str, float] | None
) -> list[str]:
    """How many types, how sure, and how they compare with the reference if there is one."""
    sizes, n_types = table["type"].value_counts(), diagnostics["n_types"]
    opening = f"The {len(table):,} cells fall into {counted(len(sizes), 'type')} by their wiring"
    if sizes.min() < sizes.max():
        opening += f", from {sizes.min():,} to {sizes.max():,} cells in size"
    if n_types["low"] == n_types["high"]:
        spread = f"Nearly all of the model's draws have {counted(n_types['low'], 'type')}."
    else:
        spread = f"Single draws of the model have {n_types['low']} to {n_types['high']} types."
    sentences = [f"{opening}. {spread}"]

    free = table
    if draws.known_names and draws.connectome.known_types is not None:
        free = table[pd.isna(draws.connectome.known_types)]
        named = int(free["type"].isin(draws.known_names).sum())
        sentences.append(
            f"{counted(len(table) - len(free), 'cell')} came with a known type and kept it. "
            + (
                f"Of the other {len(free):,}, {named:,} joined a known type and "
                f"{len(free) - named:,} fell into "
                f"{counted(len(sizes) - len(draws.known_names), 'new type')}."
                if len(free)
                else "No cell was left to name."
            )
        )
    if len(free):
        sure = int((free["confidence"] >= CONFIDENT).sum())
        unsure = int((free["confidence"] < 0.5).sum())
        sentences.append(
            f"{sure:,} of {'those' if len(free) < len(table) else 'the'} {len(free):,} cells "
            f"({sure / len(free):.0%}) are placed with a confidence of {CONFIDENT:.0%} or more. "
            + (f"For {unsure:,} it is below 50%." if unsure else "None is below 50%.")
        )
    if scores is not None:
        sentences.append(
            f"Agreement with the {counted(int(scores['n_true_types']), 'reference type')} is "
            f"{scores['ari']:.2f}, where 0 is chance and 1 is identical (adjusted Rand index). "
            + _direction(scores)
        )
    if not draws.has_distance:
        sentences.append("The model took no account of the distance between cells.")
    return sentences


def _direction(scores: dict[str, float]) -> str:
    lumping = scores["completeness"] - scores["homogeneity"]
    if abs(lumping) < 0.03:
        return ""
    verb = "join reference types" if lumping > 0 else "split reference types"
    return f"Where they differ, the types found mostly {verb}."
