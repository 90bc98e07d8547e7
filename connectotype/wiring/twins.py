"""Pair each cell with its twin on the other side, or in another animal.

Cells are compared by their totals over types of partners, and over single partners as the last
round paired those. A twin is a far more informative partner than a type is, so rounds improve. But
rounds also make chance pairs look alike. So pairing is done again on a part of the links, and only
what is found both times is trusted.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from connectotype.datasets import Connectome
from connectotype.support.threads import in_threads
from connectotype.wiring.places import adjacency
from connectotype.wiring.profiles import best_matches, indicator, log_degrees, profiles
from connectotype.wiring.twin_hints import Hints

#: Below this probability a cell is taken to have no twin.
LIKELY = 0.1
_CANDIDATES, _PROPAGATION_STEPS, _LEAST_SHARE = 8, 40, 0.02
_ROUNDS, _ROUNDS_AGAIN, _KEPT_AGAIN = 8, 7, 0.85
# Beside that of single partners, which makes up the rest of 1.
_TYPE_WEIGHT, _DEGREE_WEIGHT = 0.3, 0.02
# Nats for each unit of cosine, over the root of a cell's links.
_SHARPNESS = 4.0
# The similarity at which a cell is as likely to have no twin.
_UNMATCHED_SIMILARITY = 0.2
# A pair that was not found again counts for this much of the share of its type's pairs that were.
_FOUND_ONCE = 0.6
_SEED_SIMILARITY, _RANK_OF_EVEN_ODDS, _PAIRS_AT_ONCE = 2.0, 32, 20_000


class Twins(NamedTuple):
    """(cell,) arrays. A twin or a runner-up of -1 is none."""

    twin: np.ndarray
    probability: np.ndarray
    runner_up: np.ndarray

    @property
    def mutual(self) -> np.ndarray:
        """Whether a cell is its twin's twin."""
        return (self.twin >= 0) & (self.twin[self.twin] == np.arange(len(self.twin)))


def halves_of(connectome: Connectome) -> list[tuple[np.ndarray, np.ndarray]]:
    """The cells to pair: the two sides of each animal, or else the first animal with each other."""
    animal, sides = connectome.animal_numbers, connectome.sides
    halves = []
    if sides is not None:
        for each in np.unique(animal):
            left, right = (np.flatnonzero((animal == each) & (sides == side)) for side in (0, 1))
            halves += [(left, right)] if len(left) and len(right) else []
    cells = [np.flatnonzero(animal == each) for each in np.unique(animal)]
    return halves or [(cells[0], other) for other in cells[1:]]


def sided_views(connectome: Connectome) -> list[sparse.csr_array]:
    """As `adjacency`, with the links that cross between sides in views of their own."""
    views, sides = adjacency(connectome), connectome.sides
    if sides is None:
        return views
    parts = []
    for view in (each.tocoo() for each in views):
        crossing = sides[view.row] + sides[view.col] == 1
        for links in (each for each in (~crossing, crossing) if each.any()):
            ends = view.row[links], view.col[links]
            parts.append(sparse.csr_array((view.data[links], ends), view.shape))
    return parts


def find_twins(
    connectome: Connectome,
    types: np.ndarray,
    threads: int = 1,
    seeds: np.ndarray | None = None,
    *,
    across_animals: bool = False,
) -> Twins:
    """`types` are from 0, and need only be rough. The result does not depend on `threads`.

    `seeds` are (pair, 2) cells that are known to be twins. `across_animals` pairs a cell with its
    like on the same side of another animal.
    """
    found = Twins(np.full(len(types), -1), np.zeros(len(types)), np.full(len(types), -1))
    views = sided_views(connectome)
    halves = halves_of(replace(connectome, sides=None) if across_animals else connectome)
    for first, second in halves if connectome.degrees.any() else ():
        hints = Hints.of(connectome, first, second, seeds, same_side=across_animals)
        chance = hints.imposed(twin_probabilities(views, types, hints, threads), 1.0)
        for cells, others, table in ((first, second, chance), (second, first, chance.T.tocsr())):
            best, shares = _best_two(table)
            named = np.where(best < 0, -1, others[best])
            likely, better = shares[:, 0] >= LIKELY, shares[:, 0] > found.probability[cells]
            found.twin[cells[better]] = np.where(likely, named[:, 0], -1)[better]
            found.runner_up[cells[better]] = np.where(likely, named[:, 1], named[:, 0])[better]
            found.probability[cells[better]] = shares[better, 0]
    return found


def twin_probabilities(
    views: Sequence[sparse.csr_array],
    types: np.ndarray,
    hints: Hints,
    threads: int = 1,
) -> sparse.csr_array:
    """(first, second): the chance that two cells are twins, for each cell's likeliest few."""
    rng, thinned = np.random.default_rng(0), [view.copy() for view in views]
    for view in thinned:
        view.data *= rng.random(view.nnz) < _KEPT_AGAIN
        view.eliminate_zeros()
    tries = (views, _ROUNDS), (thinned, _ROUNDS_AGAIN)
    whole, again = in_threads(lambda each: _pair_up(*each, types, hints), tries, threads)
    both, group = whole.multiply(again).tocsr(), types[hints.first]
    repeated = np.bincount(group, both.sum(axis=1)) / (np.bincount(group, whole.sum(axis=1)) + 0.1)
    # A lone pair says little of its type, so types borrow from the whole.
    weight = np.bincount(group) / (np.bincount(group) + 2.0)
    share = (weight * repeated + (1 - weight) * both.sum() / max(whole.sum(), 1e-9))[group]
    once, twice = (
        sparse.diags_array(each) for each in (_FOUND_ONCE * share, np.minimum(2 * share, 1))
    )
    chance = (once @ (whole - both) + twice @ both).tocsr()
    return chance + _by_shape_alone(chance, hints) if hints.ranks.nnz else chance


def _by_shape_alone(chance: sparse.csr_array, hints: Hints) -> sparse.csr_array:
    """Pair the cells that wiring left over. They are so few that shape tells them apart."""
    free = [1 - chance.sum(axis=axis) for axis in (1, 0)]
    own, theirs = (sparse.diags_array(each * (each > 1 - LIKELY)) for each in free)
    ranks = hints.imposed(own.sign() @ hints.ranks @ theirs.sign(), 0.0)
    ranks.eliminate_zeros()
    ranks.data = _UNMATCHED_SIMILARITY + np.log(_RANK_OF_EVEN_ODDS / ranks.data)
    return _FOUND_ONCE * own @ _propagate_beliefs(ranks, *(np.ones(len(x)) for x in free)) @ theirs


def _best_two(table: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    entries = table.tocoo()
    order = np.lexsort((-entries.data, entries.row))
    row, column, value = entries.row[order], entries.col[order], entries.data[order]
    rank = np.arange(len(row)) - np.searchsorted(row, row)
    kept = (rank < 2) & (value > 0)
    best, shares = np.full((table.shape[0], 2), -1), np.zeros((table.shape[0], 2))
    best[row[kept], rank[kept]], shares[row[kept], rank[kept]] = column[kept], value[kept]
    return best, shares


def _pair_up(
    views: Sequence[sparse.csr_array],
    rounds: int,
    types: np.ndarray,
    hints: Hints,
) -> sparse.csr_array:
    """A cell that is in neither half, as on the midline, is its own image."""
    first, second, part = hints.first, hints.second, np.full(len(types), 2)
    part[first], part[second] = 0, 1
    degrees = log_degrees(views, part) * np.sqrt(_DEGREE_WEIGHT / len(views))
    sharpness = _SHARPNESS * np.sqrt(sum(np.diff(view.indptr) for view in views))
    by_type = profiles(views, indicator(types, int(types.max()) + 1))
    themselves = profiles(
        [view[first] for view in views], indicator(np.arange(len(part)), len(part))
    )
    weights = np.sqrt([_TYPE_WEIGHT, 1 - _TYPE_WEIGHT]).astype(np.float32)

    def paired(rows: sparse.csr_array, others: sparse.csr_array) -> sparse.csr_array:
        forth = _nearest(rows, others, degrees[first], degrees[second])
        similarity = forth.maximum(_nearest(others, rows, degrees[second], degrees[first]).T)
        scales = sharpness[first], sharpness[second]
        chance = _propagate_beliefs(hints.imposed(similarity, _SEED_SIMILARITY), *scales)
        if not hints.ranks.nnz:
            return chance
        alike = hints.ranks.tocoo()
        fits = _cosines(rows, others, alike.row, alike.col)
        fits -= ((degrees[first[alike.row]] - degrees[second[alike.col]]) ** 2).sum(axis=1)
        scale = np.minimum(scales[0][alike.row], scales[1][alike.col]).clip(min=_SHARPNESS)
        fits += hints.worth_of_ranks(similarity, chance) / scale
        similarity = similarity.maximum(sparse.csr_array((fits, alike.coords), alike.shape))
        return _propagate_beliefs(hints.imposed(similarity, _SEED_SIMILARITY), *scales)

    def joined(cells: np.ndarray, singly: sparse.csr_array) -> sparse.csr_array:
        return sparse.hstack([weights[0] * by_type[cells], weights[1] * singly], format="csr")

    chance, rows = paired(by_type[first], by_type[second]), joined(first, themselves)
    for _ in range(rounds - 1):
        mirror = _mirror(chance, first, second, part)
        chance = paired(rows, joined(second, profiles([view[second] for view in views], mirror)))
    return chance


def _cosines(
    rows: sparse.csr_array, others: sparse.csr_array, row: np.ndarray, other: np.ndarray
) -> np.ndarray:
    parts = (slice(at, at + _PAIRS_AT_ONCE) for at in range(0, len(row), _PAIRS_AT_ONCE))
    return np.concatenate([rows[row[at]].multiply(others[other[at]]).sum(axis=1) for at in parts])


def _nearest(
    rows: sparse.csr_array, others: sparse.csr_array, degrees: np.ndarray, their_degrees: np.ndarray
) -> sparse.csr_array:
    """The cosine, less the squared difference in degrees, of each row's best few."""
    own, theirs = ((each**2).sum(axis=1) for each in (degrees, their_degrees))
    own_terms = np.column_stack([2 * degrees, -own, -np.ones(len(own))])
    their_terms = np.column_stack([their_degrees, np.ones(len(theirs)), theirs])
    columns, scores = best_matches(rows, others.T.tocsr(), own_terms, their_terms, _CANDIDATES)
    row, at = np.nonzero(scores > 0)
    return sparse.csr_array((scores[row, at], (row, columns[row, at])), (len(own), len(theirs)))


def _propagate_beliefs(
    similarity: sparse.csr_array, sharpness: np.ndarray, their_sharpness: np.ndarray
) -> sparse.csr_array:
    """The chance of each pair where a cell has one twin at most, by belief propagation."""
    pairs = similarity.tocoo()
    row, column = pairs.row, pairs.col
    scale = np.minimum(sharpness[row], their_sharpness[column])
    odds, back = (
        np.exp(((pairs.data - _UNMATCHED_SIMILARITY) * scale).clip(-50, 300)),
        np.ones(pairs.nnz),
    )
    for _ in range(_PROPAGATION_STEPS):
        forth = odds / (1 + _without_own(odds * back, row))
        back = 1 / (1 + _without_own(forth, column))
    chance = odds * back / (1 + np.bincount(row, odds * back)[row])
    # The messages need not have settled, and a column must not promise more than one twin.
    chance /= np.bincount(column, chance).clip(min=1)[column]
    return sparse.csr_array((chance, (row, column)), similarity.shape)


def _without_own(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The sum of the other values in each one's group. Subtracting would lose it beside a giant."""
    top = np.zeros(groups.max(initial=0) + 1)
    np.maximum.at(top, groups, values)
    is_top = values == top[groups]
    rest = np.bincount(groups, np.where(is_top, 0, values), len(top))[groups]
    n_top = np.bincount(groups, is_top, len(top))[groups]
    return np.where(is_top, rest + (n_top - 1) * values, rest - values + n_top * top[groups])


def _mirror(
    chance: sparse.csr_array, first: np.ndarray, second: np.ndarray, part: np.ndarray
) -> sparse.csr_array:
    """(cell, cell): the image of each cell on the other side."""
    pairs = chance.tocoo()
    kept, alone = pairs.data > _LEAST_SHARE, np.flatnonzero(part == 2)
    one, other, share = first[pairs.row[kept]], second[pairs.col[kept]], pairs.data[kept]
    ends = np.concatenate([one, other, alone]), np.concatenate([other, one, alone])
    values = np.concatenate([share, share, np.ones(len(alone))]).astype(np.float32)
    return sparse.csr_array((values, ends), (len(part),) * 2)
