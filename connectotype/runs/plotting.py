"""`plot`: one figure of a run, for a paper."""

from __future__ import annotations

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure

from connectotype.analysis.differences.groups import Groups
from connectotype.analysis.plots.layout import Layout
from connectotype.analysis.plots.paper import cells, groups, wiring
from connectotype.analysis.plots.paper import types as of_types
from connectotype.analysis.plots.paper.subject import STYLE, Subject
from connectotype.analysis.prediction.pairs import choose_graph
from connectotype.datasets.columns import category_column, label_column, numeric_column
from connectotype.runs.provenance import require_no_input
from connectotype.runs.run import Run, RunLike, as_run, writing
from connectotype.runs.tables import contrast
from connectotype.support.atomic import write_files
from connectotype.support.errors import InputError
from connectotype.support.options import PlotKind, require_choice

_FORMATS = (".pdf", ".svg", ".png")


def plot(
    run: RunLike,
    kind: PlotKind,
    out: str | os.PathLike[str] | None = None,
    *,
    types: str | Sequence[str] = (),
    level: int | None = None,
    by: str | None = None,
    groups: str | Sequence[str] = (),
    graph: str | None = None,
) -> Figure:
    """One figure of a run. A note at its foot says so if it shows only a part.

    Parameters
    ----------
    run : Run or path
    kind : {"matrix", "embedding", "tree", "partners", "contrast", "confusion"}
        The matrix of types by types; cells in an embedding; the tree over the types; some types'
        inputs and outputs as bars; one group against another, such as left against right; or the
        types found against published ones.
    out : path, optional
        A file to write, ending in .pdf, .svg or .png.
    types : str or sequence of str
        The types to show. Commas may join several. A published name stands for the types that
        mostly hold it. By default the largest.
    level : int, optional
        Draw this level's groups in place of the types.
    by : str, optional
        A column of the cell table. It colours an "embedding", and gives the groups of a "contrast"
        (by default the animals, or else the sides). Elsewhere it has the published names, which by
        default are those of `Run.published`.
    groups : str or sequence of str
        The two values of `by` in a "contrast".
    graph : str, optional
        By default the run's first.

    Returns
    -------
    matplotlib.figure.Figure
    """
    require_choice("The kind of figure", kind, get_args(PlotKind))
    if groups and kind != "contrast":
        raise InputError(f"--groups is for a contrast, not a {kind}. Leave it out.")
    path = None if out is None else Path(out)
    if path and path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path} is no name for a figure. End it in .pdf, .svg or .png.")
    run = as_run(run)
    if path:
        require_no_input(path, run.history.steps)
    names = run.published if by is None or kind in ("embedding", "contrast") else _words(run, by)
    shown = run.types_at(level).fillna(run.types["type"])
    layout = Layout.of(run.typed, None if level is None else shown, names)
    if not len(layout.real):
        raise InputError("No cell of this run has a type, so there is nothing to draw.")
    graph = choose_graph(run.connectome, graph or next(iter(layout.draws.connectome.graphs)))
    is_types = shown.equals(run.types["type"].astype(shown.dtype))
    subject = Subject(layout, layout.labels_of(types), graph, "type" if is_types else "group")
    with style.context(["default", STYLE]):
        figure = _draw(run, subject, kind, level, by, groups)
        if path:
            figure.savefig(content := io.BytesIO(), format=path.suffix.lower()[1:], dpi=300)
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                write_files({path: lambda partial: partial.write_bytes(content.getbuffer())})
    return figure


def _draw(
    run: Run,
    subject: Subject,
    kind: PlotKind,
    level: int | None,
    by: str | None,
    chosen: str | Sequence[str],
) -> Figure:
    if kind == "embedding":
        return cells.embedding(subject, None if by is None else _values(run, by))
    if kind == "tree":
        count = len(subject.layout.typing.names)
        # The levels are cuts of the tree over the types alone.
        rows = (
            run._levels.rows if subject.noun == "type" and count == len(subject.layout.real) else []
        )
        cuts = {int(each["level"]): int(each["groups"]) for each in rows if each["groups"] < count}
        return of_types.tree(subject, cuts)
    if kind != "contrast":
        drawn = {"matrix": wiring.matrix, "partners": wiring.partners}
        return drawn.get(kind, of_types.confusion)(subject)
    if by is None and (usual := Groups.usual(run.connectome)):
        by = usual.by
    if by is None:
        raise InputError("The run has no sides or animals. Name a column of two groups with --by.")
    if len(found := Groups.of(run.connectome, by, chosen).names) != 2:
        raise InputError(f"A contrast draws two groups, not {found}. Name two with --groups A,B.")
    tables = (contrast(run, by, groups=found, level=level, by_type=each) for each in (True, False))
    return groups.contrast(subject, *tables)


def _words(run: Run, column: str) -> pd.Series:
    return pd.Series(
        label_column(run.connectome, column), run.connectome.cells.index, object, column
    )


def _values(run: Run, column: str) -> pd.Series:
    """A column of the cell table, or else of the results. Measures come as floats."""
    if column in run.types and column not in run.connectome.cells:
        return run.types[column]
    if category_column(run.connectome, column) is not None:
        return _words(run, column)
    try:
        values = numeric_column(run.connectome, column)
    except InputError:
        return _words(run, column)
    return pd.Series(values, run.connectome.cells.index, float, column)
