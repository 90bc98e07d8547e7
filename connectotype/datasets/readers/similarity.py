"""Scores of likeness between cells, such as NBLAST's. Only each cell's likest few are kept."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from connectotype.datasets.connectome import Graph
from connectotype.datasets.readers import names
from connectotype.datasets.readers.edge_lists import read_edge_list
from connectotype.datasets.readers.graphs import locate_cells
from connectotype.datasets.readers.headers import find_header
from connectotype.datasets.readers.ids import CellIndex
from connectotype.datasets.readers.layouts import read_listing
from connectotype.datasets.readers.listing import Listing
from connectotype.datasets.readers.matrix_labels import find_matrix
from connectotype.datasets.readers.numbers import parse_numbers
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.sources import Reader
from connectotype.datasets.readers.tables import Table
from connectotype.datasets.readers.text import TextColumn
from connectotype.support.errors import InputError

_LIKEST = 8
_SCORES = ("score", "sim", "nblast", "value")


def read_similarity(source: Any, reader: Reader, index: CellIndex) -> Graph:
    """An undirected graph whose values are ranks: 1 for a cell and its likest."""
    given = reader.options
    kept = {key: getattr(given, key) for key in ("exact_ids", "decimal", "encoding", "sheet")}
    listing = _listing(source, replace(reader, options=Options(**kept)), index)
    if len(listing.values) != 1:
        raise InputError(
            f"{listing.source} holds no scores. Give a matrix, or two ids and a score."
        )
    (scores,) = listing.values
    if isinstance(scores, TextColumn):
        name, remedy = scores.name, "Give a score there, or leave it blank."
        scores = parse_numbers(scores, listing.marks, lambda row: listing.place(row, name), remedy)
    pre, post = locate_cells(listing, index, reader.notes)
    known = (pre >= 0) & (post >= 0)
    if len(listing) and not known.any():
        raise index.nothing_in_common(listing.source, listing.pre[0])
    if not known.all():
        count = names.counted(int((~known).sum()), "score")
        reader.notes.append(f"{listing.source}: left out {count} of a cell outside {index.source}.")
    used = known & (pre != post) & np.isfinite(scores)
    if not used.any():
        raise InputError(
            f"{listing.source} has no score between two cells. Leave out --similarity."
        )
    return _likest(pre[used], post[used], scores[used], len(index))


def _listing(source: Any, reader: Reader, index: CellIndex) -> Listing:
    opened, name = reader.open(source, "similarity")
    if not isinstance(opened, Table) or find_matrix(opened, None):
        return read_listing(opened, name, reader, directed=False, known_ids=index, distances=True)
    header = find_header(opened, reader.options, index)
    columns = [
        at for at, each in enumerate(header.names) if each and opened.first_fields(header, at)
    ]
    scored = [at for at in columns if any(word in names.key(header.names[at]) for word in _SCORES)]
    if len(columns) < 3 or len(scored) > 1 or (len(columns) > 3 and not scored):
        raise InputError(
            f"{name}: cannot tell the two ids and the score among {names.listed(header.names)}. "
            "Keep three columns, or give a matrix with the ids along its first row and column."
        )
    score = (scored or columns)[-1]
    pre, post = [at for at in columns if at != score][:2]
    if len(columns) > 3 and all(len(each) == 1 for each in names.end_columns(header.names)):
        (pre,), (post,) = names.end_columns(header.names)
    options = replace(
        reader.options,
        pre_column=str(pre + 1),
        post_column=str(post + 1),
        value_column=str(score + 1),
    )
    return read_edge_list(opened, header, replace(reader, options=options), directed=False)


def _likest(pre: np.ndarray, post: np.ndarray, scores: np.ndarray, n_cells: int) -> Graph:
    """A pair's score is the mean of its two directions. Equal scores share their worst rank."""
    keys = np.minimum(pre, post).astype(np.int64) * n_cells + np.maximum(pre, post)
    keys, pair = np.unique(keys, return_inverse=True)
    means, ends = np.bincount(pair, scores) / np.bincount(pair), np.divmod(keys, n_cells)
    by_cell = pd.Series(np.tile(means, 2)).groupby(np.concatenate(ends))
    ranks = by_cell.rank(method="max", ascending=False).to_numpy().reshape(2, -1).min(axis=0)
    near = ranks <= _LIKEST
    return Graph(n_cells, ends[0][near], ends[1][near], ranks[near], directed=False)
