"""An edge list's column of regions: rows that repeat others, and where each cell's synapses lie."""

from __future__ import annotations

import re

import numpy as np
from scipy import sparse

from connectotype.datasets.readers import names
from connectotype.datasets.readers.text import TextColumn

_HEADING = re.compile("(primary|brain)?(roi|neuropile?|region)s?(name|pre|post)?|primary(pre|post)")
_SIDE = re.compile(r"(?i)(?:[ _-][lr]|\s*\([lr]\))$")
_NO_REGION = r"(?i)^(unassigned|unasgd|not_?primary|<?unspecified>?|unknown)$"
# Pairs in which one region equals another, and in which several add up to it, beyond chance.
_BEYOND_CHANCE, _LEAST_PAIRS = 20, 3
_MOST_REGIONS = 2000


def is_region(heading: str) -> bool:
    return bool(_HEADING.fullmatch(names.key(heading)))


def repeated_rows(
    regions: TextColumn, keys: np.ndarray, values: np.ndarray, source: str, notes: list[str]
) -> np.ndarray:
    """The rows of regions that, in every pair, are the sum of others. `keys` tell pairs apart."""
    n_regions = len(regions.values)
    if not 1 < n_regions <= _MOST_REGIONS:
        return np.zeros(len(keys), bool)
    pair = np.unique(keys, return_inverse=True)[1]
    table = sparse.csc_array((values, (pair, regions.codes)), (pair.max() + 1, n_regions))
    table.eliminate_zeros()
    shared = (table.sign().T @ table.sign()).toarray()
    n_pairs, order = shared.diagonal(), np.argsort(-table.sum(axis=0), kind="stable")
    words, totals = regions.values.to_pylist(), np.zeros(n_regions, bool)
    for at, whole in enumerate(order):
        smaller = order[at + 1 :]
        inside = smaller[(shared[whole, smaller] == n_pairs[smaller]) & (n_pairs[smaller] > 0)]
        parts, adds_up = _parts(table, whole, inside)
        listed = names.listed([words[part] for part in parts])
        totals[whole] = adds_up and n_pairs[whole] >= (
            _LEAST_PAIRS if len(parts) > 1 else _BEYOND_CHANCE
        )
        if totals[whole]:
            notes.append(
                f"{source}: the regions overlap. In every pair {words[whole]!r} is the sum of "
                f"{listed}, so it was left out. To add all rows, give --repeated-pairs sum."
            )
        elif n_pairs[parts].sum() >= max(_BEYOND_CHANCE, n_pairs[whole] / 2):
            notes.append(
                f"{source}: {listed} never exceed {words[whole]!r}, but do not add up to it, so "
                "all were counted. If they lie within it, export only the primary regions."
            )
    return totals[regions.codes]


def _parts(table: sparse.csc_array, whole: int, candidates: np.ndarray) -> tuple[list[int], bool]:
    """The `candidates`, from the largest, that fit in a region together, and if they fill it."""
    if not len(candidates):
        return [], False
    rest, parts = table[:, [whole]].toarray().ravel(), []
    for part in candidates:
        column = table[:, [part]]
        if (rest[column.indices] >= column.data * (1 - 1e-9)).all():
            rest[column.indices] -= column.data
            parts.append(int(part))
    return parts, bool(np.allclose(rest, 0))


def main_regions(
    regions: TextColumn, pre: np.ndarray, post: np.ndarray, values: np.ndarray, n_cells: int
) -> np.ndarray | None:
    """(cell, 2): where each sends the most and where it receives the most, on whichever side."""
    named = ~(regions.missing() | regions.matches(_NO_REGION))
    regions = regions.take(named).respelt(lambda name: _SIDE.sub("", name) or name)
    if not 1 < len(regions.values) <= _MOST_REGIONS:
        return None
    # In order of name, so that a tie does not depend on the order of the rows.
    words, codes = np.unique(regions.values.to_numpy(zero_copy_only=False), return_inverse=True)
    columns = []
    for end in (pre, post):
        table = sparse.csr_array(
            (values[named], (end[named], codes[regions.codes])), (n_cells, len(words))
        )
        columns.append(np.where(table.sum(axis=1) > 0, words[table.argmax(axis=1)], np.array(None)))
    return np.column_stack(columns)
