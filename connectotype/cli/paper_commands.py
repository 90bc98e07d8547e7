"""The commands that give the tables and figures of a paper."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import connectotype
from connectotype.cli.output import print_csv, tell
from connectotype.cli.run_commands import Folder
from connectotype.support.options import PlotKind

app = typer.Typer()

Level = Annotated[
    int | None, typer.Option(metavar="N", help="Use this level, from 1 for the broadest.")
]


@app.command()
def levels(
    folder: Folder,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Score each level against these labels.")
    ] = None,
) -> None:
    """Print the nested levels, from the broadest, as CSV."""
    print_csv(connectotype.levels(folder, by=by), index=True)


@app.command()
def connectivity(
    folder: Folder,
    level: Level = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Give a row for each of its values.")
    ] = None,
) -> None:
    """Print the synapses between each two types, as CSV."""
    print_csv(connectotype.connectivity(folder, level=level, by=by), index=False)


@app.command()
def contrast(
    folder: Folder,
    by: Annotated[
        str, typer.Option(metavar="COLUMN", help="The groups, such as the animal, sex or side.")
    ],
    groups: Annotated[str, typer.Option(metavar="A,B", help="Only these, in this order.")] = "",
    level: Level = None,
    by_type: Annotated[
        bool, typer.Option("--by-type", help="Give each type's counts and similarity instead.")
    ] = False,
) -> None:
    """Print the connections that differ between groups of cells, likeliest first, as CSV."""
    from connectotype.analysis.differences.connections import findings

    table = connectotype.contrast(folder, by, groups=groups, level=level, by_type=by_type)
    print_csv(table, index=by_type)
    if not by_type:
        tell(findings(table))


@app.command()
def plot(
    folder: Folder,
    kind: Annotated[PlotKind, typer.Argument(help="What to draw.", show_default=False)],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .pdf, .svg or .png to write.")],
    types: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="The types to show. Repeatable.")
    ] = None,
    level: Level = None,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="The colours of an embedding, the groups of a contrast, or else published names.",
        ),
    ] = None,
    groups: Annotated[str, typer.Option(metavar="A,B", help="The two of a contrast.")] = "",
    graph: Annotated[str | None, typer.Option(metavar="NAME", help="By default the first.")] = None,
) -> None:
    """Draw one figure for a paper."""
    connectotype.plot(
        folder, kind, out, types=types or (), level=level, by=by, groups=groups, graph=graph
    )
    print(out)
