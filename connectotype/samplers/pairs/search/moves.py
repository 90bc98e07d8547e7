"""One round of search: merge, split, redivide and move cells, with the blocks integrated out.

These moves climb rather than keep detailed balance, so they belong to tuning alone.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from connectotype.models.compiled.terms import FeatureTerm, Values
from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.pairs.kernels.blocks import update_units
from connectotype.samplers.pairs.links import Links
from connectotype.samplers.pairs.search.cell_moves import move_cells
from connectotype.samplers.pairs.search.collapsed import Collapsed, Proposal, summarised
from connectotype.samplers.pairs.search.collapsed_loops import borrowed_fits
from connectotype.samplers.pairs.search.prior_points import Nodes, add_fitted_nodes, prior_nodes
from connectotype.samplers.pairs.search.redraw_blocks import redraw_blocks
from connectotype.samplers.pairs.search.splitting import (
    entropy_between,
    feature_summary,
    first_guesses,
    halves,
    leading_direction,
    refine,
)
from connectotype.samplers.state import State

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

_MERGE_PARTNERS = 2
# Algorithm 8 serves larger types as well, and faster.
_SMALL_TYPE = 60
_MOST_MOVED = 3000
_PROBE_FITS = 4
_UNLIKE_DEGREES = 1.3


def search_types(state: State, conditions: Conditions) -> Effect:
    """Integrate the blocks out, run a round of search, and draw them again."""
    model, rng, clamped = conditions.model, conditions.rng, conditions.model.known >= 0
    search = collapse(model, conditions.links, state, conditions.temperature, rng)
    swept = not clamped.all() and search_round(search, clamped, rng)
    learned = redraw_blocks(search, state, conditions.held, rng)
    return Effect(covered=frozenset(learned | {model.types_name} if swept else learned))


def collapse(
    model: CompiledModel, links: Links, state: State, temperature: float, rng: np.random.Generator
) -> Collapsed:
    nodes = []
    for term, values, counts in zip(model.terms, state.values, state.counts(model), strict=True):
        each = prior_nodes(term, state.hypers, counts, rng)
        if isinstance(term, FeatureTerm) and term.variables:
            each = _add_nodes_for_halves(each, term, state.types, state.hypers, temperature, rng)
        n_units = term.n_units(state.n_types)
        nodes.append(
            add_fitted_nodes(each, term, values, state.hypers, counts, n_units, temperature, rng)
        )
    return Collapsed(model, links, state, nodes, temperature)


def _add_nodes_for_halves(
    nodes: Nodes,
    term: FeatureTerm,
    types: np.ndarray,
    hypers: Values,
    temperature: float,
    rng: np.random.Generator,
) -> Nodes:
    """Add nodes fitted to the halves of each type: in many dimensions no prior draw comes close."""
    summary, groups = feature_summary(term), 2 * types
    for slot in np.flatnonzero(np.bincount(types) > 1):
        groups[types == slot] += halves(leading_direction(summary[types == slot], rng))
    counts, n_groups = term.count(groups), int(groups.max()) + 1
    start = nodes.starts[nodes.fits(counts, n_groups).argmax(axis=1)]
    values = {name: value[start] for name, value in nodes.values.items()}
    for _ in range(_PROBE_FITS):
        values = update_units(term, values, hypers, counts, temperature, rng)
    return add_fitted_nodes(nodes, term, values, hypers, counts, n_groups, temperature, rng)


def search_round(search: Collapsed, clamped: np.ndarray, rng: np.random.Generator) -> bool:
    """Returns whether most cells had the chance to move."""
    _split(search, clamped, rng)
    visited = _move(search, clamped, rng)
    _merge(search, clamped, rng)
    return visited > 0.75 * int(np.count_nonzero(~clamped))


def _split(search: Collapsed, clamped: np.ndarray, rng: np.random.Generator) -> None:
    summaries = [feature_summary(t) for t in search.model.terms if isinstance(t, FeatureTerm)]
    for slot in rng.permutation(np.flatnonzero(search.evidence.sizes > 2)):
        idle = search.idle_slot()
        if idle is None:
            return
        cells, slots = search.members(slot), np.array([slot, idle])
        guesses = first_guesses(search, cells, slot, summaries, rng)
        tries = [refine(search, cells, guess, slots, clamped) for guess in guesses]
        delta, proposal = max(tries, key=lambda each: each[0], default=(0.0, None))
        if proposal is not None and delta > 0:
            search.accept(proposal)


def _move(search: Collapsed, clamped: np.ndarray, rng: np.random.Generator) -> int:
    small = search.evidence.sizes[search.types] <= _SMALL_TYPE
    cells = rng.permutation(np.flatnonzero(small & ~clamped))[:_MOST_MOVED]
    data = search.tables, search.tissue.near, search.links
    move_cells(
        cells, search.evidence, *data, search.partition, search.model.slots, rng.random(len(cells))
    )
    return len(cells)


def _alike(search: Collapsed) -> list[tuple[int, int]]:
    """Pairs of types where one loses little by taking the other's curves, best first."""
    held = search.evidence
    occupied = np.flatnonzero(held.sizes)
    feature_best = summarised(held.features[:, occupied])[1]
    losses: dict[tuple[int, int], float] = {}
    end_of = search.links.ends[search.links.view_of, 0]
    for row, slot in enumerate(occupied.tolist()):
        rows = np.ascontiguousarray(held.blocks[:, slot])
        by_side = borrowed_fits(rows, held, search.links.mirror)[:, occupied]
        fit = by_side.sum(axis=0)
        fit += np.take_along_axis(held.features[:, slot], feature_best, axis=1).sum(axis=0)
        others = {*np.argsort(-fit, kind="stable")[: _MERGE_PARTNERS + 1]}
        # Cells with cut axons are like their type only in what they receive.
        for end in range(search.tissue.n_ends if search.tissue.n_ends > 1 else 0):
            others |= {*np.argsort(-by_side[end_of == end].sum(axis=0), kind="stable")[:2]}
        for other in sorted(others - {row}):
            losses[min(slot, occupied[other]), max(slot, occupied[other])] = fit[row] - fit[other]
    return sorted(losses, key=lambda pair: losses[pair])


def _mergers(search: Collapsed, kept: int, lost: int) -> Iterator[Proposal]:
    """The plain merger, and those in which cell factors take over a difference in degree."""
    yield (plain := search.propose_merge(kept, lost))
    tissue, links = search.tissue, search.links
    if len(tissue.factors) == 1 or not len(links.view_of):
        return
    halves = [search.members(kept), search.members(lost)]
    end_of = links.ends[links.view_of[links.side], 0]
    steps = tissue.steps[:, search.levels]
    # By (half, end).
    held = [end_of[links.column[links.entries(each)[0]]] for each in halves]
    n_links = np.array([np.bincount(each, minlength=tissue.n_ends) for each in held]) + 0.5
    exposure = np.array([tissue.factors[steps[:, each]].sum(axis=1) for each in halves])
    degrees = n_links / exposure
    # What the difference in degree alone is worth, were degrees Poisson.
    pooled = n_links.sum(axis=0) / exposure.sum(axis=0)
    degree_evidence = (n_links * np.log(degrees / pooled)).sum() / search.temperature
    gaps = np.log(degrees.max(axis=0) / degrees.min(axis=0))
    if (
        gaps.max() < np.log(_UNLIKE_DEGREES)
        or search.delta_log_density(plain) < -2 * degree_evidence
    ):
        return
    by_rank, top = np.argsort(tissue.factors), len(tissue.factors) - 1
    ranks = np.argsort(by_rank)[steps]
    gaps *= top / np.ptp(np.log(tissue.factors))
    tries = {tuple((gaps + bias).astype(int).clip(max=top)) for bias in (0.3, 0.8)}
    for shifts in sorted(tries - {(0,) * tissue.n_ends}):
        moved = ranks.copy()
        for end, shift in enumerate(shifts):
            sparse, dense = (halves[each] for each in np.argsort(degrees[:, end]))
            # The denser half rises only as far as the other cannot fall.
            up = max(0, shift - round(ranks[end, sparse].mean()))
            up = min(up, top - round(ranks[end, dense].mean()))
            moved[end, dense] += up
            moved[end, sparse] += up - shift
        yield search.propose_merge(kept, lost, tissue.level_of(by_rank[moved.clip(0, top)]))


def _swapped(search: Collapsed, slots: np.ndarray, clamped: np.ndarray) -> Iterator[Proposal]:
    """Two types with their unnamed cells exchanged, in case a name has taken another's cells."""
    cells = search.members(*slots)
    second = (search.types[cells] == slots[1]) == clamped[cells]
    if all(each.any() and not each.all() for each in (second, clamped[cells])):
        yield search.propose(cells, second, slots)


def _accept_best(
    search: Collapsed, proposals: Iterable[Proposal], cost: Callable[[], float] = lambda: 0.0
) -> bool:
    """`cost` is worked out only for a proposal that raises the score."""
    scored = [(search.delta_log_density(each), each) for each in proposals]
    delta, best = max(scored, key=lambda each: each[0], default=(0.0, None))
    if best is None or delta <= 0 or delta <= cost():
        return False
    search.accept(best)
    return True


def _merge(search: Collapsed, clamped: np.ndarray, rng: np.random.Generator) -> None:
    """Merge types that are alike; or else see whether their cells divide better another way."""
    sizes = search.evidence.sizes
    for kept, lost in _alike(search):
        if not (sizes[kept] and sizes[lost]):
            continue
        slots, named = np.array([kept, lost]), search.types[clamped]
        n_named = (kept in named) + (lost in named)
        cost = partial(entropy_between, search, slots, clamped)
        if n_named < 2 and _accept_best(search, _mergers(search, kept, lost), cost):
            continue
        if n_named and _accept_best(search, _swapped(search, slots, clamped)):
            continue
        # Named types cannot merge and split again, so this is their only way to trade some cells.
        chance = 1.0 if n_named == 2 else 0.25 * (min(sizes[kept], sizes[lost]) > 1)
        if sizes[kept] + sizes[lost] > 4 and rng.random() < chance:
            cells, larger = search.members(kept, lost), max(kept, lost, key=sizes.__getitem__)
            for guess in first_guesses(search, cells, larger, [], rng):
                delta, proposal = refine(search, cells, guess, slots, clamped)
                if proposal is not None and delta > 0:
                    search.accept(proposal)
                    break
