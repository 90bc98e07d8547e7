"""All the checks as one table, and a warning for each misfit that is large enough to matter."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from connectotype.analysis.checks.links import tally_links
from connectotype.analysis.checks.sizes import tally_sizes
from connectotype.analysis.checks.tally import Tally
from connectotype.analysis.grouping.partitions import spaced_draws
from connectotype.analysis.posterior import Posterior, read_posterior
from connectotype.analysis.prediction.pairs import links
from connectotype.analysis.wording import amount

_DRAWS = 8
_LINKS_FOR_DRAWS = 3_000_000  # links x draws; in a large tissue the draws hardly differ
_COLUMNS = [
    "graph",
    "check",
    "range",
    "observed",
    "expected",
    "lower",
    "upper",
    "misfit",
    "warning",
]
# What is compared, and how one range is put.
_WORDS = {
    "size": ("the sizes of links", "{observed} of links have a size of {range}"),
    "degree": (
        "how many links the cells have",
        "{observed} of cells have {range} links in one direction",
    ),
    "distance": (
        "how links fall off with distance",
        "{observed} of links span a distance of {range}",
    ),
}


def check_fit(trace: Any) -> pd.DataFrame:
    """Posterior predictive checks of link sizes, degrees and links against distance.

    Each is made on a fixed sample of links or cells, so it is quick at any size and repeats
    exactly. Only the likelihood's density is used, so it works for any declared model.

    Parameters
    ----------
    trace : Run, InferenceData or DataTree

    Returns
    -------
    DataFrame
        A row for each ``graph``, ``check`` ("size", "degree" or "distance") and ``range`` of
        values. ``observed`` is the share of links or cells in that range, ``expected`` its mean in
        data drawn from the model, and ``lower`` and ``upper`` hold 90% of those. ``misfit``, from
        0 to 1, is the share that the check finds in the wrong range, less what chance would put
        there. ``warning`` says whether that is over 0.15 and beyond chance, and
        ``attrs["warnings"]`` lists those checks in words. A model of partners predicts no single
        pairs, so only its sizes can warn, past 0.25: its other checks are of figures derived from
        the types.
    """
    return _checked(read_posterior(trace), _WORDS)


def misfit_warnings(draws: Posterior) -> list[str]:
    """The warnings of `check_fit`, without the checks that cannot give one."""
    return _checked(draws, draws.misfit_limits).attrs["warnings"]


def _checked(draws: Posterior, checks: Collection[str]) -> pd.DataFrame:
    tables, warnings = [], []
    limit = int(np.clip(_LINKS_FOR_DRAWS // max(draws.connectome.n_links, 1), 2, _DRAWS))
    used = spaced_draws(draws.types.shape[0], draws.types.shape[1], limit)[: 2 * limit]
    for name in draws.connectome.graphs:
        if not len(links(draws.connectome, name).pre):
            continue
        rng = np.random.default_rng(0)
        tallies = {
            "size": tally_sizes(draws, name, used, rng),
            **(tally_links(draws, name, used, rng) if {"degree", "distance"} & set(checks) else {}),
        }
        for check, tally in tallies.items():
            if tally is not None:
                table = _table(tally, draws.misfit_limits.get(check, np.inf))
                tables.append(table := table.assign(graph=name, check=check))
                if table["warning"].any():
                    warnings.append(_warning(table, name, check, draws))
    result = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_COLUMNS)
    result = result[_COLUMNS]
    result.attrs["warnings"] = warnings
    return result


def _table(tally: Tally, limit: float) -> pd.DataFrame:
    total, expected = tally.observed.sum(), tally.replicated.mean(axis=0)

    def gap(counts: np.ndarray) -> np.ndarray:
        return np.abs(counts - expected).sum(axis=-1) / (counts + expected).sum(axis=-1).clip(1)

    found, by_chance = gap(tally.observed), gap(tally.replicated)
    misfit = max(float(found - by_chance.mean()), 0.0)
    lower, upper = np.quantile(tally.replicated, [0.05, 0.95], axis=0) / total
    table = pd.DataFrame(
        {
            "range": [
                _span(*two, tally.whole) for two in zip(tally.edges, tally.edges[1:], strict=False)
            ],
            "observed": tally.observed / total,
            "expected": expected / total,
            "lower": lower,
            "upper": upper,
            "misfit": misfit,
            "warning": misfit > limit and found > by_chance.max(),
        }
    )
    return table[(table["observed"] > 0) | (table["expected"] > 0.001)]


def _span(start: float, end: float, whole: bool) -> str:
    if end == np.inf:
        return f"{amount(start)} or more"
    if whole:
        return amount(start) if end == start + 1 else f"{amount(start)}–{amount(end - 1)}"
    return f"{amount(start)}–{amount(end)}" if start else f"under {amount(end)}"


def _warning(table: pd.DataFrame, graph: str, check: str, draws: Posterior) -> str:
    (subject, finding), directed = _WORDS[check], draws.connectome.graphs[graph].directed
    table = table.assign(expected=table["expected"] / max(table["expected"].sum(), 1))
    worst = table.loc[(table["observed"] - table["expected"]).abs().idxmax()]
    finding = finding.format(observed=f"{worst['observed']:.0%}", range=worst["range"])
    finding = finding if directed else finding.removesuffix(" in one direction")
    return (
        f"The model does not reproduce {subject} in {graph!r}: {finding}, where it expects "
        f"{worst['expected']:.0%}. A model that misses the data may make up for it with types "
        f"that are not there. {draws.misfit_remedy(check)}"
    )
