"""The reported type of each cell, and how sure it is."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from connectotype.analysis.grouping.consensus import consensus
from connectotype.analysis.grouping.membership import likeliest, membership
from connectotype.analysis.grouping.partitions import compact, shared_fraction, thin
from connectotype.analysis.posterior import Posterior, read_posterior
from connectotype.analysis.wording import NUMBERED, is_numbered
from connectotype.datasets.connectome import Connectome
from connectotype.support.errors import InputError
from connectotype.support.spelling import nearest_names

CONFIDENT = 0.9
_MAX_COASSIGNED = 5_000


class Typing(NamedTuple):
    """Named types as numbers: ``names[labels]`` is each cell's type."""

    labels: np.ndarray
    names: list[str]

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.labels, minlength=len(self.names))

    def find(self, name: str) -> int | None:
        """The label of a name. "7" and "type-7" also find "type-007", if nothing else has them."""
        if name in self.names:
            return self.names.index(name)
        if not (wanted := re.fullmatch(rf"({NUMBERED})?0*(\d+)", name)):
            return None
        pattern = re.compile(f"(?:{wanted[1] or NUMBERED})0*{wanted[2]}")
        found = [label for label, each in enumerate(self.names) if pattern.fullmatch(each)]
        return found[0] if len(found) == 1 else None

    def label_of(self, name: str) -> int:
        if (label := self.find(str(name))) is None:
            nearest = nearest_names(str(name), self.names)
            raise InputError(f"There is no type {name!r}. The nearest names are {nearest}.")
        return label

    def labels_named(self, name: str, published: pd.Series | None) -> list[int]:
        """Its own, or else those in which it is the commonest of the cells' `published` names."""
        if published is None or self.find(name) is not None or not (published == name).any():
            return [self.label_of(name)]
        cells = published.set_axis(self.labels).dropna()
        holders = cells.index[cells == name].value_counts().index.tolist()
        return [each for each in holders if cells.loc[[each]].mode()[0] == name] or holders[:1]

    def labels_of(
        self, names: str | Iterable[str], published: pd.Series | None = None
    ) -> list[int]:
        """Of a user's list, in which commas may join several. A name may hold a comma itself."""
        asked = [names] if isinstance(names, str) else map(str, names)
        whole = {*self.names, *(() if published is None else published.dropna())}
        split = (
            x.strip() for each in asked for x in ([each] if each in whole else each.split(","))
        )
        found = (label for name in split if name for label in self.labels_named(name, published))
        return list(dict.fromkeys(found))


def cell_index(draws: Posterior) -> pd.Index:
    return pd.Index(draws.connectome.cell_ids, name="cell_id")


def cell_rows(draws: Posterior, ids: Any) -> np.ndarray:
    """The row number of each cell id."""
    wanted = [str(each) for each in ids]
    rows = cell_index(draws).get_indexer(wanted)
    if (rows < 0).any():
        raise InputError(
            f"The cell {wanted[int(np.argmin(rows))]!r} is not in this run. "
            f"Use its ids, such as {draws.connectome.cell_ids[0]!r}."
        )
    return rows


def by_cell(values: pd.Series, ids: pd.Index) -> pd.Series:
    """A user's column in the order of `ids`, with NaN for cells that it lacks or leaves blank."""
    values = values.set_axis(values.index.astype(str))
    if values.index.has_duplicates:
        repeated = values.index[values.index.duplicated()][0]
        raise InputError(f"The cell {repeated!r} is listed twice. Give one row for each cell.")
    values = values.astype(object).reindex(ids.astype(str))
    blanks = [each for each in values.unique() if isinstance(each, str) and not each.strip()]
    return values.mask(values.isin(blanks))


def read_typing(draws: Posterior, types: pd.Series | pd.DataFrame | None) -> Typing:
    """Number the given types in order of name. Without any, use the `reported_types`."""
    types = reported_types(draws) if types is None else types
    named = by_cell(types["type"] if isinstance(types, pd.DataFrame) else types, cell_index(draws))
    if named.isna().any():
        raise InputError(
            f"The cell {named.index[named.isna()][0]!r} has no type. "
            "Give a type for every cell, indexed by cell id."
        )
    labels, names = pd.factorize(named.astype(str), sort=True)
    return Typing(labels, list(names))


def reported_types(trace: Any) -> pd.DataFrame:
    """A run's own types, or else the consensus of the draws."""
    draws = read_posterior(trace)
    return assign_types(draws) if draws.reported is None else draws.reported


def assign_types(trace: Any, *, loss: str = "ari") -> pd.DataFrame:
    """Each cell's type, pooled over all chains, with its confidence.

    Parameters
    ----------
    trace : Run, InferenceData or DataTree
    loss : {"ari", "vi", "binder"}
        The types maximise the posterior expected adjusted Rand index, or minimise the expected
        variation of information or Binder's loss. Under "ari", a type is then dissolved if more
        draws put its cells elsewhere.

    Returns
    -------
    DataFrame
        Indexed by ``cell_id``. ``support`` is the share of draws that put the cell in its
        ``type``. Here ``confidence`` is that share too, and a run's is calibrated.
        ``runner_up_confidence`` is the share for its ``runner_up`` (blank if none).
        ``best_chain_type`` numbers the types of the draw with the highest likelihood. A run with
        known types also has ``known_type`` and ``known_type_probability``: the likeliest known
        name, for cells in new types too.
    """
    draws = read_posterior(trace)
    known_names, known = draws.known_names, known_labels(draws)
    n_known = len(known_names)
    labels = consensus(draws.types, loss=loss, known=known, n_known=n_known)
    shares = membership(draws.types, labels, n_known)
    cells = np.arange(len(labels))
    if loss == "ari" and ((settled := _without_torn(labels, shares, n_known)) != labels).any():
        labels = settled
        shares = membership(draws.types, labels, n_known)
    if n_known:
        # Known names mean the same in every draw, so a likelier one beats the partition's choice.
        nearest, probability = likeliest(shares[:, :n_known])
        own = shares[cells, labels]
        # Chains open stray types of their own, so a new type needs most of the draws.
        stray = (labels >= n_known) & (own <= 0.5) & (probability > 0)
        named = compact(np.where((probability > own) | stray, nearest, labels), n_known)
        if (named != labels).any():
            labels, shares = named, membership(draws.types, named, n_known)

    # The blank at the end is what the label -1 picks.
    names = np.array([*known_names, *new_names(labels, known_names, n_known), ""], dtype=object)
    runner_up, runner_up_share = likeliest(shares, besides=labels)
    confidence = shares[cells, labels]
    # The draws may well agree to set cells without links apart, though nothing speaks for them.
    degrees = draws.connectome.degrees
    silent = (degrees == 0) & degrees.any() & (True if known is None else known < 0)
    by_chance = np.bincount(labels, ~silent)[labels] / max(np.count_nonzero(~silent), 1)
    confidence = np.where(silent, np.minimum(confidence, by_chance.clip(max=0.5)), confidence)
    runner_up_share = np.where(silent, np.minimum(runner_up_share, confidence), runner_up_share)
    columns = {
        "type": names[labels],
        "confidence": confidence.round(4),
        "runner_up": names[runner_up],
        "runner_up_confidence": runner_up_share.round(4),
        "support": shares[cells, labels].round(4),
        "best_chain_type": _size_ranks(best := compact(_best_draw(draws)))[best],
    }
    if n_known:
        columns |= {"known_type": names[nearest], "known_type_probability": probability.round(4)}
    return pd.DataFrame(columns, index=cell_index(draws))


def _without_torn(labels: np.ndarray, shares: sparse.csr_array, n_known: int) -> np.ndarray:
    """Dissolve the types whose cells more draws put elsewhere.

    The loss sets apart cells that are torn between types, which would inflate their number.
    """
    own, runner_up = shares[np.arange(len(labels)), labels], likeliest(shares, besides=labels)[1]
    torn = np.bincount(labels, runner_up - own, shares.shape[1]) > 1e-9
    torn[:n_known] = False
    firm, share = likeliest(shares.multiply(~torn))
    return compact(np.where(torn[labels] & (share > own), firm, labels), n_known)


def coassignment(trace: Any, *, cells: Any = None) -> xr.DataArray:
    """The share of draws in which two cells have one type: (cell, other_cell).

    Parameters
    ----------
    trace : Run, InferenceData or DataTree
    cells : sequence of ids, optional
        All cells by default. At most 5,000, because the result is square.
    """
    draws = read_posterior(trace)
    ids = draws.connectome.cell_ids
    rows = np.arange(len(ids)) if cells is None else cell_rows(draws, cells)
    if not 0 < len(rows) <= _MAX_COASSIGNED:
        raise InputError(
            f"A co-assignment matrix takes 1 to {_MAX_COASSIGNED:,} cells, not {len(rows):,}. "
            "Pass their ids as `cells`."
        )
    return xr.DataArray(
        shared_fraction(thin(draws.types[:, :, rows], 1000)),
        coords={"cell": ids[rows], "other_cell": ids[rows]},
        name="coassignment",
    )


def type_count(trace: Any) -> pd.Series:
    """The posterior probability of each number of types."""
    counts = pd.Series(types_per_draw(read_posterior(trace)).ravel(), name="n_types")
    return counts.value_counts(normalize=True).sort_index().rename("probability")


def types_per_draw(draws: Posterior) -> np.ndarray:
    """The number of occupied types: (chain, draw)."""
    return np.apply_along_axis(lambda each: np.count_nonzero(np.bincount(each)), 2, draws.types)


def known_labels(draws: Posterior) -> np.ndarray | None:
    if not draws.known_names or draws.connectome.known_types is None:
        return None
    return pd.Index(draws.known_names).get_indexer(draws.connectome.known_types)


def given_cells(connectome: Connectome, table: pd.DataFrame) -> np.ndarray:
    """(cell,): whether its type in `table` is a person's word, and not the model's."""
    if "source" in table:
        return (table["source"] != "model").to_numpy()
    return pd.Series(connectome.known_types, table.index, dtype=object).notna().to_numpy()


def are_untyped(table: pd.DataFrame) -> np.ndarray:
    """(cell,), from a run's types."""
    is_named_so = table["type"].astype(str).str.fullmatch("(still-)*untyped")
    return (is_named_so & (table["confidence"] == 0)).to_numpy(bool)


def doubt_of(table: pd.DataFrame) -> np.ndarray:
    """(cell,): the chance that it belongs to another of the run's types.

    A numbered type's confidence also doubts that anatomists would draw it so, which moves no cell.
    """
    support = table.get("support", table["confidence"]).fillna(1)
    return 1 - support.where(table["type"].map(is_numbered), table["confidence"]).to_numpy(float)


def _best_draw(draws: Posterior) -> np.ndarray:
    scores = draws.groups["sample_stats"]["log_likelihood"].to_numpy()
    return draws.types[np.unravel_index(np.argmax(scores), scores.shape)[:2]]


def _size_ranks(labels: np.ndarray, start: int = 0) -> np.ndarray:
    """The rank from 1 of each label from `start`: the largest first, then by first cell."""
    _, first, sizes = np.unique(labels[labels >= start], return_index=True, return_counts=True)
    return np.argsort(np.lexsort((first, -sizes))) + 1


def new_prefix(known_names: Iterable[str]) -> str:
    """What new types are called, so that none is taken for one of these."""
    taken = {name.strip().casefold().partition("-")[0] for name in known_names}
    later = (f"novel{'x' * count}" for count in range(len(taken) + 1))
    return next(each for each in ("new", *later) if each not in taken) + "-" if taken else "type-"


def new_names(labels: np.ndarray, known_names: tuple[str, ...], start: int = 0) -> list[str]:
    """A name for each label from `start`, numbered by size."""
    prefix, ranks = new_prefix(known_names), _size_ranks(labels, start)
    return [f"{prefix}{rank:0{max(2, len(str(len(ranks))))}}" for rank in ranks]
