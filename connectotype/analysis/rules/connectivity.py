"""The synapses and links between each two types."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from connectotype.analysis.differences.groups import Groups, totals_by_part
from connectotype.datasets import Connectome

_COLUMNS = [
    "graph",
    "pre_type",
    "post_type",
    "synapses",
    "links",
    "input_fraction",
    "output_fraction",
]


def connectivity_table(
    connectome: Connectome, types: pd.Series, groups: Groups | None = None
) -> pd.DataFrame:
    """`types` is blank for an untyped cell, whose links count only in the fractions' totals."""
    labels, names = pd.factorize(types, sort=True)
    labels, tables = np.where(labels < 0, len(names), labels), []
    parts = np.zeros_like(labels) if groups is None else groups.numbers + 1
    for name, graph in connectome.graphs.items():
        both = graph.to_sparse().tocoo()
        seen = replace(graph, pre=both.row, post=both.col, values=both.data, directed=True)
        pre, post, synapses = totals_by_part(seen, labels, parts)
        links = totals_by_part(seen.presence(), labels, parts)[2]
        block, part = synapses.nonzero()
        table = pd.DataFrame({"pre": pre[block], "post": post[block], "part": part})
        table = table.assign(graph=name, synapses=synapses[block, part], links=links[block, part])
        for column, end in (("input_fraction", "post"), ("output_fraction", "pre")):
            whole = table.groupby([end, "part"])["synapses"].transform("sum")
            table[column] = (table["synapses"] / whole).round(6)
        # An undirected link within a type was met from both of its ends.
        table.loc[
            (table["pre"] == table["post"]) & (not graph.directed), ["synapses", "links"]
        ] /= 2
        table = table[table[["pre", "post"]].max(axis=1) < len(names)]
        tables.append(table.sort_values("synapses", ascending=False, kind="stable"))
    table = pd.concat(tables, ignore_index=True)
    table = table.assign(pre_type=names[table["pre"]], post_type=names[table["post"]])
    whole = [k for k in ("synapses", "links") if (table[k] == table[k].round()).all()]
    result = table[_COLUMNS].astype(dict.fromkeys(whole, np.int64))
    if groups is not None:
        heading = f"cell {groups.by}" if groups.by in _COLUMNS else groups.by
        result[heading] = np.array(["", *groups.names], dtype=object)[table["part"]]
    return result
