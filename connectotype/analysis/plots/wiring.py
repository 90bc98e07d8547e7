"""The connection matrix, and blocks' curves over their data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from connectotype.analysis.plots.layout import (
    FAINT,
    INK,
    Layout,
    axes_or_new,
    mark_types,
    new_axes,
    tidy,
)
from connectotype.analysis.prediction.pairs import choose_graph, is_observed
from connectotype.analysis.rules.circuits import blocks_with_links, link_counts
from connectotype.analysis.rules.curves import curves_by_draw, distance_grid, linked_distances
from connectotype.support.errors import InputError

_MAX_PIXELS = 1000
_POOLS = 12
_CANDIDATES = 60  # blocks, of which the default ones are chosen
_MAX_PAIRS = 100_000  # counted in a block; a sample stands for more


def plot_matrix(
    trace: Any,
    *,
    graph: str | None = None,
    types: pd.Series | None = None,
    sort: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """A dot for each link, with cells sorted by type, or as given if not `sort`.

    Past 1,000 cells a dot stands for several pairs, and is darker the more of them are linked.
    """
    layout, ax = Layout.of(trace, types), axes_or_new(ax, (6, 6))
    connectome = layout.draws.connectome
    links, total = connectome.graphs[choose_graph(connectome, graph)], connectome.n_cells
    order = layout.sorted_cells() if sort else np.arange(total)
    side = total if total <= _MAX_PIXELS else _MAX_PIXELS // 2
    pixel = np.argsort(order) * side // total
    counts = link_counts(links, pixel).toarray()
    darkest = np.quantile(counts[counts > 0], 0.95) if counts.any() else 1
    image = np.empty((side, side, 4))
    image[..., :3], image[..., 3] = to_rgb(INK), np.sqrt(counts / darkest).clip(0, 1)
    ax.imshow(image, extent=(0, total, total, 0), zorder=2)
    if sort:
        mark_types(ax, layout, layout.typing.labels[order])
    else:
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set_color(FAINT)
    ax.set_xlabel("receiving cell" if links.directed else "cell")
    ax.set_ylabel("sending cell" if links.directed else "cell")
    return ax


def plot_block_curves(
    trace: Any,
    *,
    blocks: Sequence[tuple[str, str]] | None = None,
    graph: str | None = None,
    types: pd.Series | None = None,
    axes: Sequence[Axes] | None = None,
) -> list[Axes]:
    """Blocks' curves with 90% bands, over the share of pairs seen linked at each distance.

    `blocks` are (pre type, post type) names, one for each of `axes`. By default they are blocks
    rich in links over many distances, each type used as seldom as possible.
    """
    layout = Layout.of(trace, types)
    draws, typing = layout.draws, layout.typing
    if not draws.has_distance:
        raise InputError("This run ignores distance, so it has no curves. Fit with positions.")
    name = choose_graph(draws.connectome, graph)
    directed = draws.connectome.graphs[name].directed
    grid, centres, names = distance_grid(draws, 60), draws.bin_distances, layout.captions
    grid = grid[: max(2, np.searchsorted(grid, 1.5 * linked_distances(draws, name, 0.99)[0]) + 1)]
    # Neighbouring bins are pooled, or small blocks would show only zeros and ones.
    pool = np.searchsorted(np.linspace(0, grid[-1], _POOLS + 1)[1:], centres)
    if blocks is None:
        chosen = _rich_blocks(layout, name, pool, 6 if axes is None else len(axes))
    else:
        chosen = [(typing.label_of(pre), typing.label_of(post)) for pre, post in blocks]
    axes = new_axes(len(chosen), (3.4, 2.6)) if axes is None else list(axes)
    if len(axes) < len(chosen):
        raise InputError(f"There are {len(chosen)} blocks but {len(axes)} axes. Give one for each.")
    pre_labels, post_labels = np.array(chosen, dtype=np.int64).reshape(-1, 2).T
    most = draws.draws_for_band
    curves = np.array([*curves_by_draw(draws, name, typing, pre_labels, post_labels, grid, most)])
    for at, (ax, (pre, post)) in enumerate(zip(axes, chosen, strict=False)):
        colour, curve = layout.colours[pre], curves[:, at]
        pairs, links = _block_counts(layout, name, pre, post)
        lower, upper = np.quantile(curve, [0.05, 0.95], axis=0)
        ax.fill_between(grid, lower, upper, color=colour, alpha=0.3, linewidth=0)
        ax.plot(grid, curve.mean(axis=0), color=colour, linewidth=2)
        seen, linked, where = (
            np.bincount(pool, weights)[:_POOLS] for weights in (pairs, links, pairs * centres)
        )
        seen, linked, where = seen[seen > 0], linked[seen > 0], where[seen > 0]
        size = 6 + 40 * np.sqrt(seen / seen.max(initial=1))
        ax.scatter(where / seen, linked / seen, size, INK, linewidths=0, zorder=3, clip_on=False)
        top = max(upper.max(), (linked / seen).max(initial=0))
        ax.set(xlim=(0, None), ylim=(0, 1 if top > 0.3 else 1.2 * top or 1))
        ax.set(xlabel="distance", ylabel="chance of a link")
        title = f"{names[pre]} {'→' if directed else '–'} {names[post]}"
        ax.set_title(f"{title}\n{links.sum():,.0f} links", fontsize=9, pad=8)
        tidy(ax)
    for spare in axes[len(chosen) :]:
        spare.set_axis_off()
    return axes


def _block_counts(
    layout: Layout, name: str, pre: int, post: int, most: int = _MAX_PAIRS
) -> tuple[np.ndarray, np.ndarray]:
    """A block's observed pairs and links, by distance bin."""
    draws, labels = layout.draws, layout.typing.labels
    graph, n_bins = draws.connectome.graphs[name], len(draws.bin_distances)
    first, second = np.flatnonzero(labels == pre), np.flatnonzero(labels == post)
    size = len(first) * len(second)
    picked = np.random.default_rng(0).choice(size, min(size, most), replace=False)
    rows, columns = first[picked // len(second)], second[picked % len(second)]
    seen = is_observed(draws.connectome, name, rows, columns)
    weight = size / len(picked) / (2 if pre == post and not graph.directed else 1)
    pairs = np.bincount(draws.bin_of(rows[seen], columns[seen]), minlength=n_bins) * weight
    inside = layout.matrices[name][first][:, second].tocoo()
    links = np.bincount(draws.bin_of(first[inside.row], second[inside.col]), minlength=n_bins)
    links //= 2 if pre == post and not graph.directed else 1
    return np.maximum(pairs, links), links


def _rich_blocks(layout: Layout, name: str, pool: np.ndarray, count: int) -> list[tuple[int, int]]:
    pre, post, links = blocks_with_links(layout.draws.connectome.graphs[name], layout.typing.labels)
    if not len(links):
        return [(0, 0)]
    richest = np.argsort(-links, kind="stable")[:_CANDIDATES]
    pre, post, worth = pre[richest], post[richest], links[richest].astype(float)
    for at, block in enumerate(zip(pre, post, strict=True)):
        # A block shows its curve only if its pairs lie at many distances.
        pairs = np.bincount(pool, _block_counts(layout, name, *block, _MAX_PAIRS // 10)[0])[:_POOLS]
        worth[at] *= np.count_nonzero(pairs >= 4) + 1
    chosen: list[tuple[int, int]] = []
    while len(chosen) < count and worth.any():
        at = int(worth.argmax())
        chosen.append((int(pre[at]), int(post[at])))
        worth[at] = 0
        worth /= (1 + np.isin(pre, chosen[-1])) * (1 + np.isin(post, chosen[-1]))
    return chosen
