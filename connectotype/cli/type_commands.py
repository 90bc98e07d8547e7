"""The commands that look into a run's types, or hand them on."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import connectotype
from connectotype.cli.flags import PLAN, Flag, with_flags
from connectotype.cli.input_commands import RUN, AsJson
from connectotype.cli.output import print_csv, print_json
from connectotype.cli.run_commands import Folder, Segmentation, Viewer
from connectotype.support.options import ExportFormat, ExportNodes

app = typer.Typer()

#: The flags of a command that makes one run from another.
LATER_RUN = (
    Flag("--model FILE.py", "The run's own model again, since a run holds no code."),
    *(
        each
        for each in (*PLAN, *RUN)
        if each.keyword in ("seed", "cores", "quiet", "no_report", "overwrite")
    ),
)


@app.command()
def explain(
    folder: Folder,
    name: Annotated[
        str | None, typer.Argument(metavar="[TYPE]", help="A type's name, or its number.")
    ] = None,
    other: Annotated[
        str | None, typer.Argument(metavar="[OTHER]", help="A type to tell it from.")
    ] = None,
    cell: Annotated[
        str | None, typer.Option(metavar="ID", help="Explain this cell, in place of a type.")
    ] = None,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="How many partners to list.")] = 10,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Show these groups of cells apart.")
    ] = None,
    viewer: Viewer = None,
    segmentation: Segmentation = None,
    as_json: AsJson = False,
) -> None:
    """Say what defines a type, what tells two apart, or why a cell has its type."""
    from connectotype.analysis.explanations.words import in_words

    explanation = connectotype.explain(
        folder, name, other, cell=cell, top=top, by=by, viewer=viewer, segmentation=segmentation
    )
    if as_json:
        print_json(explanation)
    else:
        print(in_words(explanation))


@app.command()
def audit(
    folder: Folder,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="How many labels to list.")] = 100,
) -> None:
    """Print the given labels that the wiring contradicts, likeliest first, as CSV."""
    print_csv(connectotype.audit(folder, top=top), index=True)


@app.command()
@with_flags(options=LATER_RUN)
def refine(
    folder: Folder,
    types: Annotated[
        list[str], typer.Option(metavar="A,B", help="The types to divide. Repeatable.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR2", help="The folder to write the run to.")],
    options: dict[str, Any],
) -> None:
    """Type the cells of some types again, more finely, and write a run."""
    from connectotype.analysis.wording import printable, refined_in_words
    from connectotype.runs.provenance import as_command

    with as_command(["refine", str(folder)], {"types": types, **options, "out": out}):
        report = not options.pop("no_report", False)
        run = connectotype.refine(folder, types, out, report=report, **options)
    for name, found in run.summary["refined"].items():
        print(printable(refined_in_words(name, found)))
    print(f"See {out / 'types.csv'}.")


@app.command()
def match(folder: Folder) -> None:
    """Print each type's count on each side or in each animal, as CSV."""
    print_csv(connectotype.match(folder), index=True)


@app.command()
def twins(folder: Folder) -> None:
    """Print each cell's twin on the other side or in another animal, as CSV."""
    print_csv(connectotype.twins(folder), index=True)


@app.command()
def export(
    folder: Folder,
    format: Annotated[ExportFormat, typer.Option(help="The tool to write for, or a table.")],
    out: Annotated[
        Path,
        typer.Option(
            metavar="PATH",
            help="A file; for neuroglancer, a folder. A table ends in .csv, .xlsx or .parquet.",
        ),
    ],
    nodes: Annotated[ExportNodes, typer.Option(help="The nodes of a GraphML file.")] = "cells",
) -> None:
    """Write the types for another tool, or beside your cell table."""
    print(connectotype.export(folder, format, out, nodes=nodes))
