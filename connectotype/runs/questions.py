"""The questions that a stored run answers: predict, compare, match, twins, suggest and report."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from connectotype import analysis
from connectotype.datasets import read_pairs
from connectotype.runs.history import MODEL
from connectotype.runs.ongoing.methods import describe_later_steps
from connectotype.runs.provenance import anonymous, require_no_input
from connectotype.runs.resources import available_cores
from connectotype.runs.run import REPORT, Run, RunLike, as_run, writing
from connectotype.support.atomic import write_files
from connectotype.support.errors import InputError
from connectotype.support.options import require_whole_number

_FIGURES, _TYPES_IN_FIGURE, _MOST_DRAWING = ("pdf", "svg", "png"), 20, 4
_NOT_HTML = (
    "eps",
    "ps",
    "jpg",
    "jpeg",
    "tif",
    "tiff",
    "gif",
    "webp",
    "svgz",
    "csv",
    "xlsx",
    "docx",
    "json",
)


def predict(run: RunLike, pairs: Any, *, graph: str | None = None) -> pd.DataFrame:
    """The posterior probability of a link, for each pair.

    Parameters
    ----------
    run : Run or path
    pairs : path or DataFrame
        Cell ids in columns ``pre`` and ``post``.
    graph : str, optional
        Needed when the run has several graphs.

    Returns
    -------
    DataFrame
        ``pre``, ``post`` and ``probability``, in the order given.
    """
    from connectotype.analysis.posterior import read_posterior

    draws = read_posterior(as_run(run).trace)
    pre, post = read_pairs(pairs, draws.connectome)
    ids = draws.connectome.cell_ids
    return analysis.predict(draws, ids[pre], ids[post], graph=graph)


def compare(
    runs: Sequence[RunLike] | Mapping[str, RunLike], *, presence_only: bool = False
) -> pd.DataFrame:
    """Rank runs on the same data by WAIC.

    Parameters
    ----------
    runs : sequence of Run or path, or a mapping of names to them
    presence_only : bool
        Score only whether each pair is linked, so that count and Bernoulli families compare.

    Returns
    -------
    DataFrame
        A row for each run, best first: ``elpd_waic`` and ``se`` in nats, ``p_waic``,
        ``elpd_diff``, ``dse``, ``warning``, ``over`` and ``approximate``, as in `analysis.waic`.
        ``attrs["warnings"]`` holds any warnings as text.
    """
    if isinstance(runs, Run | str | os.PathLike) or len(runs) < 2:
        raise InputError("Comparing needs two runs or more. Name another run's folder.")
    if not isinstance(runs, Mapping):
        names = [
            str(run.folder or f"run {number}") if isinstance(run, Run) else os.fspath(run)
            for number, run in enumerate(runs, start=1)
        ]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{repeated[0]} is given twice. Name each run once.")
        runs = dict(zip(names, runs, strict=True))
    traces = {name: as_run(run).trace for name, run in runs.items()}
    return analysis.compare(traces, presence_only=presence_only)


def match(run: RunLike) -> pd.DataFrame:
    """Each type's number of cells on each side of the brain, or in each animal.

    Parameters
    ----------
    run : Run or path
        Fitted with sides or animals.

    Returns
    -------
    DataFrame
        By ``type``, largest first: a column for each side and each animal, ``midline`` if some
        cells have no side, and a ``note`` on types that are missing somewhere or lopsided.
    """
    from connectotype.analysis.grouping.assignment import read_typing
    from connectotype.analysis.grouping.matching import match_table
    from connectotype.analysis.posterior import read_posterior

    run = as_run(run).typed
    draws = read_posterior(run.trace)
    return match_table(draws.connectome, read_typing(draws, run.types))


def twins(run: RunLike) -> pd.DataFrame:
    """Each cell's twin on the other side. Without sides, its match in another animal.

    Parameters
    ----------
    run : Run or path
        Fitted with sides or animals.

    Returns
    -------
    DataFrame
        By ``cell_id``, for each cell that has a side or an animal: its ``twin``, blank where none
        is likely; the ``probability`` of the likeliest one; and the ``runner_up``. With both
        sides and animals, ``counterpart`` is its like on the same side of another animal, with its
        ``counterpart_probability``.
    """
    from connectotype.analysis.posterior import read_posterior
    from connectotype.annotate.twins import TWIN_COLUMNS, twin_columns, twins_of
    from connectotype.wiring.twins import find_twins

    run = as_run(run)
    connectome = replace(read_posterior(run.trace).connectome, similarity=run.connectome.similarity)
    table = twins_of(connectome, run.types, available_cores())
    if table is None:
        raise InputError(
            "This run has no two sides and no two animals, so its cells have no twins. "
            "Fit with --side-column or --animal-column."
        )
    has_side = connectome.animals is not None or connectome.sides is None or connectome.sides >= 0
    table = table.reindex(connectome.cells.index)
    if connectome.sides is not None and connectome.animal_numbers.any():
        types = pd.factorize(run.types["type"].reindex(table.index))[0]
        found = find_twins(connectome, types, available_cores(), across_animals=True)
        table[["counterpart", "counterpart_probability"]] = twin_columns(connectome, found).iloc[
            :, :2
        ]
    table = table[np.broadcast_to(has_side, len(table))]
    return table.rename(columns=TWIN_COLUMNS).rename_axis("cell_id")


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
    from connectotype.annotate.suggestions import suggest_cells

    require_whole_number("--top", top, 1)
    run = as_run(run)
    table = run.results
    return suggest_cells(run.connectome, table, (table["source"] != MODEL).to_numpy(), top)


def report(
    run: RunLike,
    *,
    out: str | os.PathLike[str] | None = None,
    viewer: str | None = None,
    segmentation: str | None = None,
    types: str | Sequence[str] = (),
    cores: int | None = None,
) -> Path:
    """Write a run's report, one HTML file that works offline; or a figure of some types.

    Parameters
    ----------
    run : Run or path
    out : path, optional
        The file to write. By default report.html in the run's folder. A name that ends in .pdf,
        .svg or .png gets a figure of what some types exchange with their main partners.
    viewer, segmentation : str, optional
        A Neuroglancer's address and a segmentation source. With both, each type links to its cells.
    types : str or sequence of str
        The types of a figure. Commas may join several. By default the 20 largest.
    cores : int, optional
        The most cores to use. By default all.

    Returns
    -------
    Path
        The file written.
    """
    run = as_run(run)
    if out is not None:
        path = Path(out)
    elif run.folder is not None:
        path = run.folder / REPORT
    else:
        raise InputError("This run has no folder. Say where its report goes, with out=.")
    require_no_input(path, run.history.steps)
    ending = path.suffix.lower().removeprefix(".")
    if ending in _FIGURES:
        figure = _figure(run.typed, types, ending)
        with writing(path):
            write_files({path: lambda partial: partial.write_bytes(figure)})
        return path
    if types:
        raise InputError(
            "--types chooses those of a figure. Give an --out that ends in .pdf or .svg."
        )
    if ending in _NOT_HTML:
        raise InputError(
            f"{path} would not be what its name says. End it in .html, .pdf, .svg or .png."
        )
    page = report_page(run, viewer=viewer, segmentation=segmentation, cores=cores)
    with writing(path, "The run is unharmed: make room, then run `connectotype report`."):
        write_files({path: page})
    return path


def report_page(
    run: Run, *, viewer: str | None = None, segmentation: str | None = None, cores: int | None
) -> str:
    run = run.typed
    summary = anonymous(run.summary)  # Earlier releases stored the folders.
    steps, diagnostics = run.history.steps, summary.get("diagnostics")
    if diagnostics is not None:
        diagnostics = diagnostics | {"agreement": diagnostics["agreement"] | run.agreement}
    return analysis.render_report(
        run,
        types=run.results.drop(columns=["truth", "depth"], errors="ignore"),
        truth=run.types.get("truth") if run.summary.get("scores") else None,
        depth=run.types.get("depth"),
        title=run.folder.resolve().name if run.folder else None,
        best_chain=run.spec.protocol == "paper" and len(steps) == 1,
        notes=summary.get("notes", ()),
        warnings=summary.get("warnings", ()),
        naming=run.summary.get("naming"),
        refined=run.summary.get("refined"),
        diagnostics=diagnostics,
        history=describe_later_steps(run.history),
        levels=run._levels,
        viewer=viewer,
        segmentation=segmentation,
        cores=min(cores or _MOST_DRAWING, _MOST_DRAWING, available_cores()),
    )


def _figure(run: Run, types: str | Sequence[str], format: str) -> bytes:
    from connectotype.analysis.explanations.profiles import Profiles
    from connectotype.analysis.plots.chosen import figure_of_types
    from connectotype.analysis.plots.layout import Layout

    layout = Layout.of(run, None)
    labels = layout.labels_of(types) or layout.largest(_TYPES_IN_FIGURE).tolist()
    return figure_of_types(Profiles(layout.draws, layout.typing), labels, format)
