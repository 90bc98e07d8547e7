"""Each occupied block's parameters as draws that ArviZ can read, whatever the types' labels."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from connectotype.analysis.draws import Draws
from connectotype.analysis.grouping.assignment import as_draws, read_typing
from connectotype.analysis.grouping.partitions import contingency
from connectotype.analysis.prediction.by_link import LinkModel
from connectotype.analysis.prediction.pairs import choose_graph
from connectotype.datasets import count_thresholds
from connectotype.support.errors import InputError

_MAX_VALUES = 5_000_000  # blocks x draws


def block_parameters(
    trace: Any, *, graph: str | None = None, types: pd.Series | None = None, seed: int = 0
) -> xr.Dataset:
    """Draws of the parameters of each block that holds a link, for ``az.summary`` and plots.

    In a draw, a reported type is the type that holds most of its cells. Past five million values,
    the blocks with the fewest links are left out.

    Parameters
    ----------
    trace : InferenceData or DataTree
    graph : str, optional
        Needed when the run has several graphs.
    types : Series, optional
        Any typing, by cell id. The consensus by default.
    seed : int
        For a model of partners, whose blocks are drawn back from their conditional posterior.

    Returns
    -------
    Dataset
        Variables by (chain, draw, block), with the coordinates ``pre_type``, ``post_type`` and
        ``links``. A model of pairs has those that it declared. One of partners has ``share``, the
        chance that a link of `pre_type` goes to `post_type`, and ``size``, the median size of
        such a link. Both leave out links that cross sides.
    """
    draws = as_draws(trace)
    name, typing = choose_graph(draws.connectome, graph), read_typing(draws, types)
    if draws.of_partners and name not in draws.partners:
        raise InputError(
            "This run does not record its model of partners: it is of an earlier release, or was "
            "made from another run. Use `block_curves`, or fit again."
        )
    observed, shape = draws.connectome.graphs[name], draws.types.shape[:2]
    ends = typing.labels[np.stack([observed.pre, observed.post])]
    blocks, links = np.unique(
        ends if observed.directed else np.sort(ends, 0), axis=1, return_counts=True
    )
    kept = np.argsort(-links, kind="stable")[: _MAX_VALUES // np.prod(shape)]
    model, rng = LinkModel(draws, name) if draws.of_partners else None, np.random.default_rng(seed)
    found = []
    for chain, draw in np.ndindex(shape):
        pre, post = contingency(typing.labels, draws.types[chain, draw]).argmax(axis=1)[
            blocks[:, kept]
        ]
        found.append(
            _drawn_back(model, chain, draw, pre, post, rng)
            if model
            else draws.block_values(name, chain, draw, pre, post)
        )
    pre_names, post_names = np.array(typing.names, dtype=object)[blocks[:, kept]]
    coordinates = {
        **{dim: draws.groups["posterior"][dim].to_numpy() for dim in ("chain", "draw")},
        "block": [f"{pre} > {post}" for pre, post in zip(pre_names, post_names, strict=True)],
        "pre_type": ("block", pre_names),
        "post_type": ("block", post_names),
        "links": ("block", links[kept]),
    }
    return xr.Dataset({key: _variable(draws, key, found) for key in found[0]}, coordinates)


def _variable(draws: Draws, name: str, found: list[dict[str, np.ndarray]]) -> xr.Variable:
    values = np.stack([each[name] for each in found])
    further = [f"{name}_dim_{axis}" for axis in range(values.ndim - 2)]
    shape = *draws.types.shape[:2], *values.shape[1:]
    return xr.Variable(["chain", "draw", "block", *further], values.reshape(shape))


def _drawn_back(
    model: LinkModel,
    chain: int,
    draw: int,
    pre: np.ndarray,
    post: np.ndarray,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    types, given = model.draws.types[chain, draw].astype(np.int64), model.parameters(chain, draw)
    links, n_types = np.flatnonzero(~model.crossing), int(types.max()) + 1
    own, other = (types[cells] for cells in model.ends(links)[0])
    keys, block, counts = np.unique(own * n_types + other, return_inverse=True, return_counts=True)
    row = pd.Index(keys).get_indexer(pre.astype(np.int64) * n_types + post)
    counts = np.append(counts, 0)[row]
    unmet = given.concentration + given.discount * np.bincount(keys // n_types, None, n_types)[pre]
    offered = np.bincount(other, None, n_types)[post] / max(len(own), 1)
    mass = np.where(counts > 0, counts - given.discount, unmet * offered).clip(min=1e-9)
    whole = given.concentration + np.bincount(own, None, n_types)[pre]
    drawn = {"share": rng.beta(mass, (whole - mass).clip(min=1e-9))}
    if (law := model.record.law) is not None:
        scores = np.resize(law.scores(model.sizes[links], model.animal[links]), len(own))
        # An undirected link within a type is in its row twice.
        ends = 1 + ((pre == post) & (not model.graph.directed))
        weight = counts / ends + (given.within / given.between) ** 2
        mean = np.append(np.bincount(block, scores), 0)[row] / ends / weight
        animal = int(np.bincount(model.animal).argmax())
        drawn["size"] = law.sizes_at(rng.normal(mean, given.within / np.sqrt(weight)), animal)
        if model.are_counts:
            drawn["size"] += count_thresholds(model.draws.connectome, model.name)[animal] - 1
    return drawn
