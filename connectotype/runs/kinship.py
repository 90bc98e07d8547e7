"""The priors that need types first: similarity from elsewhere, and twins."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from connectotype.analysis.model_selection import sound_starts
from connectotype.annotate.twins import given_twins, paired_share
from connectotype.models.choices import PARTNERS

if TYPE_CHECKING:
    from connectotype.models.declared import DeclaredModels
    from connectotype.runs.trials import Selection
    from connectotype.wiring.twins import Twins

_LEAST_PAIRED = 0.1
_APART = (
    "Hardly any type spans both sides or animals, so twins may be missed. Check that they cover "
    "the same tissue, or run more chains."
)


def add_priors(
    selection: Selection,
    declared: DeclaredModels,
    threads: int,
    pairs_twins: bool = True,
    twins: Twins | None = None,
) -> Selection:
    """Both are added to the `declared` model."""
    selection = add_similarity_prior(selection, declared)
    return add_twin_prior(selection, declared, threads, twins) if pairs_twins else selection


def add_similarity_prior(selection: Selection, declared: DeclaredModels) -> Selection:
    """Draw similar cells together, as far as they share the types that the wiring alone gave."""
    from connectotype.models.partners.kinship import similarity_strengths
    from connectotype.models.partners.priors import Kinship

    def noting(note: str) -> Selection:
        return replace(selection, record=selection.record | {"similarity": note})

    similarity, (model, *_) = declared.connectome.similarity, selection.models
    if similarity is None:
        return selection
    if model.kind != PARTNERS or declared.spec.model is not None:
        return noting("--similarity has no effect: only the ready-made model of partners uses it.")
    types = selection.starts[0]["types"] if selection.starts else model.known
    strength = similarity_strengths(similarity, types)
    if not (used := strength > 0).any():
        return noting(
            "The nearest cells by --similarity share types no more than by chance, so it was "
            "unused."
        )
    pairs = np.column_stack([similarity.pre, similarity.post])[used]
    tied = declared.extended(lambda types: Kinship(pairs, strength[used], types=types))
    return noting(
        f"--similarity makes alike cells up to {np.exp(strength.max()):,.0f} times as likely to "
        "share a type."
    ).with_model(tied)


def add_twin_prior(
    selection: Selection, declared: DeclaredModels, threads: int, twins: Twins | None = None
) -> Selection:
    """Pair cells by the starting types, unless `twins` does, and let the pairs reshape those."""
    from connectotype.models.partners.kinship import twin_kinship
    from connectotype.models.partners.priors import Kinship
    from connectotype.wiring.small_types import mostly, small_types
    from connectotype.wiring.twins import find_twins, halves_of

    connectome, (model, *_) = declared.connectome, selection.models
    if selection.starts is None or not halves_of(connectome):
        return selection
    # A chain that gave each side types of its own has nothing to pair cells by.
    paired = np.array([paired_share(connectome, each["types"]) for each in selection.starts])
    starts = sound_starts(selection.starts, paired, len(paired))
    types = starts[0]["types"]
    twins = twins or find_twins(
        connectome, types, threads, given_twins(connectome, declared.spec.twin_column)
    )
    # In a sheet every cell has a mirror image, and no type is small for that.
    # At a negative resolution, columns would pass for types in the same way.
    whole = (
        ((selection.plan.spec.resolution or 0) < 0)
        | (model.known >= 0)
        | mostly(declared.tiled, types)
        | (model.name_prior is not None)
    )
    group = small_types(connectome, types, twins, whole)
    for limit in model.limits:
        group[limit.broken(group + 1)[group + 1]] = -1
    kinship = twin_kinship(twins, group, connectome.degrees)

    def regrouped(state: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        labels = np.where(group < 0, state["types"], len(group) + group)
        return state | {"types": np.unique(labels, return_inverse=True)[1]}

    return replace(
        selection.with_model(declared.extended(lambda types: Kinship(**kinship, types=types))),
        plan=selection.plan.settled(twins=True),
        warnings=selection.warnings + [_APART] * bool(paired.max() < _LEAST_PAIRED),
        starts=list(map(regrouped, starts)),
        twins=twins,
    )
