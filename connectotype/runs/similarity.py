"""Likeness from elsewhere, such as NBLAST, at the weight that it earns.

The wiring alone finds types first. How much more often a cell's likest few share its type than
any two cells do then sets how strongly the prior draws them together.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logit

from connectotype.datasets import Graph
from connectotype.models.choices import PARTNERS

if TYPE_CHECKING:
    from connectotype.runs.choosing import Chosen
    from connectotype.runs.model_choice import ChosenModels

# Pairs are weighed in classes, which end at these ranks.
_RANKS = (1, 2, 4)
# A cell's neighbours are each other's too, so they are no independent witnesses.
_SHARE_OF_EVIDENCE = 0.5
_STANDARD_ERRORS = 3


def strengths(similarity: Graph, types: np.ndarray) -> np.ndarray:
    """The nats for each pair that shares a type. A type of -1 is unknown."""
    sizes, classes = np.bincount(types[types >= 0]), np.digitize(similarity.values, _RANKS, True)
    chance = ((sizes * (sizes - 1)).sum() + 1) / (sizes.sum() * (sizes.sum() - 1) + 2)
    first, second = types[similarity.pre], types[similarity.post]
    seen = (first >= 0) & (second >= 0)
    pairs, same = (np.bincount(classes, each) for each in (seen, seen & (first == second)))
    same = same - _STANDARD_ERRORS * np.sqrt(pairs * chance * (1 - chance)) - 1
    share = np.maximum(same / (pairs + 1), chance)
    return _SHARE_OF_EVIDENCE * (logit(share) - logit(chance))[classes]


def with_similarity(chosen: Chosen, declared: ChosenModels) -> Chosen:
    from connectotype.models.partners.priors import Kinship

    similarity, (model, *_) = declared.connectome.similarity, chosen.models
    if similarity is None:
        return chosen
    if model.kind != PARTNERS or declared.choice.model is not None:
        note = "--similarity has no effect: only the ready-made model of partners uses it."
        return replace(chosen, record=chosen.record | {"similarity": note})
    strength = strengths(similarity, chosen.starts[0]["types"] if chosen.starts else model.known)
    used = strength > 0
    if not used.any():
        note = (
            "The likest cells by --similarity share types no more than by chance, so it was unused."
        )
        return replace(chosen, record=chosen.record | {"similarity": note})
    pairs = np.column_stack([similarity.pre, similarity.post])[used]
    tied = declared.extended(lambda types: Kinship(pairs, strength[used], types=types))
    if "resolution" in chosen.record:
        tied = tied.with_bonus(chosen.record["resolution"])
    note = (
        f"--similarity draws the likest cells together by up to {strength.max():.1f} nats a pair."
    )
    return replace(chosen, models=[tied], record=chosen.record | {"similarity": note})
