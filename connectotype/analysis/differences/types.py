"""Each type's cells in each group, and how alike its wiring is across them."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse

from connectotype.analysis.differences.groups import Groups, cells_by_part
from connectotype.datasets import Connectome
from connectotype.wiring.places import adjacency
from connectotype.wiring.profiles import indicator, unit_rows


def contrast_types(connectome: Connectome, types: pd.Series, groups: Groups) -> pd.DataFrame:
    """By type: its counts, ``similarity`` and ``missing_in``. The least alike come first."""
    labels, names = pd.factorize(types, sort=True)
    members, counts = indicator(labels, len(names)), cells_by_part(labels, groups.numbers)
    totals = sparse.hstack([view @ members for view in adjacency(connectome)], format="csr")
    profiles = [
        unit_rows(
            (indicator(np.where(groups.numbers == at, labels, -1), len(names)).T @ totals)
            .tocsr()
            .sqrt()
        )
        for at in range(len(groups.names))
    ]
    cosines = {
        (a, b): np.where(
            counts[:, a] * counts[:, b], profiles[a].multiply(profiles[b]).sum(1), np.nan
        )
        for a, b in combinations(range(len(profiles)), 2)
    }
    headings = groups.headings(["type", "similarity", "missing_in"])
    table = pd.DataFrame(counts, pd.Index(names, name="type"), headings)
    table["similarity"] = pd.DataFrame(cosines, table.index).mean(axis=1).astype(float).round(3)
    table["missing_in"] = ["; ".join(np.array(groups.names)[row == 0]) for row in counts]
    return table[counts.any(axis=1)].sort_values("similarity", na_position="first", kind="stable")
