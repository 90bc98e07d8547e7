"""The traits of cells in the ready-made model of partners: degrees, crossing and features."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from connectotype.datasets import Connectome, Graph, numeric_column
from connectotype.datasets.columns import category_column
from connectotype.models.declaration import declaration_of
from connectotype.models.evidence import unused_name
from connectotype.models.names import safe_name
from connectotype.models.partners.counting import crosses
from connectotype.models.partners.likelihoods import Trait
from connectotype.models.partners.marks import require_graph
from connectotype.support.errors import InputError

_VALUES = 20
# A cut cell keeps this share of its links on average, and often next to none.
_CUT_SHARE, _CUT_SHAPE = 1 / 3, 0.5
_CROSSING_SHARES = (0.003, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.98)
_CROSSING_FIRMNESS = 80.0
_PURITY, _PAIRS_OF_PRIOR = 0.95, 10
# In nats for a type, and so the most that dividing it by a category alone can gain.
_COST_OF_MIXING = 25.0


def _ends(graph: Graph, pre: np.ndarray, post: np.ndarray) -> dict[str, np.ndarray]:
    """For each kind of degree, how many of these pairs each cell has."""
    sent, received = (np.bincount(end, minlength=graph.n_cells) for end in (pre, post))
    return {"sent": sent, "received": received} if graph.directed else {"links": sent + received}


def degree_traits(
    graph: str, *, types: TensorVariable, may_be_cut: bool = True, prefix: str | None = None
) -> None:
    """The default's `Trait`s for a graph: the links that a cell sends, receives and sends across.

    Parameters
    ----------
    graph : str
        Its name in the connectome that `CRP` was given.
    types : variable
        What `CRP` returned.
    may_be_cut : bool
        Allow for cells that have far fewer links than their type.
    prefix : str, optional
        How the variables' names begin. By default they follow the graph.
    """
    connectome = declaration_of(types).connectome
    if len(require_graph(connectome, graph).pre):
        _degrees(
            connectome, connectome.graphs[graph], prefix or safe_name(graph), types, may_be_cut
        )


def _degrees(
    connectome: Connectome, graph: Graph, prefix: str, types: TensorVariable, may_be_cut: bool
) -> None:
    animal = connectome.animal_numbers
    sizes = np.bincount(animal)
    shape = pm.LogNormal(f"{prefix}_degree_shape", np.log(5), 0.5)
    cut = pm.Beta(f"{prefix}_cut_share", 1.5, 3.5) if may_be_cut else None
    hidden, over = _ends(graph, *graph.unobserved.T), crosses(connectome, graph.pre, graph.post)
    crossing = _ends(graph, graph.pre[over], graph.post[over])
    for kind, degree in _ends(graph, graph.pre, graph.post).items():
        if connectome.sides is not None and over.any():
            # As a share of the degree, so that a cut cell has its type's.
            name = f"{prefix}_{kind}_crossing"
            observed = np.where(connectome.sides < 0, np.nan, crossing[kind])
            Trait(name, _crossing, _CROSSING_SHARES, degree, types=types, observed=observed)
        seen = 1 - hidden[kind] / (sizes[animal] - 1).clip(min=1)
        scale = (np.bincount(animal, degree) / sizes.clip(min=1))[animal] / degree.mean()
        exposure = np.round(seen * scale, 2)
        usual = degree[exposure > 0] / exposure[exposure > 0]
        means = np.geomspace(0.1, usual.max(initial=0) + 1, _VALUES)
        # A type's mean is likelier where many cells' degrees are.
        nearby = np.exp(-2 * (np.log1p(usual)[:, None] - np.log1p(means)) ** 2)
        weights = (nearby / nearby.sum(axis=1, keepdims=True)).sum(axis=0) + 1e-9
        Trait(
            f"{prefix}_{kind}",
            _degree,
            means,
            exposure,
            shape,
            cut,
            types=types,
            observed=np.where(exposure > 0, degree, np.nan),
            weights=weights + 0.1 * weights.mean(),
        )


def _crossing(share: Any, degree: Any) -> TensorVariable:
    return pm.BetaBinomial.dist(
        _CROSSING_FIRMNESS * share, _CROSSING_FIRMNESS * (1 - share), degree
    )


def _degree(mean: Any, exposure: Any, shape: Any, cut: Any) -> TensorVariable:
    if cut is None:
        return pm.NegativeBinomial.dist(mu=mean * exposure, alpha=shape)
    return pm.CustomDist.dist(mean * exposure, shape, cut, logp=_whole_or_cut)


def _whole_or_cut(links: Any, mean: Any, shape: Any, cut: Any) -> TensorVariable:
    """A `pm.Mixture` of two negative binomials, which would take five times as long to score."""

    def negative_binomial(mean: Any, shape: Any) -> TensorVariable:
        ways = pt.gammaln(links + shape) - pt.gammaln(shape) - pt.gammaln(links + 1)
        return (
            ways
            + shape * pt.log(shape)
            + links * pt.log(mean)
            - (links + shape) * pt.log(mean + shape)
        )

    whole = pt.log1p(-cut) + negative_binomial(mean, shape)
    part = pt.log(cut) + negative_binomial(mean * _CUT_SHARE, np.float64(_CUT_SHAPE))
    return pt.maximum(whole, part) + pt.log1p(pt.exp(-pt.abs(whole - part)))


def feature_trait(connectome: Connectome, column: str, prefix: str, types: TensorVariable) -> None:
    """A column of the cell table, as measurements or as categories."""
    categories = category_column(connectome, column)
    if categories is None:
        observed = numeric_column(connectome, column)
    else:
        observed = np.where(categories.codes < 0, np.nan, categories.codes)
    known = observed[~np.isnan(observed)]
    if len(np.unique(known)) < 2:
        raise InputError(
            f"The feature {column!r} is blank or the same for every cell. Leave it out."
        )
    if categories is None:
        means = np.unique(np.quantile(known, np.linspace(0, 1, 3 * _VALUES)))
        spread = pm.Uniform(f"{prefix}_spread", known.std() / 10, known.std() * 1.5)
        Trait(prefix, _measurement, means, spread, types=types, observed=observed)
    else:
        _category_trait(prefix, observed, types)


def neuropil_traits(neuropils: np.ndarray, types: TensorVariable) -> None:
    """The region in which each cell sends the most, and that in which it receives the most."""
    for end, regions in zip(("output", "input"), neuropils.T, strict=True):
        codes = pd.factorize(regions, sort=True)[0]
        if codes.max() > 0:
            _category_trait(
                unused_name(f"{end}_neuropil"), np.where(codes < 0, np.nan, codes), types
            )


def _category_trait(prefix: str, observed: np.ndarray, types: TensorVariable) -> None:
    """A type has mostly one category, or those that go with one among cells that wire alike.

    So categories can divide a small type, but not a large one whose lineages all wire alike, as
    those of Kenyon cells do.
    """
    codes = np.nan_to_num(observed, nan=-1).astype(int)
    shares = np.bincount(codes[codes >= 0]) / np.count_nonzero(codes >= 0)
    cell, other = (codes[each] for each in declaration_of(types).neighbours.nonzero())
    together = _PAIRS_OF_PRIOR * np.tile(shares, (len(shares), 1))
    np.add.at(
        together, (cell[np.minimum(cell, other) >= 0], other[np.minimum(cell, other) >= 0]), 1
    )
    together /= together.sum(axis=1, keepdims=True)
    usual, usual_weights = shares[None], np.ones(1)
    if (names := declaration_of(types).connectome.known_types) is not None:
        # Labels show which categories share a type, and outweigh both guesses where they are many.
        seen = _labelled_together(codes, pd.factorize(names)[0])
        together, usual = ((x + seen) / (1 + seen.sum(axis=1)[:, None]) for x in (together, usual))
        usual_weights = shares
    chances = np.vstack([usual, together, _PURITY * np.eye(len(shares)) + (1 - _PURITY) * shares])
    weights = np.concatenate([usual_weights, shares * np.exp(-_COST_OF_MIXING), shares])
    Trait(prefix, pm.Categorical.dist, chances, types=types, observed=observed, weights=weights)


def _labelled_together(codes: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(category, category): for each labelled cell, the shares among the others of its name."""
    counts, both = np.zeros((known.max() + 1, codes.max() + 1)), (known >= 0) & (codes >= 0)
    np.add.at(counts, (known[both], codes[both]), 1)
    weighted = counts / (counts.sum(axis=1, keepdims=True) - 1).clip(min=1)
    return weighted.T @ counts - np.diag(weighted.sum(axis=0))


def _measurement(mean: Any, spread: Any) -> TensorVariable:
    return pm.StudentT.dist(4, mu=mean, sigma=spread)
