"""The commands that give the tables and figures of a paper."""

from __future__ import annotations

from typing import Annotated

import typer

import connectotype
from connectotype.cli.output import print_csv, tell
from connectotype.cli.run_commands import Folder

app = typer.Typer()

Level = Annotated[
    int | None, typer.Option(metavar="N", help="Use this level, from 1 for the broadest.")
]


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
