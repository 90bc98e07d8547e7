"""Search in a model of partners: move cells and merge types, each among its likeliest rivals."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.leeway import FEW_TYPES
from connectotype.samplers.partners.books import open_books, runs_of
from connectotype.samplers.partners.kernels.cell_types import FIT, NEW, OWN, WEIGH, WHOLE, move
from connectotype.samplers.partners.ledger import Books
from connectotype.samplers.partners.search.few_types import merge_few_types
from connectotype.samplers.partners.search.rivals import rival_types
from connectotype.samplers.partners.search.screening import is_screened, search_move, weigh
from connectotype.samplers.state import State

_SWEEPS = 2
# In a large graph: how often a cell without a rival is asked whether it is better off alone.
_SHARE_UNRIVALLED = 0.25
# A rough score this many nats behind that of a cell's own type is not worth working out.
_HOPELESS = 12.0
# In a smaller type a cell's rough score is mostly that of its own links.
_LEAST_TO_TRUST = 12
# Too few labels count for more, as the fit that they are set against is overconfident. But labels
# need not be a fair sample, so there is a limit.
_OVERREACH_WEIGHT, _MOST_OVERREACH = 4.0, 50.0


def members_of(types: np.ndarray, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random cell of each type in `labels`, and -1 for -1."""
    order, bounds = runs_of(types)
    offset = (rng.random(labels.shape) * np.diff(bounds)[labels]).astype(np.int64)
    return np.where(labels < 0, -1, order[bounds[:-1][labels] + offset])


def _anchors_of_rivals(state: State, conditions: Conditions, books: Books) -> np.ndarray:
    cells = np.flatnonzero(conditions.model.known < 0)
    rivals, lead = rival_types(conditions.links, books, cells, conditions.threads)
    trusted = books.ledger.sizes[state.types[cells]] >= _LEAST_TO_TRUST
    rivals[(lead < -_HOPELESS) & trusted[:, None]] = -1
    anchors = np.full((len(state.types), rivals.shape[1]), -1)
    anchors[cells] = members_of(state.types, rivals, conditions.rng)
    return np.hstack([anchors, conditions.links.kin])


def _needs_chance(books: Books, links: np.ndarray) -> np.ndarray:
    """Which must meet any type at all: traits alone may tell one, and no link gives no rival."""
    return (links < 3) | (books.wires.case.shape[1] > len(books.wires.mirror))


def _in_doubt(scores: np.ndarray) -> np.ndarray:
    return scores[:, 1:].max(axis=1) > scores[:, 0] - _HOPELESS


def move_cells(state: State, conditions: Conditions, *, opens_types: bool = True) -> Effect:
    """Gibbs sweeps in which each cell meets its rivals."""
    rng, books = conditions.rng, open_books(state, conditions)
    anchors = _anchors_of_rivals(state, conditions, books)
    cells = np.flatnonzero(conditions.model.known < 0)
    lonely = _needs_chance(books, np.diff(books.wires.start))
    anchors = np.column_stack([anchors, np.where(lonely, rng.permutation(len(anchors)), -1)])
    if is_screened(books.wires):
        turn = rng.random(len(cells)) < _SHARE_UNRIVALLED
        cells = cells[turn | (anchors[cells].max(axis=1) >= 0)]
    for _ in range(_SWEEPS):
        cells = rng.permutation(cells)
        noise = rng.gumbel(size=(len(cells), anchors.shape[1] + 2))
        offers = OWN | (NEW if opens_types else 0)
        scores = search_move(books, cells, anchors[cells], offers, conditions, noise)
        # A cell that its own type won by far has nothing to gain from another look.
        cells = cells[_in_doubt(scores)]
    state.retype(conditions.model, books.ledger.types, [])
    return Effect()


def merge_types(state: State, conditions: Conditions, *, slack: float = 0.0) -> Effect:
    """Join each unnamed type to a rival, where that raises the density. Small types go first.

    Among many types, a merger may lose `slack` nats for each link of the one that goes.
    """
    if state.n_types <= FEW_TYPES:
        return merge_few_types(state, conditions)
    types, rng = state.types, conditions.rng
    books = open_books(state, conditions)
    rivals = rival_types(conditions.links, books, None, conditions.threads)[0]
    by_chance = types[rng.integers(len(types), size=len(rivals))]
    links = books.ledger.degrees[: len(rivals)].sum(axis=1)
    if is_screened(books.wires):
        by_chance[~_needs_chance(books, links)] = -1
    rivals = np.column_stack([rivals, by_chance])
    sizes = np.bincount(types)
    free = np.setdiff1d(np.arange(len(sizes)), types[conditions.model.known >= 0])
    free = free[np.argsort(sizes[free], kind="stable")]
    turn = np.full(len(sizes), len(free))
    turn[free] = np.arange(len(free))
    order, bounds = runs_of(turn[types])
    anchors = members_of(types, rivals[free], rng)
    against_staying = np.zeros((len(free), anchors.shape[1] + 2))
    against_staying[:, 0] = -slack * links[free]
    runs = bounds[: len(free) + 1]
    search_move(books, order, anchors, OWN | WHOLE, conditions, against_staying, runs)
    state.retype(conditions.model, books.ledger.types, [])
    return Effect()


def move_names(state: State, conditions: Conditions) -> Effect:
    """Give each name's labelled cells the type that suits them best, one name to a type.

    A few labels hold a type only loosely. Its other cells can drift until it is another one.
    """
    known = conditions.model.known
    if known.max() < 0 or known.min() >= 0:
        return Effect()
    books, labelled = open_books(state, conditions), np.flatnonzero(known >= 0)
    order, bounds = runs_of(known[labelled])
    # First, labelled cells leave a type that has gathered around them though it is another.
    names, homes = np.arange(len(bounds) - 1), state.types[labelled[order[bounds[:-1]]]]
    against = np.outer(_overreach(state.types, known, names, homes), [-1.0, 0.0])
    move(books, labelled[order], np.empty((len(names), 0)), OWN | NEW, 1.0, against, bounds)
    state.retype(conditions.model, books.ledger.types, [])
    books, types = open_books(state, conditions), state.types
    asked = labelled[members_of(known[labelled], names, conditions.rng)]
    rivals = rival_types(conditions.links, books, asked, conditions.threads)[0]
    anchors = members_of(types, rivals, conditions.rng)
    slots, scores = move(books, labelled[order], anchors, OWN | WEIGH | FIT, bounds=bounds)
    scores[:, 0] = np.nan_to_num(scores[:, 0], neginf=0.0)
    name, choice = np.nonzero(np.isfinite(scores))
    overreach = _overreach(types, known, name, slots[name, choice])
    scores[name, choice] -= overreach * (choice > 0)
    # The solver wants whole costs above zero.
    lead = np.round(10 * (scores[name, choice] - scores[name, 0]).clip(-1e6, 1e6)) - (choice > 0)
    costs = sparse.csr_array((lead.max() + 1 - lead, (name, slots[name, choice])))
    types = types.copy()
    types[labelled] = min_weight_full_bipartite_matching(costs)[1][known[labelled]]
    state.retype(conditions.model, types, [])
    return Effect()


def _overreach(
    types: np.ndarray, known: np.ndarray, names: np.ndarray, slots: np.ndarray
) -> np.ndarray:
    """The nats against a name for a type that, labelled like the others, would have more labels.

    One stray label would otherwise name a large type that has none.
    """
    sizes = np.bincount(types)
    shares = (np.bincount(types, known >= 0) / sizes)[types]
    labels = np.bincount(known[known >= 0])[names]
    ratio = (np.median(shares[shares > 0]) * sizes[slots] / labels).clip(min=1)
    return (_OVERREACH_WEIGHT * labels * (ratio - 1 - np.log(ratio))).clip(max=_MOST_OVERREACH)


def fix_anchors(state: State, conditions: Conditions) -> Effect:
    """Choose the anchors of the exact sweep: cells of each cell's type, and of its rivals.

    A cell that all of those suit far worse gets none, and is weighed only when chance offers it
    its own type. This does nothing once tuning has ended, so kept draws all use the same anchors.
    """
    if conditions.iteration + 1 == conditions.settings.tune:
        books, cells = open_books(state, conditions), runs_of(state.types)[0]
        mates = members_of(state.types, np.repeat(state.types[:, None], 3, axis=1), conditions.rng)
        rivals = _anchors_of_rivals(state, conditions, books)
        cells = cells[conditions.model.known[cells] < 0]
        scores = weigh(books, cells, rivals[cells], OWN | NEW, conditions)[1]
        state.anchors = np.hstack([mates, rivals]).astype(np.int32)
        state.anchors[cells[~_in_doubt(scores)]] = -1
    return Effect()
