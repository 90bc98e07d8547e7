"""How much better a model scores some cells in their types than in one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from connectotype.models.choices import PAIRS, PARTNERS
from connectotype.samplers.kernel import Conditions
from connectotype.samplers.pairs.kernels.blocks import update_blocks
from connectotype.samplers.pairs.links import gather_links
from connectotype.samplers.pairs.search.moves import collapse
from connectotype.samplers.state import State, log_likelihood, log_prior

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

_FITTING_ROUNDS = 6


def log_odds_of_split(
    model: CompiledModel, draw: Mapping[str, Any], labels: np.ndarray, cells: np.ndarray, main: int
) -> float:
    """The nats by which `labels` beat those in which the marked `cells` all have the label `main`.

    Blocks are integrated out, and hyperparameters are those of the `draw`.
    """
    if (labels[cells] == main).all():
        return 0.0
    hypers = {each.name: np.asarray(draw[each.name]) for each in model.hypers}
    levels = 0 * labels if model.levels_name is None else np.asarray(draw[model.levels_name])
    return float(_BY_KIND[model.kind](model, State(labels, levels, hypers, []), cells, main))


def _of_partners(model: CompiledModel, state: State, cells: np.ndarray, main: int) -> float:
    joined = np.unique(np.where(cells, main, state.types), return_inverse=True)[1]
    divided, whole = (
        log_likelihood(model, each) + log_prior(model, each)
        for each in (state, State(joined, state.levels, state.hypers, []))
    )
    return divided - whole


def _of_pairs(model: CompiledModel, state: State, cells: np.ndarray, main: int) -> float:
    rng, links = np.random.default_rng(0), gather_links(model)
    state.values = [
        term.draw(state.hypers, term.n_units(state.n_types), rng) for term in model.terms
    ]
    for _ in range(_FITTING_ROUNDS):
        update_blocks(state, Conditions(model, links, rng))
    search = collapse(model, links, state, 1.0, rng)
    divided = search.score()
    for part in np.setdiff1d(state.types[cells], main):
        slots = np.array([main, part])
        both = search.members(*slots)
        search.accept(search.propose(both, (search.types[both] == part) & ~cells[both], slots))
    return divided - search.score()


_BY_KIND = {PARTNERS: _of_partners, PAIRS: _of_pairs}
