"""A column of the cell table as evidence, declared in one way for every kind of model."""

from __future__ import annotations

from pytensor.tensor import TensorVariable

from connectotype.models.declaration import declaration_of
from connectotype.models.evidence import unused_name
from connectotype.models.names import safe_name
from connectotype.models.pairs.features import sampled_feature
from connectotype.models.partners.traits import feature_trait
from connectotype.support.errors import ModelError


def column_feature(column: str, *, types: TensorVariable, name: str | None = None) -> None:
    """Add a column of numbers or categories to any model, as ``--feature`` does.

    Parameters
    ----------
    column : str
        Of the cell table that `CRP` was given. Blank cells are skipped.
    types : variable
        What `CRP` returned. A `Partners` or a `Wiring` must have been declared on it.
    name : str, optional
        How its variables' names begin. By default they follow the column.
    """
    declaration, name = declaration_of(types), name or unused_name(safe_name(column))
    if not declaration.n_graphs:
        raise ModelError(f"Declare the feature {column!r} after the first Partners or Wiring.")
    if declaration.partner_graphs:
        feature_trait(declaration.connectome, column, name, types)
    else:
        sampled_feature(name, declaration.connectome, column, types=types)
