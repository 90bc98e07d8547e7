"""The tables of a paper: the levels, the connectivity between types, and what differs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from connectotype.analysis.differences.connections import contrast_connections
from connectotype.analysis.differences.groups import Groups
from connectotype.analysis.differences.types import contrast_types
from connectotype.analysis.grouping.assignment import doubt_of
from connectotype.analysis.grouping.levels import score_levels
from connectotype.analysis.rules.connectivity import connectivity_table
from connectotype.datasets.columns import label_column
from connectotype.runs.run import RunLike, as_run


def levels(run: RunLike, *, by: str | None = None) -> pd.DataFrame:
    """A run's nested levels, from the broadest, and what each gains.

    Parameters
    ----------
    run : Run or path
    by : str, optional
        A column of labels in the cell table to score against. By default the run's `truth`, or
        else its known types.

    Returns
    -------
    DataFrame
        By ``level``: its number of ``groups``; whether it ``is_types``; ``wiring_explained``, the
        share of the differences between the types that it keeps; the cells' mean ``confidence``;
        and with labels, their adjusted Rand index ``ari``.
    """
    run = as_run(run)
    found, labels = run._levels, None
    if by is not None:
        labels = pd.Series(label_column(run.connectome, by), run.connectome.cells.index, object)
    elif "levels" not in run.summary:
        labels = run.types.get("truth")
    if labels is not None:
        labels = labels.reindex(run.types_at().dropna().index)
        found = found._replace(rows=[{k: x[k] for k in x if k != "ari"} for x in found.rows])
    return pd.DataFrame(score_levels(found, labels)).set_index("level")


def connectivity(run: RunLike, *, level: int | None = None, by: str | None = None) -> pd.DataFrame:
    """The table of types by types: a row for each two that are linked, the strongest first.

    Parameters
    ----------
    run : Run or path
    level : int, optional
        One of the run's levels, from 1 for the broadest. By default its types.
    by : str, optional
        A column of the cell table. A link counts under its sender's value.

    Returns
    -------
    DataFrame
        ``graph``, ``pre_type``, ``post_type``, ``synapses``, ``links`` (pairs of cells),
        ``input_fraction`` of all that `post_type` receives, ``output_fraction`` of all that
        `pre_type` sends, and the column `by`. An undirected graph has a row each way.
    """
    run = as_run(run)
    groups = None if by is None else Groups.of(run.connectome, by)
    return connectivity_table(run.connectome, run.types_at(level), groups)


def contrast(
    run: RunLike,
    by: str,
    *,
    groups: str | Sequence[str] = (),
    level: int | None = None,
    by_type: bool = False,
) -> pd.DataFrame:
    """What differs in the wiring between groups of cells, such as two sexes, ages or sides.

    Parameters
    ----------
    run : Run or path
    by : str
        A column of the cell table, or "animal" or "side".
    groups : str or sequence of str
        Which of its values to compare, in order. By default all, sorted.
    level : int, optional
        As for `connectivity`.
    by_type : bool
        Give a row for each type: its cells in each group, the ``similarity`` of its wiring across
        them from 0 to 1, and the groups that it is ``missing_in``.

    Returns
    -------
    DataFrame
        A row for each connection, the likeliest difference first: ``graph``, ``pre_type``,
        ``post_type``; its synapses in each group, as in an animal of usual completeness;
        ``log2_ratio``, of the second group over the first, or among more of the strongest over the
        weakest; and ``q``, a false discovery rate, which is NaN where too little was seen.
        ``attrs["noise"]`` says where the noise was taken from: "animals", "sides" or "bulk".
    """
    run = as_run(run)
    connectome, types = run.connectome, run.types_at(level)
    found = Groups.of(connectome, by, groups)
    if by_type:
        return contrast_types(connectome, types, found)
    doubt = doubt_of(run.types)
    if level is not None:
        doubt = np.minimum(doubt, 1 - run._levels.columns[f"confidence_{level}"].to_numpy())
    return contrast_connections(connectome, types, doubt, found)
