"""Each connection between types in each group, with an effect and a false discovery rate."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.stats import false_discovery_control

from connectotype.analysis.differences.groups import Groups, cells_by_part, totals_by_part
from connectotype.analysis.differences.noise import Counts, Noise, p_values
from connectotype.analysis.wording import counted
from connectotype.datasets import Connectome, Graph
from connectotype.support.errors import InputError
from connectotype.wiring.profiles import indicator

_KEYS, _FIGURES = ["graph", "pre_type", "post_type"], ["log2_ratio", "q"]
# A connection is tested if it has so many times the least link in an average replicate.
_LEAST_LINKS = 5.0
_WEAK_SHARE = 0.7
# Two sides are more alike than two animals. The bulk may widen their noise so many times.
_ANIMALS_OVER_SIDES = 2.0
ANIMALS, SIDES, BULK = "animals", "sides", "bulk"
FOUND = 0.1
_NOISE_WORDS = {
    ANIMALS: "The noise was taken from the animals within each group.",
    SIDES: "The noise was taken from the two sides, as no group has two animals.",
    BULK: "The noise was taken from the bulk of the connections, as there are no replicates. "
    "Where many differ, that hides some.",
}


def contrast_connections(
    connectome: Connectome, types: pd.Series, doubt: np.ndarray, groups: Groups
) -> pd.DataFrame:
    """`types` is blank for an untyped cell, and `doubt` is the chance that a cell's is wrong."""
    if len(groups.names) < 2:
        raise InputError(
            f"{groups.by!r} gives only one group. Name a column of two, such as the animal."
        )
    labels, names = pd.factorize(types, sort=True)
    whole, of_whole = _replicates(groups.numbers, connectome.animal_numbers)
    source, parts, of_parts = ANIMALS, whole, of_whole
    if len(of_whole) == len(groups.names):
        sides = np.zeros_like(whole) if connectome.sides is None else connectome.sides
        parts, of_parts = _replicates(np.where(sides < 0, -1, groups.numbers), sides)
        source = SIDES if len(of_parts) > len(set(of_parts)) else BULK
    tables, headings = [], groups.headings([*_KEYS, *_FIGURES])
    for name, graph in connectome.graphs.items():
        if not len(graph.pre):
            continue
        pre, post, counts = _counts(graph, labels, whole, doubt)
        members = np.eye(len(groups.names))[of_whole]
        exposure = counts.exposure @ members
        strengths = counts.synapses @ members / np.where(exposure > 0, exposure, np.nan)
        is_tested = (exposure > 0).all(axis=1) & _is_ample(counts)
        noise = Noise.within(counts.take(is_tested), 0 * of_whole)
        statistic = noise.statistic(counts, of_whole)
        if source != BULK:
            replicated = counts if source == ANIMALS else _counts(graph, labels, parts, doubt)[2]
            noise = Noise.within(replicated.take(_is_ample(replicated)), of_parts)
            most = noise.statistic(counts, of_whole)
            widest = _ANIMALS_OVER_SIDES if source == SIDES else 1
            statistic = statistic.clip(most / widest, most)
        table = pd.DataFrame(strengths * _unit(graph), columns=headings).fillna(0).round(3)
        # A link's worth on both sides keeps the ratio of a connection that one lacks finite.
        logs = np.log2(strengths + 1)
        ratio = logs[:, 1] - logs[:, 0] if len(headings) == 2 else np.ptp(logs, axis=1)
        chance = np.where(is_tested, p_values(statistic, len(headings)), np.nan)
        keys = pd.DataFrame(dict(zip(_KEYS, (name, names[pre], names[post]), strict=True)))
        table = keys.join(table).assign(log2_ratio=ratio.round(3), q=chance)
        tables.append(table[counts.synapses.any(axis=1)])
    columns = [*_KEYS, *headings, *_FIGURES]
    table = pd.concat(tables) if tables else pd.DataFrame(columns=columns)
    order = np.lexsort((-table[headings].sum(axis=1).to_numpy(float), table["q"].to_numpy(float)))
    table = table.iloc[order].reset_index(drop=True)
    if (tested := table["q"].notna()).any():
        table.loc[tested, "q"] = [
            float(f"{x:.3g}") for x in false_discovery_control(table["q"][tested])
        ]
    table.attrs = {"noise": source, "groups": headings}
    return table


def findings(table: pd.DataFrame) -> str:
    """What a table of `contrast_connections` shows, and where its noise was taken from."""
    found, tested = int((table["q"] < FOUND).sum()), int(table["q"].notna().sum())
    return (
        f"Of {counted(tested, 'connection')} with enough synapses to test, {found:,} "
        f"{'has' if found == 1 else 'have'} q under {FOUND}. {_NOISE_WORDS[table.attrs['noise']]}"
    )


def _replicates(groups: np.ndarray, within: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's replicate or -1, and each replicate's group."""
    width, parts = within.max() + 1, np.full(len(groups), -1)
    keys, parts[groups >= 0] = np.unique(
        (groups * width + within)[groups >= 0], return_inverse=True
    )
    return parts, keys // width


def _unit(graph: Graph) -> float:
    """One synapse, or for other weights half a usual link."""
    is_whole = (graph.values == graph.values.round()).all()
    return 1.0 if is_whole else float(np.median(graph.values)) / 2


def _is_ample(counts: Counts) -> np.ndarray:
    least = counts.synapses[counts.synapses > 0].min(initial=np.inf)
    return counts.synapses.mean(axis=1) >= _LEAST_LINKS * max(least, 1) ** 0.5


def _counts(
    graph: Graph, labels: np.ndarray, parts: np.ndarray, doubt: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Counts]:
    """The two types of each connection, and its counts in each replicate."""
    pre, post, synapses = totals_by_part(graph, labels, parts, graph.values / _unit(graph))
    cells = cells_by_part(labels, parts).astype(float)
    # A link that leaves its replicate, as across the midline, may end on any cell of its type.
    stays = (parts[graph.pre] == parts[graph.post])[parts[graph.pre] >= 0].all()
    cells /= (cells.sum(axis=1) / (cells > 0).sum(axis=1).clip(min=1)).clip(min=1e-9)[:, None]
    exposure = np.sqrt(cells[pre] * cells[post]) if stays else cells[pre]
    exposure = exposure if stays or graph.directed else (exposure + cells[post]) / 2
    exposure = exposure * _completeness(synapses, exposure)
    return pre, post, Counts(synapses, exposure, _doubt(graph, labels, pre, post, doubt, synapses))


def _completeness(synapses: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """(replicate,): how fully each was traced, as DESeq's size factors (Anders and Huber 2010).

    Only strong connections count, as thresholds and chance decide which weak ones are seen.
    """
    rates = np.where(synapses > 0, synapses, np.nan) / exposure.clip(min=1e-12)
    logs = np.log(rates[np.count_nonzero(synapses, axis=1) >= max(2, synapses.shape[1] / 2)])
    if not len(logs):
        return np.ones(synapses.shape[1])
    usual = np.nanmean(logs, axis=1)
    ratios = pd.DataFrame(logs - usual[:, None])[usual >= np.quantile(usual, _WEAK_SHARE)]
    sizes = np.exp(ratios.median().fillna(0).to_numpy())
    return sizes / sizes.mean()


def _doubt(
    graph: Graph,
    labels: np.ndarray,
    pre: np.ndarray,
    post: np.ndarray,
    doubt: np.ndarray,
    synapses: np.ndarray,
) -> np.ndarray:
    """(connection,): the squared share of a replicate's synapses that wrong types could move."""
    members, links = indicator(labels, labels.max() + 1), graph.to_sparse() / _unit(graph)
    unsure = (sparse.diags_array(doubt * (1 - doubt)) @ members).T
    sent, received = (unsure @ (each @ members).power(2) for each in (links, links.T))
    variance = (sent + received.T).tocsr()[pre, post] if len(pre) else np.zeros(0)
    return variance / (synapses**2).sum(axis=1).clip(min=1)
