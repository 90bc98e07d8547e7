"""Each occupied block's parameters as draws that ArviZ can read, whatever the types' labels."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from connectotype.analysis.grouping.assignment import read_typing
from connectotype.analysis.grouping.partitions import contingency
from connectotype.analysis.posterior import Posterior, read_posterior
from connectotype.analysis.prediction.pairs import choose_graph

_MAX_VALUES = 5_000_000  # blocks x draws


def block_parameters(
    trace: Any, *, graph: str | None = None, types: pd.Series | None = None, seed: int = 0
) -> xr.Dataset:
    """Draws of the parameters of each block that holds a link, for ``az.summary`` and plots.

    In a draw, a reported type is the type that holds most of its cells. Past five million values,
    the blocks with the fewest links are left out.

    Parameters
    ----------
    trace : Run, InferenceData or DataTree
    graph : str, optional
        Needed when the run has several graphs.
    types : Series, optional
        Any typing, by cell id. By default a run's own, or the consensus.
    seed : int
        For a model of partners, whose blocks are sampled from their conditional posterior.

    Returns
    -------
    Dataset
        Variables by (chain, draw, block), with the coordinates ``pre_type``, ``post_type`` and
        ``links``. A model of pairs has those that it declared. One of partners has ``share``, the
        chance that a link of `pre_type` goes to `post_type`, and ``size``, the median size of
        such a link. Both leave out links that cross sides.
    """
    draws = read_posterior(trace)
    name, typing = choose_graph(draws.connectome, graph), read_typing(draws, types)
    sample = draws.block_sampler(name, np.random.default_rng(seed))
    observed, shape = draws.connectome.graphs[name], draws.types.shape[:2]
    ends = typing.labels[np.stack([observed.pre, observed.post])]
    blocks, links = np.unique(
        ends if observed.directed else np.sort(ends, 0), axis=1, return_counts=True
    )
    kept = np.argsort(-links, kind="stable")[: _MAX_VALUES // np.prod(shape)]
    found = []
    for chain, draw in np.ndindex(shape):
        pre, post = contingency(typing.labels, draws.types[chain, draw]).argmax(axis=1)[
            blocks[:, kept]
        ]
        found.append(sample(chain, draw, pre, post))
    pre_names, post_names = np.array(typing.names, dtype=object)[blocks[:, kept]]
    coordinates = {
        **{dim: draws.groups["posterior"][dim].to_numpy() for dim in ("chain", "draw")},
        "block": [f"{pre} > {post}" for pre, post in zip(pre_names, post_names, strict=True)],
        "pre_type": ("block", pre_names),
        "post_type": ("block", post_names),
        "links": ("block", links[kept]),
    }
    return xr.Dataset({key: _variable(draws, key, found) for key in found[0]}, coordinates)


def _variable(draws: Posterior, name: str, found: list[dict[str, np.ndarray]]) -> xr.Variable:
    values = np.stack([each[name] for each in found])
    further = [f"{name}_dim_{axis}" for axis in range(values.ndim - 2)]
    shape = *draws.types.shape[:2], *values.shape[1:]
    return xr.Variable(["chain", "draw", "block", *further], values.reshape(shape))
