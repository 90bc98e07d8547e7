"""What changed between two runs."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from connectotype.runs.run import RunLike, as_run

# A part counts towards a split or a join from this share of its type.
_PART = 0.2


def diff(run: RunLike, other: RunLike) -> pd.DataFrame:
    """The cells whose type differs between two runs, which need not have the same cells.

    Two fits number their types apart, so numbered types are matched by the cells that they share.
    If `other` is an update of `run`, cells are followed through their changed ids.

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
    from connectotype.analysis.grouping.assignment import NUMBERED

    first, second = as_run(run), as_run(other)
    before, after = first.types["type"], second.types["type"]
    sources, earlier = after.index.to_series(), second.summary.get("earlier", [{}])[-1]
    is_update = "previous_id" in second.types and all(
        earlier.get(key) == first.summary.get(key) for key in ("seed", "data_sha256")
    )
    if is_update:
        sources = second.types["previous_id"]
    cells = pd.DataFrame({"before": before.reindex(sources).to_numpy(), "after": after})
    cells = pd.concat([cells, before[~before.index.isin(sources)].to_frame("before")]).astype(
        object
    )
    pairs = cells.value_counts().reset_index()
    pairs["same"] = pairs["before"] == pairs["after"]
    pairs = pairs.sort_values(["count", "same"], ascending=False, kind="stable")
    of_before, of_after = (
        pairs["count"] / pairs.groupby(end)["count"].transform("sum") for end in ("before", "after")
    )
    mutual = ~pairs.duplicated("before") & ~pairs.duplicated("after")
    numbered = [
        np.array([bool(re.fullmatch(rf"(?:{NUMBERED})\d+", name)) for name in pairs[end]], bool)
        for end in ("before", "after")
    ]
    matched = np.where(numbered[0] & numbered[1] & (not is_update), mutual, pairs["same"])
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
