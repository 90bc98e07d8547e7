"""Putting the report together."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from connectotype.analysis.checks.diagnostics import diagnose
from connectotype.analysis.differences.groups import Groups
from connectotype.analysis.explanations.profiles import Profiles
from connectotype.analysis.explanations.words import OUTVOTED
from connectotype.analysis.exports.neuroglancer import LONGEST_LINK, Viewer, segment_ids
from connectotype.analysis.grouping.assignment import by_cell, cell_index, reported_types
from connectotype.analysis.grouping.levels import Levels
from connectotype.analysis.grouping.membership import likeliest, membership
from connectotype.analysis.grouping.scores import score_types
from connectotype.analysis.plots.layout import CROWDED, Layout
from connectotype.analysis.posterior import Posterior, typed_posterior
from connectotype.analysis.prediction.proofreading import missing_links, spurious_links
from connectotype.analysis.report import contents
from connectotype.analysis.report.figures import Figures
from connectotype.analysis.report.findings import findings
from connectotype.analysis.report.levels_and_groups import contrast_data, level_data
from connectotype.analysis.report.type_pages import main_partners, type_pages
from connectotype.analysis.report.wiring_data import wiring_data
from connectotype.analysis.wording import counted, percent
from connectotype.support.memory import MANY_LINKS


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
    naming: dict[str, Any] | None = None,
    refined: dict[str, Any] | None = None,
    diagnostics: dict[str, Any] | None = None,
    history: Sequence[str] = (),
    levels: Levels | None = None,
    viewer: str | None = None,
    segmentation: str | None = None,
    cores: int = 1,
) -> str:
    """The report as one HTML page that needs no network. Write it as UTF-8.

    Parameters
    ----------
    trace : Run, InferenceData or DataTree
    types : DataFrame, optional
        The result of `assign_types`, to save computing it again.
    truth, depth : Series, optional
        Reference types and soma depths, by cell id.
    title : str, optional
        What the data are called.
    notes, warnings : sequence of str
        What the reader did to the input, and warnings besides those of `diagnose` and `check_fit`.
    best_chain : bool
        Show the types of the draw of highest likelihood, as the paper does.
        A run with known types always shows the consensus, which keeps their names.
    naming : dict, optional
        A run's ``summary["naming"]``: how well it named the labels that it held out.
    refined : dict, optional
        A run's ``summary["refined"]``: what `refine` found.
    diagnostics : dict, optional
        The result of `diagnose`, to save computing it again.
    history : sequence of str
        What was done after the first fit, a step at a time.
    levels : Levels, optional
        A run's nested levels.
    viewer, segmentation : str, optional
        A Neuroglancer's address and a segmentation source. With both, each type links to its cells.
    cores : int
        How many pictures may be drawn at once.
    """
    draws, shown_in = typed_posterior(trace, types), Viewer.of(viewer, segmentation)
    ids = cell_index(draws)
    if shown_in is not None:
        segment_ids(ids)
    table = (reported_types(draws) if types is None else types).reindex(ids)
    best_chain = best_chain and not draws.known_names
    table = _best_draw_table(draws, table) if best_chain else table
    table = table.assign(runner_up=table["runner_up"].fillna(""))
    truth, depth = (_given(column, ids) for column in (truth, depth))
    if diagnostics is None or best_chain:
        diagnostics = diagnose(draws, types=table)
    layout = Layout.of(draws, table, truth)
    profiles = Profiles(draws, layout.typing)
    scores = None if truth is None else score_types(table, truth)
    rows, circuit = contents.type_rows(layout, table, truth), contents.circuit_data(layout)
    thresholds = {
        graph["name"]: circuit["thresholds"][graph["threshold"]] for graph in circuit["graphs"]
    }
    groups = Groups.usual(draws.connectome)
    beside: dict[str, Callable[[], Any]] = {
        "pages": partial(type_pages, layout, profiles, groups),
        "contrast": lambda: groups and contrast_data(layout, table, groups),
        "missing": partial(missing_links, draws, top=8),
        "spurious": partial(spurious_links, draws, top=8),
        "wiring": partial(wiring_data, profiles, table),
    }
    # A worker would soon hold a copy of the links.
    cores = cores if draws.connectome.n_links <= MANY_LINKS else 1
    parts = Figures(layout, profiles, table, truth, depth, thresholds).render(cores, beside)
    pages, (checks, misfits) = parts["pages"], parts["checks"]
    data: dict[str, Any] = {
        "types": rows,
        "circuit": circuit,
        "cells": contents.cell_columns(layout, table, truth),
        "doubtful": contents.doubtful_labels(layout, table),
        "match": contents.match_data(layout),
        "levels": level_data(layout, table, levels) if levels and not best_chain else [],
        "contrast": parts["contrast"],
        "outvoted": OUTVOTED,
        "pages": pages,
        "wiring": parts["wiring"],
        "digest": hashlib.sha256(table["type"].to_csv().encode()).hexdigest()[:16],
        "longestLink": LONGEST_LINK,
        "placesLearned": draws.places_learned,
        "viewer": None if shown_in is None else shown_in._asdict(),
    }
    environment = Environment(
        loader=PackageLoader("connectotype.analysis.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "counted": counted,
        "figure": _figure,
        "chance": _chance,
        "percent": percent,
    }
    return environment.get_template("page.html").render(
        title=title,
        findings=findings(draws, table, diagnostics, scores, naming, refined, history),
        warnings=list(dict.fromkeys([*warnings, *diagnostics.get("warnings", ()), *misfits])),
        notes=notes,
        best_chain=best_chain,
        connectome=draws.connectome,
        has_distance=draws.has_distance,
        model_words=draws.words,
        has_depth=depth is not None,
        diagnostics=diagnostics,
        scores=scores,
        types=rows,
        largest=sorted(rows, key=lambda row: (-row["cells"], row["name"]))[:CROWDED],
        named_cells=not ids[0].isdigit(),
        main_partners=main_partners(pages),
        crowded=layout.crowded,
        calibrated="support" in table
        and bool((table["support"] != table["confidence"]).any())
        and not best_chain,
        thresholds=thresholds,
        figures=parts | {"checks": checks},
        missing=parts["missing"].to_dict("records"),
        spurious=parts["spurious"].to_dict("records"),
        data=data,
    )


def _given(column: pd.Series | None, ids: pd.Index) -> pd.Series | None:
    aligned = None if column is None else by_cell(column, ids)
    return aligned if aligned is not None and aligned.notna().any() else None


def _best_draw_table(draws: Posterior, table: pd.DataFrame) -> pd.DataFrame:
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


def _chance(probability: float) -> str:
    if probability >= 0.01:
        return f"{probability:.1%}"
    return f"1 in {float(f'{1 / probability:.2g}'):,.0f}" if probability > 1e-9 else "next to none"


def _figure(value: float | None, pattern: str = ".2f") -> str:
    return "–" if value is None else format(value, pattern)
