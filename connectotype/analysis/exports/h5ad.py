"""Cells with their wiring profiles as AnnData, for scanpy and its kin."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from connectotype.analysis.explanations.profiles import Profiles
from connectotype.analysis.grouping.embedding import principal_components, tsne
from connectotype.support.errors import InputError


def to_anndata(profiles: Profiles, table: pd.DataFrame) -> Any:
    """A row for each cell, and a column for each graph, direction and partner type in use."""
    try:
        import anndata
    except ImportError:
        raise InputError(
            "AnnData needs the package anndata. "
            "Install it with: pip install 'connectotype[anndata]'"
        ) from None

    connectome = profiles.draws.connectome
    used = np.unique(profiles.by_cell.indices)
    columns = pd.DataFrame(map(profiles.describe, used), columns=["graph", "direction", "type"])
    columns.index = pd.Index([":".join(row) for row in columns.to_numpy()])
    totals = profiles.by_cell[:, used]
    data = anndata.AnnData(
        # Built from its parts, so that SciPy picks the 32-bit indices that scanpy's tools need.
        sparse.csr_matrix((totals.data, totals.indices, totals.indptr), totals.shape, np.float32),
        obs=_storable(table),
        var=_storable(columns.rename(columns={"type": "partner"})),
    )
    if connectome.positions is not None:
        data.obsm["X_places" if profiles.draws.places_learned else "spatial"] = connectome.positions
    for name, graph in connectome.graphs.items():
        data.obsp[name.replace("/", "_")] = sparse.csr_matrix(graph.to_sparse(), dtype=np.float32)
    data.obsm["X_pca"] = components = principal_components(profiles.rooted(profiles.by_cell))
    data.obsm["X_tsne"] = tsne(components)
    return data


def write_h5ad(data: Any, path: Path) -> None:
    import anndata
    import h5py

    # Built in memory, because HDF5 crashes the process when a write to disk fails.
    content = io.BytesIO()
    packing = {"compression": "gzip", "compression_opts": 1}
    # pandas 3 turns all text into its own kind of array, which anndata writes only if asked.
    with (
        anndata.settings.override(allow_write_nullable_strings=True),
        h5py.File(content, "w") as file,
    ):
        file.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})
        parts = {"X": data.X, "obs": data.obs, "var": data.var, "obsm": dict(data.obsm)}
        parts["obsp"] = dict(data.obsp)
        for name, part in parts.items():
            anndata.io.write_elem(file, name, part, dataset_kwargs=packing)
    path.write_bytes(content.getbuffer())


def _storable(table: pd.DataFrame) -> pd.DataFrame:
    """Text as categories, and without NUL, which HDF5 cannot hold."""

    def texts(values: Any) -> pd.Index:
        return pd.Index([str(each).replace("\0", r"\x00") for each in values], dtype=object)

    columns = {}
    for name, column in table.items():
        name = str(name).replace("/", "_")  # HDF5 would take it for a path.
        if pd.api.types.is_numeric_dtype(column) and isinstance(column.dtype, np.dtype):
            columns[name] = column.to_numpy()
        else:
            words = column.astype(object).map(str, na_action="ignore")
            codes, names = pd.factorize(words.mask(words == ""), sort=True)
            columns[name] = pd.Categorical.from_codes(codes, texts(names))
    return pd.DataFrame(columns, texts(table.index).rename(table.index.name))
