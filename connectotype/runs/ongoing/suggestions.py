"""Which cells to label next."""

from __future__ import annotations

import heapq
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from connectotype.analysis.wording import counted
from connectotype.runs.questions import RunLike, as_run
from connectotype.support.options import require_whole_number

_MOST_COMPARED = 300
# A label helps a cell of its own type by this much at least, and by more the liker they wire.
_WITHIN_TYPE = 0.5
# Even a sure name may be wrong.
_LEAST_NEED = 0.1
_UNSURE = 0.7


def suggest(run: RunLike, *, top: int = 50) -> pd.DataFrame:
    """The cells whose labels would help the most, best first.

    A cell needs help if its type has no name, or if its name is unsure. Each suggestion is the one
    that is like the most such cells, among those that no label and no earlier suggestion is like.

    Parameters
    ----------
    run : Run or path
    top : int
        The most rows.

    Returns
    -------
    DataFrame
        By ``cell_id``: its ``type`` and ``confidence`` now, and the ``reason``.
    """
    from connectotype.analysis.grouping.assignment import NUMBERED
    from connectotype.analysis.posterior import read_posterior
    from connectotype.wiring.places import adjacency
    from connectotype.wiring.profiles import indicator, profiles

    require_whole_number("--top", top, 1)
    run = as_run(run)
    connectome = read_posterior(run.trace).connectome
    table = run.types.reindex(connectome.cells.index)
    labels, names = pd.factorize(table["type"])
    given = pd.Series(connectome.known_types, table.index, dtype=object).notna().to_numpy()
    given = given & ("refined" not in run.summary)
    is_open = (
        ~given
        & (connectome.degrees > 0)
        & table.get("chosen", pd.Series(True, table.index)).to_numpy()
    )
    unnamed = np.array([bool(re.fullmatch(rf"(?:{NUMBERED})\d+(\.\d+)*", name)) for name in names])
    need = np.where(unnamed[labels], 1, (1 - table["confidence"].to_numpy()).clip(_LEAST_NEED))
    profile = profiles(adjacency(connectome), indicator(labels, len(names)))
    rng = np.random.default_rng(0)

    def picks(cells: np.ndarray) -> Iterator[tuple[float, int]]:
        """One type's cells in the order of their gain, which only falls."""
        pool = cells[is_open[cells]]
        sample, shown = (
            rng.permutation(each)[:_MOST_COMPARED] for each in (pool, cells[given[cells]])
        )
        helps = (profile[sample] @ profile[np.append(sample, shown)].T).toarray() ** 2
        helps = _WITHIN_TYPE + (1 - _WITHIN_TYPE) * helps
        helped, helps = helps[:, len(sample) :].max(axis=1, initial=0), helps[:, : len(sample)]
        for _ in sample:
            gains = need[sample] @ (helps - helped[:, None]).clip(min=0) * len(pool) / len(sample)
            yield -gains.max(), int(sample[best := gains.argmax()])
            helped, helps[:, best] = np.maximum(helped, helps[:, best]), -1

    by_type = pd.Series(labels).groupby(labels).indices.values()
    ranked = heapq.merge(*(picks(cells) for cells in by_type if is_open[cells].any()))
    chosen = list(dict.fromkeys(cell for _, (_, cell) in zip(range(top), ranked, strict=False)))
    sizes, reasons = np.bincount(labels), []
    for cell, row in zip(chosen, table.iloc[chosen].itertuples(), strict=True):
        size = counted(int(sizes[labels[cell]]), "cell")
        if unnamed[labels[cell]]:
            is_first = next(each for each in chosen if labels[each] == labels[cell]) == cell
            reasons.append(
                f"{'typical of' if is_first else 'another kind within'} an unnamed type of {size}"
            )
        elif row.confidence < _UNSURE and isinstance(row.runner_up, str) and row.runner_up:
            reasons.append(f"unsure between {row.type} and {row.runner_up}")
        else:
            reasons.append(f"unlike the labelled cells of a type of {size}")
    return table.iloc[chosen][["type", "confidence"]].assign(reason=reasons).rename_axis("cell_id")
