"""Putting the report together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from connectotype.analysis.assignment import as_draws, assign_types, by_cell, cell_index
from connectotype.analysis.diagnostics import diagnose
from connectotype.analysis.draws import Draws
from connectotype.analysis.membership import likeliest, membership
from connectotype.analysis.plots.layout import Layout
from connectotype.analysis.proofreading import missing_links, spurious_links
from connectotype.analysis.report.contents import cell_columns, circuit_data, type_rows
from connectotype.analysis.report.figures import Figures
from connectotype.analysis.report.findings import counted, findings
from connectotype.analysis.scores import score_types


def render_report(
    trace: Any,
    *,
    types: pd.DataFrame | None = None,
    truth: pd.Series | None = None,
    depth: pd.Series | None = None,
    title: str | None = None,
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
    best_chain: bool = False,
) -> str:
    """The report as one HTML page that needs no network. Write it as UTF-8.

    Parameters
    ----------
    trace : InferenceData or DataTree
    types : DataFrame, optional
        The result of `assign_types`, to save computing it again.
    truth, depth : Series, optional
        Reference types and soma depths, by cell id.
    title : str, optional
        What the data are called.
    notes, warnings : sequence of str
        What the reader did to the input, and warnings besides those of `diagnose`.
    best_chain : bool
        Show the types of the draw of highest likelihood, as the paper does.
        A run with known types always shows the consensus, which keeps their names.
    """
    draws = as_draws(trace)
    ids = cell_index(draws)
    table = (assign_types(draws) if types is None else types).reindex(ids)
    best_chain = best_chain and not draws.known_names
    table = _best_draw_table(draws, table) if best_chain else table
    table = table.assign(runner_up=table["runner_up"].fillna(""))
    truth, depth = (_given(column, ids) for column in (truth, depth))
    layout, diagnostics = Layout.of(draws, table), diagnose(draws, types=table)
    scores = None if truth is None else score_types(table, truth)
    rows, circuit = type_rows(layout, table, truth), circuit_data(layout)
    thresholds = {
        graph["name"]: circuit["thresholds"][graph["threshold"]] for graph in circuit["graphs"]
    }
    environment = Environment(
        loader=PackageLoader("connectotype.analysis.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"counted": counted, "figure": _figure}
    return environment.get_template("page.html").render(
        title=title,
        findings=findings(draws, table, diagnostics, scores),
        warnings=list(dict.fromkeys([*warnings, *diagnostics["warnings"]])),
        notes=notes,
        best_chain=best_chain,
        connectome=draws.connectome,
        has_distance=draws.has_distance,
        has_depth=depth is not None,
        diagnostics=diagnostics,
        scores=scores,
        types=rows,
        thresholds=thresholds,
        figures=Figures(draws, table, truth, depth, thresholds).render(),
        missing=missing_links(draws, top=8).to_dict("records"),
        spurious=spurious_links(draws, top=8).to_dict("records"),
        data={"types": rows, "circuit": circuit, "cells": cell_columns(layout, table, truth)},
    )


def _given(column: pd.Series | None, ids: pd.Index) -> pd.Series | None:
    aligned = None if column is None else by_cell(column, ids)
    return aligned if aligned is not None and aligned.notna().any() else None


def _best_draw_table(draws: Draws, table: pd.DataFrame) -> pd.DataFrame:
    """The table again for the best draw's types, since confidence belongs to one typing."""
    labels, numbers = pd.factorize(table["best_chain_type"])
    names = pd.Index([*(f"type-{int(number):02}" for number in numbers), ""])
    shares = membership(draws.types, labels)
    runner_up, share = likeliest(shares, besides=labels)
    return table.assign(
        type=names[labels],
        confidence=shares[range(len(labels)), labels],
        runner_up=names[runner_up],
        runner_up_confidence=share,
    )


def _figure(value: float | None, pattern: str = ".2f") -> str:
    return "–" if value is None else format(value, pattern)
