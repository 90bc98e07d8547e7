"""An edge list's column of regions: rows that repeat others, and where each cell's synapses lie."""

from __future__ import annotations

import re

import numpy as np
from scipy import sparse

from connectotype.datasets.readers import names
from connectotype.datasets.readers.text import TextColumn

_HEADING = re.compile("(primary|brain)?(roi|neuropile?|region)s?(name|pre|post)?")
_SIDE = re.compile(r"(?i)(?:[ _-][lr]|\s*\([lr]\))$")
_NO_REGION = r"(?i)^(unassigned|unasgd|not_?primary|<?unspecified>?|unknown)$"
# So many pairs, all of which a larger region has too, are beyond chance. So are a few that add up.
_BEYOND_CHANCE, _LEAST_PAIRS = 20, 3
_MOST_REGIONS = 2000


def is_region(heading: str) -> bool:
    return bool(_HEADING.fullmatch(names.key(heading)))


def repeated_rows(
    regions: TextColumn, keys: np.ndarray, values: np.ndarray, source: str, notes: list[str]
) -> np.ndarray:
    """The rows of regions that lie within another listed one. `keys` tell the pairs apart."""
    n_regions = len(regions.values)
    if not 1 < n_regions <= _MOST_REGIONS:
        return np.zeros(len(keys), bool)
    pair = np.unique(keys, return_inverse=True)[1]
    table = sparse.csc_array((values, (pair, regions.codes)), (pair.max() + 1, n_regions))
    table.eliminate_zeros()
    shared, totals = (table.sign().T @ table.sign()).toarray(), table.sum(axis=0)
    n_pairs, inside = shared.diagonal(), np.zeros((n_regions, n_regions), bool)
    for part, whole in np.argwhere((shared == n_pairs[:, None]) & (n_pairs[:, None] > 0)):
        if (totals[part], whole) < (totals[whole], part):
            inside[part, whole] = (table[:, [whole]] - table[:, [part]]).min() >= 0
    direct = inside & ~(inside @ inside)
    adds_up = (
        np.isclose(totals @ direct, totals) & (direct.sum(axis=0) > 1) & (n_pairs >= _LEAST_PAIRS)
    )
    is_whole = adds_up | ((n_pairs @ direct >= _BEYOND_CHANCE) & (n_pairs @ direct >= n_pairs / 10))
    parts = (inside & is_whole).any(axis=1)
    if parts.any():
        wholes = np.flatnonzero(is_whole & ~parts)
        listed = [
            names.listed(regions.values.take(each).to_pylist())
            for each in (np.flatnonzero(parts), wholes)
        ]
        notes.append(
            f"{source}: the regions overlap. In every pair, the synapses of {listed[0]} are also "
            f"among those of {listed[1]}, so they counted once. To add all rows, give "
            "--repeated-pairs sum."
        )
    return parts[regions.codes]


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
