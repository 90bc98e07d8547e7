"""The links of a sample of cells, against those that the model expects of the same cells.

In a large tissue a cell is not scored against every other. Partners are sampled, the plausible
ones surely and the rest seldom, and weighted back (Horvitz and Thompson 1952).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from connectotype.analysis.checks.tally import Tally, choose_edges, count_in, draw_sums, range_of
from connectotype.analysis.posterior import Posterior
from connectotype.analysis.prediction.pairs import is_observed, links, random_pairs
from connectotype.analysis.rules.circuits import link_counts

_SCANNED = 8_000_000  # sampled cells x all cells
_ANY_PARTNERS = 500  # of a cell, sampled however implausible
_OVERSAMPLING = 30  # partners sampled for each link that a rough guess expects
_DEGREE_QUANTILES = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95)
_DISTANCE_QUANTILES = (0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97)


class Sample(NamedTuple):
    """Pairs of the sampled cells."""

    slot: np.ndarray  # cell * ends + end; a directed graph has two ends, sending first
    pre: np.ndarray
    post: np.ndarray
    weights: np.ndarray


def tally_links(
    draws: Posterior, name: str, used: list[tuple[int, int]], rng: np.random.Generator
) -> dict[str, Tally]:
    """The check of degrees, and that of distances if the model has them."""
    connectome = draws.connectome
    n_cells, seen = connectome.n_cells, links(connectome, name)
    ends = 2 if connectome.graphs[name].directed else 1
    cells = rng.permutation(n_cells)[: int(np.clip(_SCANNED // n_cells, 100, 400))]
    relative_rates = rates_by_distance(draws, seen.pre, seen.post, rng)
    parts, chances = [], []
    for number, (chain, draw) in enumerate(used[: len(cells)]):
        own = cells[number :: len(used)]
        parts.append(part := sample_pairs(draws, name, (chain, draw), own, relative_rates, rng))
        chances.append(draws.link_probability(name, chain, draw, part.pre, part.post))
    sample, chance = (
        Sample(*map(np.concatenate, zip(*parts, strict=True))),
        np.concatenate(chances),
    )

    def replicate(groups: np.ndarray, count: int, kept: np.ndarray | slice) -> np.ndarray:
        mean = sample.weights * chance
        variance = np.bincount(groups, mean * (1 - chance), count)
        return draw_sums(np.bincount(groups, mean, count)[kept], variance[kept], rng)

    slots = (cells[:, None] * ends + np.arange(ends)).ravel()
    link_slots = np.append(seen.pre * ends, seen.post * ends + ends - 1)
    degrees = np.bincount(link_slots, minlength=n_cells * ends)[slots]
    edges = choose_edges(degrees, True, _DEGREE_QUANTILES)
    replicated = [count_in(each, edges) for each in replicate(sample.slot, n_cells * ends, slots)]
    tallies = {"degree": Tally(edges, True, count_in(degrees, edges), np.array(replicated))}
    theirs = np.flatnonzero(np.isin(link_slots, slots)) % len(seen.pre)
    if draws.has_distance and len(theirs):
        lengths = draws.distance(seen.pre[theirs], seen.post[theirs])
        edges = choose_edges(lengths, False, _DISTANCE_QUANTILES)
        groups = range_of(draws.distance(sample.pre, sample.post), edges)
        # A link between two sampled cells is counted at both ends, which adds to the noise.
        twice = 1 + len(cells) / n_cells
        noise = replicate(groups, len(edges) - 1, slice(None))
        noise = (noise.mean(axis=0) + (noise - noise.mean(axis=0)) * np.sqrt(twice)).clip(0)
        tallies["distance"] = Tally(edges, False, count_in(lengths, edges), noise)
    return tallies


def rates_by_distance(
    draws: Posterior, pre: np.ndarray, post: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """By distance bin, how much likelier a link is than at any distance; never near zero."""
    some = rng.integers(len(pre), size=20_000)
    of_links, of_pairs = (
        (np.bincount(bins, minlength=len(draws.bin_distances)) + 1) / len(bins)
        for bins in (
            draws.bin_of(pre[some], post[some]),
            draws.bin_of(*random_pairs(draws.connectome, 100_000, rng)),
        )
    )
    return of_links / of_pairs + 0.2


def sample_pairs(
    draws: Posterior,
    name: str,
    at: tuple[int, int],
    cells: np.ndarray,
    relative_rates: np.ndarray,
    rng: np.random.Generator,
) -> Sample:
    """Observed pairs of `cells`, chosen by the types of the (chain, draw) `at`."""
    found = _pairs_by_cell(draws, name, draws.types[at], cells, relative_rates, rng)
    sample = Sample(*map(np.concatenate, zip(*found, strict=True)))
    observed = is_observed(draws.connectome, name, sample.pre, sample.post)
    return Sample(*(column[observed] for column in sample))


def _pairs_by_cell(
    draws: Posterior,
    name: str,
    types: np.ndarray,
    cells: np.ndarray,
    relative_rates: np.ndarray,
    rng: np.random.Generator,
) -> Iterator[Sample]:
    graph, everyone = draws.connectome.graphs[name], np.arange(len(types))
    sent, sizes = link_counts(graph, types), np.bincount(types).clip(1)
    by_end = [sent, sent.T.tocsr()] if graph.directed else [sent]
    densities = [
        each[types[cells]].toarray() / sizes / sizes[types[cells], None] for each in by_end
    ]
    for at, cell in enumerate(cells):
        near = _OVERSAMPLING * relative_rates[draws.bin_of(np.full_like(everyone, cell), everyone)]
        uniform = rng.random(len(types))
        for end, density in enumerate(densities):
            chance = density[at][types] * near + _ANY_PARTNERS / len(types)
            others = np.flatnonzero(uniform < chance)
            own = np.full_like(others, cell)
            pre, post = (others, own) if end else (own, others)
            yield Sample(own * len(by_end) + end, pre, post, 1 / chance[others].clip(max=1))
