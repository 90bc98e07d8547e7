"""A control in plain PyMC: the latent-position cluster model.

Cells lie in a hidden space, in a mixture of spherical Gaussians, and link more often the nearer
they are (Handcock, Raftery and Tantrum, 2007). It is N × N, so it suits a thousand cells.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.blocking import DictToArrayBijection
from pymc.pytensorf import gradient
from scipy.optimize import minimize
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import roc_auc_score

import connectotype as ct

_EVALUATIONS = 200

Point = dict[str, np.ndarray]


class LatentFit(NamedTuple):
    """Each cell's likeliest group, and the in-sample AUC for links."""

    groups: np.ndarray
    auc: float


def latent_position_model(linked: np.ndarray, n_dimensions: int, n_groups: int) -> pm.Model:
    """`linked` is a symmetric (cell, cell) array of booleans. The groups are summed out."""
    upper = np.triu_indices(len(linked), 1)
    with pm.Model() as model:
        weights = pm.Dirichlet("weights", np.full(n_groups, 3.0))
        centres = pm.Normal("centres", 0, 4, shape=(n_groups, n_dimensions))
        variances = pm.InverseGamma("variances", 3, 1, shape=n_groups)
        positions = pm.Flat("positions", shape=(len(linked), n_dimensions))
        around = pm.Normal.dist(centres, pm.math.sqrt(variances)[:, None])
        in_group = pm.math.log(weights) + pm.logp(around, positions[:, None]).sum(axis=-1)
        pm.Deterministic("group", in_group.argmax(axis=1))
        pm.Potential("mixture", pm.math.logsumexp(in_group, axis=1).sum())

        norms = (positions**2).sum(axis=1)
        squares = (norms[:, None] + norms - 2 * positions @ positions.T)[upper]
        # The small constant keeps the gradient finite where two cells meet.
        logit = pm.Normal("intercept", 0, 5) - pm.math.sqrt(squares + 1e-3)
        pm.Bernoulli("links", logit_p=pm.Deterministic("logit", logit), observed=linked[upper])
    return model


def fit_latent_positions(graph: ct.Graph, n_dimensions: int, n_groups: int, seed: int) -> LatentFit:
    """Climb towards the posterior mode from the graph's principal components."""
    linked = graph.to_sparse().toarray() > 0
    linked |= linked.T
    positions = PCA(n_dimensions, random_state=seed).fit_transform(linked)
    positions /= positions.std()
    centres = KMeans(n_groups, random_state=seed).fit(positions).cluster_centers_
    model = latent_position_model(linked, n_dimensions, n_groups)
    start = {
        "weights_simplex__": np.zeros(n_groups - 1),
        "centres": centres,
        "variances_log__": np.full(n_groups, -1.0),
        "positions": positions,
        "intercept": np.array(0.0),
    }
    mode = _climb(model, start)
    outputs = model.replace_rvs_by_values([model["group"], model["logit"]])
    groups, logits = _function(model, outputs)(mode)
    return LatentFit(groups, float(roc_auc_score(linked[np.triu_indices(len(linked), 1)], logits)))


def _function(model: pm.Model, outputs: list[Any]) -> Callable[[Point], Any]:
    # The arrays are long, so NumPy does well, and compiling would take longer than the fit.
    return model.compile_fn(
        outputs, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )


def _climb(model: pm.Model, start: Point) -> Point:
    """L-BFGS, as in `pm.find_MAP`, whose arguments and result differ between PyMC's versions."""
    flat = DictToArrayBijection.map({each.name: start[each.name] for each in model.value_vars})
    cost = -model.logp()
    cost_and_slope = _function(model, [cost, gradient(cost, model.value_vars)])

    def point(values: np.ndarray) -> Point:
        return DictToArrayBijection.rmap(flat._replace(data=values))

    options = {"maxfun": _EVALUATIONS}
    best = minimize(
        lambda x: cost_and_slope(point(x)), flat.data, jac=True, method="L-BFGS-B", options=options
    )
    return point(best.x)
