"""Search in a model of partners: move cells and merge types, each among a few candidates."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from connectotype.samplers.assignment_entropy import FEW_TYPES
from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.partners.block_counts import SweepState
from connectotype.samplers.partners.kernels.cell_types import FIT, NEW, OWN, SCORE_ONLY, WHOLE, move
from connectotype.samplers.partners.links import build_sweep_state, sort_by_type
from connectotype.samplers.partners.search.candidates import candidate_types
from connectotype.samplers.partners.search.few_types import merge_few_types
from connectotype.samplers.partners.search.screening import is_screened, score_moves, search_move
from connectotype.samplers.state import State

_SWEEPS = 2
# The iterations of tuning for which the exact sweep keeps its anchors.
_ANCHORS_LAST = 4
# In a large graph: how often a cell without a candidate is tried in a type of its own.
_SHARE_WITHOUT_CANDIDATES = 0.25
# A rough score this many nats behind that of a cell's own type is not worth working out.
_PRUNING_MARGIN = 12.0
# In a smaller type a cell's rough score is mostly that of its own links.
_LEAST_SIZE_TO_PRUNE = 12
# Too few labels count for more, as the fit that they are set against is overconfident. But labels
# need not be a fair sample, so there is a limit.
_DEFICIT_WEIGHT, _MOST_DEFICIT = 4.0, 50.0


def sample_members(types: np.ndarray, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random cell of each type in `labels`, and -1 for -1."""
    order, bounds = sort_by_type(types)
    offset = (rng.random(labels.shape) * np.diff(bounds)[labels]).astype(np.int64)
    return np.where(labels < 0, -1, order[bounds[:-1][labels] + offset])


def _candidate_anchors(state: State, conditions: Conditions, sweep: SweepState) -> np.ndarray:
    cells = np.flatnonzero(conditions.model.known < 0)
    candidates, margin = candidate_types(conditions.links, sweep, cells, conditions.threads)
    prunable = sweep.counts.sizes[state.types[cells]] >= _LEAST_SIZE_TO_PRUNE
    candidates[(margin < -_PRUNING_MARGIN) & prunable[:, None]] = -1
    anchors = np.full((len(state.types), candidates.shape[1]), -1)
    anchors[cells] = sample_members(state.types, candidates, conditions.rng)
    return np.hstack([anchors, conditions.links.kin])


def _needs_random_candidate(sweep: SweepState, links: np.ndarray) -> np.ndarray:
    """Candidates come from links, so they miss cells with few, and types that traits set apart."""
    return (links < 3) | (sweep.adjacency.case.shape[1] > len(sweep.adjacency.mirror))


def _is_ambiguous(scores: np.ndarray) -> np.ndarray:
    return scores[:, 1:].max(axis=1) > scores[:, 0] - _PRUNING_MARGIN


def move_cells(state: State, conditions: Conditions, *, opens_types: bool = True) -> Effect:
    """Gibbs sweeps in which each cell chooses among its candidate types."""
    rng, sweep = conditions.rng, build_sweep_state(state, conditions)
    anchors = _candidate_anchors(state, conditions, sweep)
    cells = np.flatnonzero(conditions.model.known < 0)
    lonely = _needs_random_candidate(sweep, np.diff(sweep.adjacency.start))
    anchors = np.column_stack([anchors, np.where(lonely, rng.permutation(len(anchors)), -1)])
    if is_screened(sweep.adjacency):
        turn = rng.random(len(cells)) < _SHARE_WITHOUT_CANDIDATES
        cells = cells[turn | (anchors[cells].max(axis=1) >= 0)]
    for _ in range(_SWEEPS):
        cells = rng.permutation(cells)
        noise = rng.gumbel(size=(len(cells), anchors.shape[1] + 2))
        offers = OWN | (NEW if opens_types else 0)
        scores = search_move(sweep, cells, anchors[cells], offers, conditions, noise)
        # A cell that its own type won by far has nothing to gain from another look.
        cells = cells[_is_ambiguous(scores)]
    state.retype(conditions.model, sweep.counts.types, [])
    return Effect()


def merge_types(state: State, conditions: Conditions) -> Effect:
    """Join each unnamed type to a candidate, if that raises the density. Small types go first."""
    if state.n_types <= FEW_TYPES:
        return merge_few_types(state, conditions)
    types, rng = state.types, conditions.rng
    sweep = build_sweep_state(state, conditions)
    candidates = candidate_types(conditions.links, sweep, None, conditions.threads)[0]
    by_chance = types[rng.integers(len(types), size=len(candidates))]
    links = sweep.counts.degrees[: len(candidates)].sum(axis=1)
    if is_screened(sweep.adjacency):
        by_chance[~_needs_random_candidate(sweep, links)] = -1
    candidates = np.column_stack([candidates, by_chance])
    sizes = np.bincount(types)
    free = np.setdiff1d(np.arange(len(sizes)), types[conditions.model.known >= 0])
    free = free[np.argsort(sizes[free], kind="stable")]
    turn = np.full(len(sizes), len(free))
    turn[free] = np.arange(len(free))
    order, bounds = sort_by_type(turn[types])
    anchors = sample_members(types, candidates[free], rng)
    against_staying = np.zeros((len(free), anchors.shape[1] + 2))
    runs = bounds[: len(free) + 1]
    search_move(sweep, order, anchors, OWN | WHOLE, conditions, against_staying, runs)
    state.retype(conditions.model, sweep.counts.types, [])
    return Effect()


def move_names(state: State, conditions: Conditions) -> Effect:
    """Give each name's labelled cells the type that suits them best, one name to a type.

    A few labels hold a type only loosely. Its other cells can drift until it is another one.
    """
    known = conditions.model.known
    if known.max() < 0 or known.min() >= 0:
        return Effect()
    sweep, labelled = build_sweep_state(state, conditions), np.flatnonzero(known >= 0)
    order, bounds = sort_by_type(known[labelled])
    # First, labelled cells leave a type that has gathered around them though it is another.
    names, homes = np.arange(len(bounds) - 1), state.types[labelled[order[bounds[:-1]]]]
    against = np.outer(_label_deficit(state.types, known, names, homes), [-1.0, 0.0])
    move(sweep, labelled[order], np.empty((len(names), 0)), OWN | NEW, 1.0, against, bounds)
    state.retype(conditions.model, sweep.counts.types, [])
    sweep, types = build_sweep_state(state, conditions), state.types
    asked = labelled[sample_members(known[labelled], names, conditions.rng)]
    candidates = candidate_types(conditions.links, sweep, asked, conditions.threads)[0]
    anchors = sample_members(types, candidates, conditions.rng)
    slots, scores = move(sweep, labelled[order], anchors, OWN | SCORE_ONLY | FIT, bounds=bounds)
    scores[:, 0] = np.nan_to_num(scores[:, 0], neginf=0.0)
    name, choice = np.nonzero(np.isfinite(scores))
    deficit = _label_deficit(types, known, name, slots[name, choice])
    scores[name, choice] -= deficit * (choice > 0)
    # The solver wants whole costs above zero.
    margin = np.round(10 * (scores[name, choice] - scores[name, 0]).clip(-1e6, 1e6)) - (choice > 0)
    costs = sparse.csr_array((margin.max() + 1 - margin, (name, slots[name, choice])))
    types = types.copy()
    types[labelled] = min_weight_full_bipartite_matching(costs)[1][known[labelled]]
    state.retype(conditions.model, types, [])
    return Effect()


def _label_deficit(
    types: np.ndarray, known: np.ndarray, names: np.ndarray, slots: np.ndarray
) -> np.ndarray:
    """The nats against a name for a type that, labelled like the others, would have more labels.

    One stray label would otherwise name a large type that has none.
    """
    sizes = np.bincount(types)
    shares = (np.bincount(types, known >= 0) / sizes)[types]
    labels = np.bincount(known[known >= 0])[names]
    ratio = (np.median(shares[shares > 0]) * sizes[slots] / labels).clip(min=1)
    return (_DEFICIT_WEIGHT * labels * (ratio - 1 - np.log(ratio))).clip(max=_MOST_DEFICIT)


def fix_anchors(state: State, conditions: Conditions) -> Effect:
    """Choose the anchors of the exact sweep: cells of each cell's type, and of its candidates.

    A cell that all of those suit far worse gets none, and is scored only when chance offers it
    its own type. This does nothing once tuning has ended, so kept draws all use the same anchors.
    """
    remaining = conditions.settings.tune - conditions.iteration - 1
    if remaining >= 0 and (state.anchors is None or not remaining % _ANCHORS_LAST):
        sweep, cells = build_sweep_state(state, conditions), sort_by_type(state.types)[0]
        mates = sample_members(
            state.types, np.repeat(state.types[:, None], 3, axis=1), conditions.rng
        )
        candidates = _candidate_anchors(state, conditions, sweep)
        cells = cells[conditions.model.known[cells] < 0]
        scores = score_moves(sweep, cells, candidates[cells], OWN | NEW, conditions)[1]
        state.anchors = np.hstack([mates, candidates]).astype(np.int32)
        state.anchors[cells[~_is_ambiguous(scores)]] = -1
    return Effect()
