"""What every kind of likelihood does as it is declared."""

from __future__ import annotations

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from connectotype.models.declaration import whole_model
from connectotype.models.names import safe_name
from connectotype.models.pymc_warnings import add_warning_variables
from connectotype.support.errors import ModelError


def add_to_model(name: str, log_likelihood: TensorVariable) -> TensorVariable:
    add_warning_variables(whole_model())
    return pm.Potential(unused_name(f"{safe_name(name)}_likelihood"), log_likelihood)


def unused_name(label: str) -> str:
    model = pm.modelcontext(None)
    while model.name_for(label) in model.named_vars:
        label += "2"
    return label


def observations(
    name: str, observed: ArrayLike, cells: ArrayLike | None, n_cells: int
) -> tuple[np.ndarray, np.ndarray]:
    try:
        values = np.asarray(observed, dtype=float)
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"The feature {name!r} is not numeric ({error}). Code categories as 0, 1, 2 and so on."
        ) from error
    rows = np.arange(n_cells) if cells is None else np.asarray(cells, dtype=np.int64)
    if values.ndim not in (1, 2) or rows.shape != values.shape[:1]:
        raise ModelError(
            f"The feature {name!r} has shape {values.shape} but needs {len(rows)} rows: "
            "one for each cell, or for each entry of `cells`."
        )
    if ((rows < 0) | (rows >= n_cells)).any():
        raise ModelError(f"`cells` of {name!r} must be row numbers from 0 to {n_cells - 1}.")
    present = ~np.isnan(values.reshape(len(values), -1)).any(axis=1)
    if not present.any() or np.isinf(values).any():
        raise ModelError(f"The feature {name!r} is empty or infinite. Mark unknown values as NaN.")
    return rows[present], values[present]


def log_density(name: str, distribution: TensorVariable, value: TensorVariable) -> TensorVariable:
    try:
        return pm.logp(distribution, value, warn_rvs=False)
    except (NotImplementedError, RuntimeError) as error:
        raise ModelError(
            f"The likelihood of {name!r} must return a distribution whose density PyMC knows, "
            f"such as pm.Poisson.dist(rate). PyMC says: {error}"
        ) from error
