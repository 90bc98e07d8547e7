"""What changed between two runs."""

from __future__ import annotations

import numpy as np
import pandas as pd

from connectotype.analysis.wording import is_numbered
from connectotype.runs.history import History
from connectotype.runs.run import Run, RunLike, as_run

# A part counts towards a split or a join from this share of its type.
_PART = 0.2


def diff(run: RunLike, other: RunLike) -> pd.DataFrame:
    """The cells whose type differs between two runs, which need not have the same cells.

    Two fits number their types apart, so numbered types are matched by the cells that they share.
    Between two runs of one history, cells are followed through their changed ids.

    Parameters
    ----------
    run, other : Run or path

    Returns
    -------
    DataFrame
        By ``cell_id``: ``before`` and ``after``, blank where a run lacks the cell.
        ``attrs["types"]`` has the types that were ``kept``, ``split``, ``joined``, ``lost`` and
        ``gained``. The first three map a name to its successor, its parts or its sources.
    """
    first, second = as_run(run), as_run(other)
    before, after = first.types["type"], second.types["type"]
    n_shared = first.history.shared_with(second.history)
    rows = _counterparts(first, second, n_shared)
    cells = pd.DataFrame({"before": np.array([*before, None], object)[rows], "after": after})
    gone = before[~np.isin(np.arange(len(before)), rows)].to_frame("before")
    cells = pd.concat([cells, gone]).astype(object)
    pairs = cells.value_counts().reset_index()
    pairs["same"] = pairs["before"] == pairs["after"]
    pairs = pairs.sort_values(["count", "same"], ascending=False, kind="stable")
    of_before, of_after = (
        pairs["count"] / pairs.groupby(end)["count"].transform("sum") for end in ("before", "after")
    )
    mutual = ~pairs.duplicated("before") & ~pairs.duplicated("after")
    # A number means one type only in the steps that the two runs share, and those that follow one.
    is_line = n_shared == min(len(each.history.steps) for each in (first, second))
    common = History(first.history.steps[:n_shared]).names
    is_own = pairs[["before", "after"]].map(lambda name: is_numbered(name) and name not in common)
    matched = np.where(is_own.all(axis=1) & (not is_line), mutual, pairs["same"])
    same = pd.MultiIndex.from_frame(pairs[matched][["before", "after"]])
    changed = cells[~pd.MultiIndex.from_frame(cells).isin(same)].fillna("").rename_axis("cell_id")

    def several(rows: pd.Series, by: str, of: str) -> dict[str, list[str]]:
        lists = pairs[rows].groupby(by)[of].agg(list)
        return {name: each for name, each in lists.items() if len(each) > 1}

    split = several((of_before >= _PART) & (of_after > 0.5), "before", "after")
    joined = several((of_after >= _PART) & (of_before > 0.5), "after", "before")
    old = {*split, *(name for each in joined.values() for name in each)}
    new = {*joined, *(name for each in split.values() for name in each)}
    lasting = pairs[(mutual | matched) & ~pairs["before"].isin(old) & ~pairs["after"].isin(new)]
    kept = dict(zip(lasting["before"], lasting["after"], strict=True))
    changed.attrs["types"] = {
        "kept": kept,
        "split": split,
        "joined": joined,
        "lost": sorted(set(before) - old - set(kept)),
        "gained": sorted(set(after) - new - set(kept.values())),
    }
    return changed


def _counterparts(first: Run, second: Run, n_shared: int) -> np.ndarray:
    """The row in `first` of each cell of `second`, or -1."""
    one, other = first.types.index, second.types.index
    if not n_shared:
        return one.get_indexer(other)
    origins = pd.Index(second.history.earlier_ids(other, n_shared))
    ancestors = pd.Index(first.history.earlier_ids(one, n_shared))
    # A cell of the shared run is followed to its largest part. Both may have added a cell alike.
    later = History(first.history.steps[n_shared:]).successors_of(origins)
    rows = one.get_indexer(pd.Index(np.where(origins == "", other, later)))
    return np.where((origins == "") & (np.append(ancestors, "")[rows] != ""), -1, rows)
