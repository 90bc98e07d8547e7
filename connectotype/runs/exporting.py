"""Writing a stored run's types for other tools."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from connectotype.analysis.explanations.profiles import Profiles
from connectotype.analysis.exports import graphml, h5ad, neuroglancer
from connectotype.analysis.exports import table as cell_table
from connectotype.analysis.grouping.assignment import cell_index, read_typing
from connectotype.analysis.posterior import read_posterior
from connectotype.datasets.columns import category_column, numeric_column
from connectotype.runs.provenance import require_no_input
from connectotype.runs.run import (
    CELLS,
    RUN_FILES,
    Run,
    RunLike,
    as_run,
    require_outside_runs,
    writing,
)
from connectotype.support.atomic import Writer, write_files
from connectotype.support.errors import InputError, print_note
from connectotype.support.options import ExportFormat, ExportNodes, require_choice


def export(
    run: RunLike, format: ExportFormat, out: str | os.PathLike[str], *, nodes: ExportNodes = "cells"
) -> Path:
    """Write a run's types for another tool.

    Parameters
    ----------
    run : Run or path
    format : {"neuroglancer", "anndata", "graphml", "table"}
        Segment properties, with each cell's type as its label; an .h5ad file of
        `to_anndata`; the typed graph; or the cell table that the fit
        was given with the results beside it, as CSV, xlsx or Parquet by the ending of `out`.
    out : path
        The file to write, or for "neuroglancer" the folder that gets an ``info`` file.
    nodes : {"cells", "types"}
        What the nodes of a GraphML file are.

    Returns
    -------
    Path
        `out`.
    """
    require_choice("--format", format, get_args(ExportFormat))
    require_choice("--nodes", nodes, get_args(ExportNodes))
    if nodes != "cells" and format != "graphml":
        raise InputError(f"--nodes applies to --format graphml, not {format}. Leave it out.")
    out = Path(out)
    if format == "table":
        cell_table.check_ending(out)
    run, path = as_run(run), out / "info" if format == "neuroglancer" else out
    with writing(path):
        _check_place(path, format, run.folder)
        require_no_input(path, run.history.steps)
    run = run.typed if nodes == "types" else run
    draws = read_posterior(run.trace)
    table = run.types.reindex(cell_index(draws)).drop(columns="best_chain_type", errors="ignore")
    content: str | Writer
    if format == "neuroglancer":
        content = neuroglancer.segment_properties(table)
    elif format == "table":
        cells = _given_cells(run)
        content = cell_table.table_file(cell_table.beside(cells, table), path, list(cells))
    elif format == "anndata":
        content = partial(h5ad.write_h5ad, to_anndata(run))
    elif nodes == "cells":
        content = partial(graphml.write_graphml, graphml.cell_network(draws.connectome, table))
    else:
        network = graphml.type_network(draws.connectome, table, read_typing(draws, table))
        content = partial(graphml.write_graphml, network)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_files({path: content})
    return out


def to_anndata(run: RunLike) -> Any:
    """The run as AnnData, for scanpy. It needs the extra ``anndata``.

    Parameters
    ----------
    run : Run or path

    Returns
    -------
    anndata.AnnData
        ``X`` has each cell's synapses with each partner type. ``obs`` has the results, the levels
        and the cell table, whose column gets the prefix ``input_`` where a result has its name.
        ``obsm`` has ``X_pca`` and ``X_tsne`` of the wiring, and any positions. ``obsp`` has each
        graph.
    """
    run = as_run(run)
    draws, table = read_posterior(run), run.types.drop(columns="best_chain_type", errors="ignore")
    table = table.assign(**run._levels.columns)
    for column in run.connectome.cells:
        name, values = str(column), run.connectome.cells[column]
        while name in table or name == table.index.name:
            name = f"input_{name}"
        with suppress(InputError):
            numbers = numeric_column(run.connectome, column)
            # Long ids would lose their last digits as floats.
            if category_column(run.connectome, column) is None and not (abs(numbers) > 2**53).any():
                values = numbers
        table[name] = values
    return h5ad.to_anndata(Profiles(draws, read_typing(draws, table)), table)


def _given_cells(run: Run) -> pd.DataFrame:
    if run.cells is not None:
        return run.cells
    print_note(
        f"This run did not record its cell table, or has lost {CELLS}, so the file has the results "
        "alone. Join them to your table by cell_id."
    )
    return pd.DataFrame(index=run.types.index)


def _check_place(path: Path, format: ExportFormat, folder: Path | None) -> None:
    if folder is not None and path.resolve() in [(folder / name).resolve() for name in RUN_FILES]:
        raise InputError(f"{path} is a file of the run itself. Give another --out.")
    require_outside_runs(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file as --out.")
    if format != "neuroglancer":
        return
    if path.parent.is_file():
        raise InputError(
            f"{path.parent} is a file, and this format is a folder. Give another --out."
        )
    # Volumes and meshes call their description `info` too.
    if path.exists() and neuroglancer.PROPERTIES.encode() not in path.read_bytes():
        raise InputError(
            f"{path} holds something other than segment properties. Give another --out."
        )
