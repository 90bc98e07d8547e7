"""The model of pairs for dividing some types, where the earlier fit needed it to see them."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from connectotype.datasets import Connectome
from connectotype.models.compiled.model import CompiledModel
from connectotype.models.declared import DeclaredModels
from connectotype.models.names import TYPES
from connectotype.models.pairs.likelihoods import Feature
from connectotype.models.priors import Grid
from connectotype.models.spec import ModelSpec
from connectotype.samplers.kernel import Conditions
from connectotype.samplers.pairs.kernels.blocks import update_blocks
from connectotype.samplers.pairs.links import gather_links
from connectotype.samplers.pairs.search.moves import collapse
from connectotype.samplers.state import State

# So narrow that no free cell can share a type with a held one.
_SPREAD = 0.01
_FITTING_ROUNDS = 6


def closed_pairs(choice: ModelSpec, whole: Connectome, free: np.ndarray) -> CompiledModel:
    """In which the `free` cells of `whole` can be divided only among themselves."""

    def declare(types: Any) -> None:
        is_free = Grid("is_free", [0.0, 1.0], dims=TYPES)
        law = partial(pm.Normal.dist, sigma=_SPREAD)
        Feature("free", law, is_free, types=types, observed=free.astype(float))

    return DeclaredModels(choice, whole).extended(declare)


def log_odds_of_pair_parts(
    model: CompiledModel, draw: Any, labels: np.ndarray, cells: np.ndarray, main: int
) -> float:
    """As `local_model.log_odds_of_parts`, with the blocks integrated out as in search."""
    rng, links = np.random.default_rng(0), gather_links(model)
    hypers = {each.name: np.asarray(draw[each.name]) for each in model.hypers}
    levels = 0 * labels if model.levels_name is None else np.asarray(draw[model.levels_name])
    values = [term.draw(hypers, term.n_units(labels.max() + 1), rng) for term in model.terms]
    state = State(labels, levels, hypers, values)
    for _ in range(_FITTING_ROUNDS):
        update_blocks(state, Conditions(model, links, rng))
    search = collapse(model, links, state, 1.0, rng)
    divided = search.score()
    for part in np.setdiff1d(labels[cells], main):
        slots = np.array([main, part])
        both = search.members(*slots)
        search.accept(search.propose(both, (search.types[both] == part) & ~cells[both], slots))
    return divided - search.score()
