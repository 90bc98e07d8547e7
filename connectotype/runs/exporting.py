"""Writing a stored run's types for other tools."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from typing import get_args

from connectotype.analysis.explanations.profiles import Profiles
from connectotype.analysis.exports import graphml, h5ad, neuroglancer
from connectotype.analysis.grouping.assignment import as_draws, cell_index, read_typing
from connectotype.atomic import Writer, write_files
from connectotype.errors import InputError
from connectotype.options import ExportFormat, ExportNodes, require_choice
from connectotype.runs.questions import RunLike, as_run
from connectotype.runs.run import RUN_FILES, writing


def export(
    run: RunLike, format: ExportFormat, out: str | os.PathLike[str], *, nodes: ExportNodes = "cells"
) -> Path:
    """Write a run's types for another tool.

    Parameters
    ----------
    run : Run or path
    format : {"neuroglancer", "anndata", "graphml"}
        Segment properties, with each cell's type as its label; an .h5ad file of cells by partner
        types, which needs the extra ``anndata``; or the typed graph.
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
    run, out = as_run(run), Path(out)
    path = out / "info" if format == "neuroglancer" else out
    draws = as_draws(run.trace)
    table = run.types.reindex(cell_index(draws)).drop(columns="best_chain_type", errors="ignore")
    content: str | Writer
    if format == "neuroglancer":
        content = neuroglancer.segment_properties(table)
    elif format == "anndata":
        data = h5ad.to_anndata(Profiles(draws, read_typing(draws, table)), table)
        content = partial(h5ad.write_h5ad, data)
    elif nodes == "cells":
        content = partial(graphml.write_graphml, graphml.cell_network(draws.connectome, table))
    else:
        network = graphml.type_network(draws.connectome, table, read_typing(draws, table))
        content = partial(graphml.write_graphml, network)
    with writing(path):
        _check_place(path, format, run.folder)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_files({path: content})
    return out


def _check_place(path: Path, format: ExportFormat, folder: Path | None) -> None:
    if folder is not None and path.resolve() in [(folder / name).resolve() for name in RUN_FILES]:
        raise InputError(f"{path} is a file of the run itself. Give another --out.")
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
