"""What a model of partners says of single pairs, given one draw's types.

That model weighs links, not pairs, so these figures are derived from it. A block's links are
shared among its pairs in proportion to the two cells' degrees and to a curve over distance. A pair
that is linked is left out of its own prediction.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from connectotype.analysis.prediction.pairs import links
from connectotype.datasets import Connectome, count_thresholds
from connectotype.models.partners.counting import crosses
from connectotype.models.partners.size_laws import past_threshold
from connectotype.wiring.binning import Binning
from connectotype.wiring.distinct import distinct, distinct_rows
from connectotype.wiring.places import parts_of
from connectotype.wiring.profiles import k_means

# A block's curve is the graph's, raised to one of these powers. The usual one is likeliest.
_POWERS = np.array([0.0, 0.35, 0.7, 1.0, 1.4])
_POWER_PRIOR = np.log([0.05, 0.1, 0.2, 0.45, 0.2])
_USUAL = 3
_TILES = 48
_PAIRS_FOR_TILES = 200
# In links: how far a cell's degree is drawn to its type's, and a block's size to the graph's.
_DEGREE_PRIOR, _SIZE_PRIOR = 8.0, 1.5
_CHUNK = 8_192
# Links x draws. Counting a draw is slow, and a report asks about the same few many times.
_KEPT_LINKS = 40_000_000
_MOST_KEPT = 200


class _Blocks(NamedTuple):
    """The blocks that hold a link, in order of key, and then a row for all the others."""

    keys: np.ndarray
    links: np.ndarray
    sizes: np.ndarray  # sums of standard scores
    log_curve: np.ndarray  # sums of the log of the graph's curve
    power: np.ndarray  # positions in `_POWERS`; -1 until a block is first asked about


class _Draw(NamedTuple):
    types: np.ndarray
    blocks: _Blocks
    share: np.ndarray  # (end, cell) of its type's links
    cells: np.ndarray  # (type,)
    degrees: np.ndarray  # (end, type)
    tiles: np.ndarray  # (type, tile) the shares of the links that a type receives
    reached: np.ndarray  # (kind, power, type, tile) the mean curve from a type to a tile
    escape: np.ndarray  # (end, type) the chance that a link goes to a partner type not yet seen
    discount: float
    size_spread: float


class DerivedPairs:
    """One graph. A block's *kind* is 1 if its links cross between sides, and else 0."""

    def __init__(
        self, connectome: Connectome, name: str, binning: Binning, types: np.ndarray
    ) -> None:
        self.connectome, self.name, self.binning, self.types = connectome, name, binning, types
        self.graph = graph = connectome.graphs[name]
        self.animal = connectome.animal_numbers
        self.pre, self.post, values, _ = links(connectome, name)
        self.bins = binning.bin_of(self.pre, self.post).astype(np.uint16)
        self.kinds = crosses(connectome, self.pre, self.post)
        self.n_kinds = 1 + (connectome.sides is not None)
        self.degrees = np.array(
            [np.bincount(end, minlength=len(self.animal)) for end in (self.pre, self.post)], float
        )
        if not graph.directed:
            self.degrees[:] = self.degrees.sum(axis=0)
        cells = np.bincount(self.animal)
        pairs = (cells * (cells - 1.0)).sum() / (1 if graph.directed else 2)
        self.seen_share = max(1 - len(graph.unobserved) / max(pairs, 1), 0.01)

        animal = self.animal[self.pre]
        self.has_sizes, self.are_counts = bool((graph.values != 1).any()), graph.are_counts
        centred = self._logs(values, animal)
        counts = np.bincount(animal, minlength=len(cells)).clip(min=1)
        self.size_mean = np.bincount(animal, centred, len(cells)) / counts
        centred -= self.size_mean[animal]
        self.size_scale = np.sqrt(np.bincount(animal, centred**2, len(cells)) / counts).clip(0.05)
        self.scores = centred / self.size_scale[animal]
        kept = int(np.clip(_KEPT_LINKS // max(len(self.pre), 1), 2, _MOST_KEPT))
        self._most_kept, self._kept = kept, dict[tuple[int, int], _Draw]()

    def _draw(self, chain: int, draw: int) -> _Draw:
        # An `lru_cache` of the method would be a cycle, and keep these arrays until a collection.
        if (held := self._kept.pop((chain, draw), None)) is None:
            if len(self._kept) == self._most_kept:
                del self._kept[next(iter(self._kept))]
            held = self._count(chain, draw)
        return self._kept.setdefault((chain, draw), held)

    @cached_property
    def _geometry(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's tile; the curves (power, bin); their means (kind, power, tile, tile)."""
        rng, binning, connectome = np.random.default_rng(0), self.binning, self.connectome
        tile = np.zeros(len(self.animal), np.int64)
        if binning.centres.shape[1]:
            tile = k_means(binning.centres[binning.site], min(_TILES, len(tile) // 20 + 1), rng)
        tile = distinct_rows(np.column_stack([parts_of(connectome), tile]))[1]
        sizes, order = np.bincount(tile), np.argsort(tile, kind="stable")
        count = int(np.clip(2_000_000 // len(sizes) ** 2, 4, 50 * _PAIRS_FOR_TILES))
        offsets = (rng.random((2, len(sizes), count)) * sizes[:, None]).astype(np.int64)
        first, second = order[(np.cumsum(sizes) - sizes)[:, None] + offsets]
        pre, post = first[:, None], second
        if len(tile) ** 2 < len(sizes) ** 2 * count:  # Measuring every pair once is quicker.
            every = binning.bin_of(*np.indices((len(tile),) * 2).reshape(2, -1))
            bins = every[pre * len(tile) + post]
        else:
            bins = binning.bin_of(*(each.ravel() for each in np.broadcast_arrays(pre, post)))
        shape = len(sizes), len(sizes), binning.n_bins
        keys = bins.reshape(-1, count) + shape[2] * np.arange(len(sizes) ** 2)[:, None]
        shares = np.bincount(keys.ravel(), minlength=np.prod(shape)).reshape(shape) / count
        one = first[:, 0]
        together = self.animal[one][:, None] == self.animal[one]
        crossing = crosses(connectome, *np.broadcast_arrays(one[:, None], one))
        weights = np.outer(sizes, sizes) * together
        by_chance = np.einsum("ij,ijk->k", weights, shares) / weights.sum()
        links = np.bincount(self.bins, minlength=binning.n_bins)
        curve = (links + 0.5) / (links.sum() * by_chance + 0.5)
        curves = curve ** _POWERS[:, None]
        means = np.einsum("pk,ijk->pij", curves, shares)
        kinds = np.array([together & ~crossing, together & crossing])[: self.n_kinds]
        return tile, curves, kinds[:, None] * means

    def _keys(
        self, n_types: int, kind: np.ndarray, pre: np.ndarray, post: np.ndarray
    ) -> np.ndarray:
        if not self.graph.directed:
            pre, post = np.minimum(pre, post), np.maximum(pre, post)
        return (kind * np.int64(n_types) + pre) * n_types + post

    def _count(self, chain: int, draw: int) -> _Draw:
        types, (tile, curves, between) = self.types[chain, draw].astype(np.int64), self._geometry
        n_types = int(types.max()) + 1
        keys = self._keys(n_types, self.kinds, types[self.pre], types[self.post])
        keys, block = distinct(keys, self.n_kinds * n_types**2)
        links, sizes = np.bincount(block), np.bincount(block, self.scores)
        cells = np.bincount(types).clip(min=1)
        degrees = np.array([np.bincount(types, each) for each in self.degrees])
        drawn = (self.degrees + _DEGREE_PRIOR) / (degrees / cells + _DEGREE_PRIOR)[:, types]
        share = drawn / cells[types]
        shape = n_types, between.shape[-1]
        sent, received = (
            np.bincount(types * shape[1] + tile, each, np.prod(shape)).reshape(shape)
            for each in share
        )
        reached, tiles = (each.astype(np.float32) for each in (sent @ between, received))

        _, pre, post = np.unravel_index(keys, (self.n_kinds, n_types, n_types))
        # As Good and Turing, and Kneser and Ney: blocks of one link tell of those with none yet.
        once, twice = np.count_nonzero(links == 1), np.count_nonzero(links == 2)
        discount = float(np.clip(once / (once + 2 * twice + 1), 0.05, 0.8))
        partner_types = np.array([np.bincount(end, minlength=n_types) for end in (pre, post)])
        partner_types = (
            partner_types if self.graph.directed else partner_types.sum(axis=0, keepdims=True)
        )
        explained = (sizes**2 / (links + _SIZE_PRIOR)).sum() / max(links.sum(), 1)
        blocks = _Blocks(
            np.append(keys, np.iinfo(np.int64).max),
            np.append(links, 0),
            np.append(sizes, 0.0),
            np.append(np.bincount(block, np.log(curves[_USUAL])[self.bins]), 0.0),
            np.append(np.full(len(keys), -1, np.int8), np.int8(_USUAL)),
        )
        escape = (discount * partner_types + 0.5) / (degrees + 0.5)
        spread = float(np.sqrt(max(1 - explained, 0.05)))
        return _Draw(types, blocks, share, cells, degrees, tiles, reached, escape, discount, spread)

    def _rates(
        self,
        held: _Draw,
        kind: np.ndarray,
        pre: np.ndarray,
        post: np.ndarray,
        bins: np.ndarray,
        left_out: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each block's row, and the links expected of it were all its pairs in these bins."""
        n_types, blocks = len(held.cells), held.blocks
        keys, index = distinct(self._keys(n_types, kind, pre, post), self.n_kinds * n_types**2)
        kind, pre, post = np.unravel_index(keys, (self.n_kinds, n_types, n_types))
        row = np.searchsorted(blocks.keys, keys)
        row[blocks.keys[row] != keys] = -1
        new = np.flatnonzero(blocks.power[row] < 0)
        blocks.power[row[new]] = _best_powers(held, row[new], kind[new], pre[new], post[new])
        power, sent, received = blocks.power[row], held.degrees[0, pre], held.degrees[1, post]
        by_chance = (sent + 0.5) * (received + 0.5) / (self.degrees[0].sum() + 1)
        unseen = by_chance * np.sqrt(held.escape[0, pre] * held.escape[1, post]) / self.n_kinds
        reached = held.reached.reshape(-1, *held.reached.shape[2:])
        mean = _dot(reached, held.tiles, kind * len(_POWERS) + power, pre, post)
        # Within a type no cell pairs with itself, and an undirected pair has two ends to count.
        pair_share = np.where(pre == post, 1 - 1 / held.cells[pre].clip(min=2), 1.0)
        pair_share /= np.where((pre == post) & (not self.graph.directed), 2, 1)
        links = (blocks.links[row][index] - left_out - held.discount).clip(min=0) + unseen[index]
        curve = self._geometry[1][power[index], bins]
        return row[index], links * curve / (mean * pair_share * self.seen_share)[index]

    def curve(
        self, chain: int, draw: int, pre: np.ndarray, post: np.ndarray, bins: np.ndarray
    ) -> np.ndarray:
        """The chance of a link between two usual cells of these types, on one side."""
        held, none = self._draw(chain, draw), np.zeros_like(pre)
        rate = self._rates(held, none, pre, post, bins, none)[1]
        return -np.expm1(-_hazard(rate / (held.cells[pre] * held.cells[post])))

    def log_likelihood(
        self,
        chain: int,
        draw: int,
        pre: np.ndarray,
        post: np.ndarray,
        values: np.ndarray,
        bins: np.ndarray,
        pre_type: np.ndarray,
        post_type: np.ndarray,
    ) -> np.ndarray:
        held = self._draw(chain, draw)
        observed = self.graph.values_at(pre, post)
        left_out = (observed > 0) & (held.types[pre] == pre_type) & (held.types[post] == post_type)
        kind = crosses(self.connectome, pre, post).astype(np.int64)
        row, rate = self._rates(held, kind, pre_type, post_type, bins, left_out)
        for end, (cell, label) in enumerate(((pre, pre_type), (post, post_type))):
            own = self.degrees[end, cell] - (observed > 0) + _DEGREE_PRIOR
            rate *= own / (held.degrees[end, label] + _DEGREE_PRIOR * held.cells[label])
        hazard = _hazard(rate)
        result, linked = -hazard, np.flatnonzero(values > 0)
        result[linked] = np.log(-np.expm1(-hazard[linked]))
        if len(linked) and self.has_sizes:
            row, animal, own = row[linked], self.animal[pre[linked]], left_out[linked]
            links = held.blocks.links[row] - own + _SIZE_PRIOR
            taken = self._scores(np.where(own, observed[linked], values[linked]), animal)
            mean = (held.blocks.sizes[row] - np.where(own, taken, 0)) / links
            spread = held.size_spread * np.sqrt(1 + 1 / links)
            result[linked] += self._log_size(values[linked], animal, mean, spread)
        return result

    def _logs(self, values: np.ndarray, animal: np.ndarray) -> np.ndarray:
        past = past_threshold(values, self._thresholds[animal]) if self.are_counts else values
        return np.log(past)

    def _scores(self, values: np.ndarray, animal: np.ndarray) -> np.ndarray:
        return (self._logs(values, animal) - self.size_mean[animal]) / self.size_scale[animal]

    @cached_property
    def _thresholds(self) -> np.ndarray:
        return count_thresholds(self.connectome, self.name)

    def _log_size(
        self, values: np.ndarray, animal: np.ndarray, mean: np.ndarray, spread: np.ndarray
    ) -> np.ndarray:
        """Log-normal. A count takes the mass that rounds to it, and the least count all below."""
        if not self.are_counts:
            gap = (self._scores(values, animal) - mean) / spread
            scale = spread * self.size_scale[animal] * values
            return -(gap**2) / 2 - np.log(scale * np.sqrt(2 * np.pi))
        least = self._thresholds[animal]
        low, high = ((self._scores(values + half, animal) - mean) / spread for half in (-0.5, 0.5))
        low = np.where(values > least, low, -np.inf)
        with np.errstate(divide="ignore"):
            mass = log_ndtr(-low) + np.log1p(-ndtr(-high) / ndtr(-low).clip(min=1e-300))
        return np.where(values < least, -np.inf, np.maximum(mass, -700))


def _hazard(rate: np.ndarray) -> np.ndarray:
    """Minus the log chance of no link. A pair holds one link at most, so high rates level off."""
    rate = rate.clip(1e-300, 1e30)
    return -np.log1p(-rate / np.sqrt(np.sqrt(1 + np.square(np.square(rate / 0.98)))))


def _best_powers(
    held: _Draw, row: np.ndarray, kind: np.ndarray, pre: np.ndarray, post: np.ndarray
) -> np.ndarray:
    """The likeliest power of the curve for each of these blocks, given where its links lie."""
    means = [_dot(each, held.tiles, kind, pre, post) for each in held.reached.swapaxes(0, 1)]
    fits = _POWERS[:, None] * held.blocks.log_curve[row] - held.blocks.links[row] * np.log(means)
    return np.argmax(fits + _POWER_PRIOR[:, None], axis=0)


def _dot(
    reached: np.ndarray, tiles: np.ndarray, which: np.ndarray, pre: np.ndarray, post: np.ndarray
) -> np.ndarray:
    """The mean of a curve over each block's pairs."""
    means = np.empty(len(pre))
    for start in range(0, len(pre), _CHUNK):
        part = slice(start, start + _CHUNK)
        means[part] = np.einsum("ij,ij->i", reached[which[part], pre[part]], tiles[post[part]])
    return means.clip(min=1e-9)
