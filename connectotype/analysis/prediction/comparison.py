"""Ranking models by WAIC (Watanabe 2010; Vehtari, Gelman and Gabry 2017).

A model of pairs is scored over pairs, and one of partners over links, which are what it models.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from connectotype.analysis.grouping.partitions import spaced_draws
from connectotype.analysis.posterior import Posterior, read_posterior
from connectotype.analysis.prediction.links import presence_log_likelihood
from connectotype.analysis.prediction.pairs import Pairs, count_absent, links, observed_pairs
from connectotype.datasets.connectome import Connectome
from connectotype.support.compat import make_trace
from connectotype.support.errors import InputError
from connectotype.support.options import require_choice

_MAX_ABSENT = 1_000_000  # in each graph
_MAX_EVALUATIONS = 25_000_000  # pairs x a chain's draws, before those are thinned
_MIN_DRAWS = 50
_MAX_STORED = 50_000_000  # entries of a log_likelihood group: 400 MB
_VARIANCE_LIMIT = 0.4
# Among thousands of pairs some always pass that limit. They matter from this share of the score.
_LARGE_PENALTY = 0.05
_DECISIVE = 2


class _Pointwise(NamedTuple):
    elpd: np.ndarray
    variance: np.ndarray
    weights: np.ndarray
    graphs: np.ndarray
    over: str
    approximate: bool
    #: The error that the spread of the chains' totals leaves in their mean. NaN for one chain.
    between: float

    def total(self, values: np.ndarray) -> tuple[float, float]:
        """The sum of `values` over all pairs, and its standard error."""
        total = float(self.weights @ values)
        variance = float(self.weights @ (values - total / self.weights.sum()) ** 2)
        for graph in np.unique(self.graphs[self.weights > 1]):
            sampled = (self.graphs == graph) & (self.weights > 1)
            weights = self.weights[sampled]
            # What summing a sample in place of all absent pairs adds.
            variance += float(weights @ (weights - 1) * values[sampled].var())
        return total, variance**0.5

    def summary(self) -> dict[str, Any]:
        elpd, se = self.total(self.elpd)
        is_unsteady = self.variance > _VARIANCE_LIMIT
        unsteady = round(self.weights[is_unsteady].sum())
        return {
            "elpd_waic": elpd,
            "se": float(np.hypot(se, np.nan_to_num(self.between))),
            "p_waic": float(self.weights @ self.variance),
            "n_pairs": round(self.weights.sum()),
            "n_high_variance": unsteady,
            "warning": bool(self.weights @ (self.variance * is_unsteady) > _LARGE_PENALTY * -elpd),
            "over": self.over,
            "approximate": self.approximate,
        }


def waic(trace: Any, *, presence_only: bool = False) -> pd.Series:
    """The widely applicable information criterion of the model that was fitted.

    It is the mean of the chains' own, and ``se`` includes their spread.

    A model of pairs is scored over the observed pairs of all graphs. Past a million absent pairs
    in a graph, a fixed weighted sample stands for them, and its error is part of ``se``. A model
    of partners is scored over links, so rank it against one of pairs with `compare` alone.

    Parameters
    ----------
    trace : Run, InferenceData or DataTree
    presence_only : bool
        Score only whether each pair is linked, not its value.

    Returns
    -------
    Series
        ``elpd_waic`` (nats; higher is better), its ``se``, the effective number of parameters
        ``p_waic``, ``n_pairs``, ``n_high_variance`` (pairs whose log likelihood has a posterior
        variance above 0.4) and ``warning`` (whether their penalty is over 5% of the
        score). ``over`` is "pairs" or
        "links". ``approximate`` is true where a model of partners had to be scored over pairs.
    """
    draws = read_posterior(trace)
    by_link = _comparable_by_link([draws], presence_only)
    pairs = _scored_pairs(draws.connectome, by_link)
    pointwise = _pointwise(draws, pairs, presence_only, by_link)
    return pd.Series(pointwise.summary(), dtype=object)


def compare(traces: Mapping[str, Any], *, presence_only: bool = False) -> pd.DataFrame:
    """Rank runs on the same data by WAIC, best first.

    Parameters
    ----------
    traces : mapping of name to trace
    presence_only : bool
        Score only whether each pair is linked, so that models of counts and of presence compare.

    Returns
    -------
    DataFrame
        By ``run``: the figures of `waic`, ``elpd_diff`` (nats behind the best) and its standard
        error ``dse``. That error includes the spread between chains. ``attrs["verdict"]`` says
        whether anything is decided, and ``attrs["warnings"]`` lists warnings, in words.

    Raises
    ------
    InputError
        If the runs did not see the same cells, graphs, hidden pairs and values.
    """
    if not traces:
        raise InputError("There is nothing to compare. Give two runs or more.")
    runs = {name: read_posterior(trace) for name, trace in traces.items()}
    first_name, first = next(iter(runs.items()))
    by_link = _comparable_by_link(list(runs.values()), presence_only)
    pairs = _scored_pairs(first.connectome, by_link)
    aligned = {}
    for name, draws in runs.items():
        try:
            aligned[name] = _align(first.connectome, draws.connectome, pairs, presence_only)
        except _Different as difference:
            raise InputError(
                f"The runs {first_name!r} and {name!r} cannot be compared: {difference}"
            ) from None
    points = {name: _pointwise(runs[name], aligned[name], presence_only, by_link) for name in runs}
    table = pd.DataFrame([each.summary() for each in points.values()], pd.Index(points, name="run"))
    table = table.sort_values("elpd_waic", ascending=False, kind="stable")
    best = points[table.index[0]]
    differences = np.array([best.total(best.elpd - points[name].elpd) for name in table.index])
    table.insert(3, "elpd_diff", differences[:, 0])
    # A run of one chain is taken to vary as much as the others do.
    spreads = pd.Series({name: points[name].between for name in table.index})
    spreads = spreads.fillna(spreads.max()).fillna(0).to_numpy()
    dse = np.sqrt(differences[:, 1] ** 2 + spreads**2 + spreads[0] ** 2)
    table.insert(4, "dse", np.where(np.arange(len(table)), dse, 0))
    table.attrs["verdict"] = _verdict(table, all(np.isnan(x.between) for x in points.values()))
    table.attrs["warnings"] = [
        f"In {row.Index!r}, the log likelihood of {row.n_high_variance:,} of {row.n_pairs:,} "
        f"{row.over} varies by more than {_VARIANCE_LIMIT} over the draws, so WAIC may flatter it. "
        "Check a close ranking by cross-validation."
        for row in table.itertuples()
        if row.warning
    ]
    if rough := [repr(name) for name in table.index[table["approximate"]]]:
        table.attrs["warnings"].append(
            f"The figure for {', '.join(rough)} is approximate: it scores chances for pairs that "
            "were derived from the types, and not the model of partners that was fitted. That is "
            "scored only beside other models of partners with the same regions and sides, in runs "
            "that record it. For a valid comparison, run `cross-validate` on each with one seed."
        )
    return table


def _verdict(table: pd.DataFrame, has_single_chains: bool) -> str:
    best, *others = map(repr, table.index)
    is_close = table["elpd_diff"] <= _DECISIVE * table["dse"]
    close = [name for name, near in zip(others, is_close.iloc[1:], strict=True) if near]
    verdict = f"{best} is the best: it leads by more than twice the error."
    if close or not others:
        tied = " and ".join([best, *close])
        verdict = f"Nothing is decided between {tied}: the lead is within twice its error."
    return verdict + " With one chain each, that error is too small." * has_single_chains


def with_log_likelihood(trace: Any, *, presence_only: bool = False, over: str = "pairs") -> Any:
    """A copy of a small trace with a ``log_likelihood`` group, for ``az.loo`` and ``az.compare``.

    The group has one variable, ``pairs`` (chain, draw, pair), over the observed pairs of all
    graphs. Its coordinates ``graph``, ``pre`` and ``post`` name each pair. Under a model of
    partners those figures are derived from the types: ``over="links"`` scores the model itself.
    """
    draws = read_posterior(trace)
    require_choice("over", over, ("pairs", "links"))
    if (by_link := over == "links") and not _comparable_by_link([draws], presence_only):
        raise InputError('over="links" needs a trace that records a model of partners.')
    connectome = draws.connectome
    n_chains, n_draws, _ = draws.types.shape
    size = sum(
        len(links(connectome, name).pre) + (0 if by_link else count_absent(connectome, name))
        for name in connectome.graphs
    )
    if size * n_chains * n_draws > _MAX_STORED:
        raise InputError(
            f"The log likelihood of {size:,} pairs in {n_chains * n_draws:,} draws is too large to "
            f"store (the limit is {_MAX_STORED:,} values). Use `waic` or `compare`, which "
            "accumulate it, or thin the trace."
        )
    pairs = _scored_pairs(connectome, by_link, size)
    used = list(np.ndindex(n_chains, n_draws))
    score = draws.link_log_likelihoods if by_link else partial(_pair_log_likelihoods, draws)
    parts = [list(score(*each, used, presence_only)) for each in pairs.items()]
    values = np.hstack(parts).reshape(n_chains, n_draws, size)
    ids, posterior = connectome.cell_ids.astype(str), draws.groups["posterior"]
    coordinates = {
        "chain": posterior["chain"].to_numpy(),
        "draw": posterior["draw"].to_numpy(),
        "pair": np.arange(size),
        "graph": ("pair", np.repeat(list(pairs), [len(each.pre) for each in pairs.values()])),
        "pre": ("pair", ids[np.concatenate([each.pre for each in pairs.values()])]),
        "post": ("pair", ids[np.concatenate([each.post for each in pairs.values()])]),
    }
    group = xr.Dataset({"pairs": (("chain", "draw", "pair"), values)}, coordinates)
    return make_trace({**draws.groups, "log_likelihood": group})


def _comparable_by_link(runs: Sequence[Posterior], presence_only: bool) -> bool:
    """Whether all can score single links, and take the same things as given."""
    first, *others = (each.link_conditions(presence_only) for each in runs)
    return first is not None and all(first.equals(each) for each in others)


def _scored_pairs(
    connectome: Connectome, by_link: bool, most: int | None = None
) -> dict[str, Pairs]:
    return {
        name: links(connectome, name)
        if by_link
        else observed_pairs(connectome, name, most or _MAX_ABSENT)
        for name in sorted(connectome.graphs)
    }


def _pair_log_likelihoods(
    draws: Posterior, graph: str, pairs: Pairs, used: Iterable[tuple[int, ...]], presence_only: bool
) -> Iterator[np.ndarray]:
    """The (pair,) log likelihood in each (chain, draw) of `used`."""
    pre, post, values, _ = pairs
    bins = draws.bin_of(pre, post)
    for chain, draw in used:
        if presence_only:
            probability = draws.link_probability(graph, chain, draw, pre, post, bins)
            yield presence_log_likelihood(probability, values > 0)
        else:
            yield draws.log_likelihood(graph, chain, draw, pre, post, values, bins)


def _pointwise(
    draws: Posterior, pairs: dict[str, Pairs], presence_only: bool, by_link: bool
) -> _Pointwise:
    weights = np.concatenate([each.weights for each in pairs.values()])
    n_chains, n_draws, _ = draws.types.shape
    spaced = spaced_draws(1, n_draws, max(_MIN_DRAWS, _MAX_EVALUATIONS // len(weights)))
    score = draws.link_log_likelihoods if by_link else partial(_pair_log_likelihoods, draws)
    elpd, variance, totals = np.zeros(len(weights)), np.zeros(len(weights)), []
    # Chain by chain: pooled, the gaps between modes would count as parameters.
    for chain in range(n_chains):
        used = [(chain, draw) for _, draw in spaced]
        parts = [_moments(score(name, each, used, presence_only)) for name, each in pairs.items()]
        log_mean, spread = map(np.concatenate, zip(*parts, strict=True))
        elpd, variance = elpd + (log_mean - spread) / n_chains, variance + spread / n_chains
        totals.append(weights @ (log_mean - spread))
    # Two chains may share a start, and so count as one.
    between = float(np.std(totals, ddof=1) / np.sqrt(n_chains / 2)) if n_chains > 1 else np.nan
    graphs = np.repeat(np.arange(len(pairs)), [len(each.pre) for each in pairs.values()])
    over, approximate = "links" if by_link else "pairs", draws.approximates_pairs and not by_link
    return _Pointwise(elpd, variance, weights, graphs, over, approximate, between)


def _moments(draws: Iterator[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Of log likelihoods: the log of the mean likelihood, and their variance."""
    log_sum = mean = next(draws)
    squares, count = np.zeros_like(mean), 1
    for count, values in enumerate(draws, 2):
        log_sum, step = np.logaddexp(log_sum, values), values - mean
        mean = mean + step / count
        squares += step * (values - mean)
    return log_sum - np.log(count), squares / count


class _Different(Exception):
    """Two runs saw different data. The message says how, and what to do."""


def _align(
    first: Connectome, other: Connectome, pairs: dict[str, Pairs], presence_only: bool
) -> dict[str, Pairs]:
    """The `pairs` of `first` in the row numbers and graph names of `other`, if the data match."""
    remedy = "WAIC ranks models of one data set, so fit both to the same input."
    rows = pd.Index(other.cell_ids).get_indexer(first.cell_ids)
    if first.n_cells != other.n_cells or (rows < 0).any():
        raise _Different(f"they have different cells. {remedy}")
    # A lone graph is named after its file, which may have been renamed.
    lone = len(first.graphs) == len(other.graphs) == 1
    if not lone and set(first.graphs) != set(other.graphs):
        raise _Different(f"they have different graphs. {remedy}")
    aligned = {}
    for name, other_name in zip(pairs, sorted(other.graphs), strict=True):
        mine, theirs = first.graphs[name], other.graphs[other_name]
        linked, hidden = links(first, name), theirs.keys(*rows[mine.unobserved].T)
        values = theirs.values_at(rows[linked.pre], rows[linked.post])
        if (
            mine.directed != theirs.directed
            or len(values) != len(links(other, other_name).values)
            or not values.all()
            or count_absent(first, name) != count_absent(other, other_name)
            or not np.array_equal(np.sort(hidden), np.sort(theirs.keys(*theirs.unobserved.T)))
        ):
            raise _Different(f"they differ in the links or hidden pairs of {name!r}. {remedy}")
        if not presence_only and not np.array_equal(values, linked.values):
            raise _Different(
                f"they model different values of {name!r}, such as counts and presence. "
                "Pass --presence-only (presence_only=True) to score all on presence alone."
            )
        aligned[other_name] = pairs[name]._replace(
            pre=rows[pairs[name].pre], post=rows[pairs[name].post]
        )
    return aligned
