"""The commands that read a run."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import connectotype
from connectotype.cli.input_commands import AsJson
from connectotype.cli.output import print_csv, print_records, score_line, tell
from connectotype.support.errors import InputError

app = typer.Typer()

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.", show_default=False)]
OneGraph = Annotated[
    str | None, typer.Option(metavar="NAME", help="The graph, where the run has several.")
]
AnyGraph = Annotated[str | None, typer.Option(metavar="NAME", help="Only this graph.")]
Top = Annotated[int, typer.Option(metavar="N", min=1, help="How many pairs of each graph.")]
Viewer = Annotated[
    str | None, typer.Option(metavar="URL", help="Link to the cells in this Neuroglancer.")
]
Segmentation = Annotated[
    str | None, typer.Option(metavar="SOURCE", help="The segmentation that --viewer should show.")
]


@app.command()
def predict(
    folder: Folder,
    pairs: Annotated[str, typer.Option(metavar="FILE", help="Pairs of cell ids: pre,post.")],
    graph: OneGraph = None,
) -> None:
    """Print the probability of a link for each pair, as CSV."""
    print_csv(connectotype.predict(folder, pairs, graph=graph), index=False)


@app.command()
def compare(
    folders: Annotated[list[str], typer.Argument(metavar="DIR DIR...", help="Runs' folders.")],
    presence_only: Annotated[
        bool, typer.Option("--presence-only", help="Score only whether each pair is linked.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Rank runs on the same data by WAIC, best first."""
    ranking = connectotype.compare(folders, presence_only=presence_only)
    if as_json:
        print_records(ranking)
    else:
        print(ranking.reset_index().to_string(index=False, float_format="{:.1f}".format))
    tell(ranking.attrs["verdict"])
    for warning in ranking.attrs["warnings"]:
        tell(f"Warning: {warning}")


@app.command()
def report(
    folder: Folder,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write here, not to DIR/report.html. A .pdf, .svg or .png is a figure.",
        ),
    ] = None,
    types: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="The types of a figure. Repeatable.")
    ] = None,
    viewer: Viewer = None,
    segmentation: Segmentation = None,
) -> None:
    """Write the report again, or a figure of some types."""
    print(
        connectotype.report(
            folder, out=out, types=types or (), viewer=viewer, segmentation=segmentation
        )
    )


@app.command()
def missing(folder: Folder, graph: AnyGraph = None, top: Top = 100) -> None:
    """Print the likeliest missing links, as CSV."""
    trace = connectotype.open_run(folder).trace
    print_csv(connectotype.analysis.missing_links(trace, graph=graph, top=top), index=False)


@app.command()
def spurious(folder: Folder, graph: AnyGraph = None, top: Top = 100) -> None:
    """Print the likeliest spurious links, as CSV."""
    trace = connectotype.open_run(folder).trace
    print_csv(connectotype.analysis.spurious_links(trace, graph=graph, top=top), index=False)


@app.command()
def circuit(
    folder: Folder,
    graph: OneGraph = None,
    distance: Annotated[
        float | None,
        typer.Option(metavar="D", min=0, help="By default the median distance of linked pairs."),
    ] = None,
    min_probability: Annotated[
        float, typer.Option(metavar="P", min=0, max=1, help="Leave out weaker links.")
    ] = 0.1,
) -> None:
    """Print the circuit between types, as GraphML."""
    run = connectotype.open_run(folder)
    network = connectotype.analysis.circuit(
        run,
        graph=graph,
        distance=distance,
        min_probability=min_probability,
    )
    print(connectotype.analysis.to_graphml(network).rstrip("\n"))


@app.command()
def tree(
    folder: Folder,
    cut: Annotated[
        str | None,
        typer.Option(
            metavar="N|truth",
            help="Print each cell's group as CSV, for N groups or as many as --truth had.",
        ),
    ] = None,
) -> None:
    """Print the tree over the types as Newick, or cut it."""
    run = connectotype.open_run(folder)
    scores = run.summary.get("scores")
    if cut is not None and not cut.isdecimal() and not (cut == "truth" and scores):
        raise InputError(
            f"--cut is {cut!r}. Give a number of groups, or truth for a run fitted with --truth."
        )
    type_tree = connectotype.analysis.type_tree(run)
    if cut is None:
        print(type_tree.newick())
        return
    groups = type_tree.cut(scores["n_true_types"] if scores and cut == "truth" else int(cut))
    print_csv(run.types[["type"]].assign(group=groups.astype(object)), index=True)
    if scores and "truth" in run.types:
        tell(score_line(connectotype.analysis.score_types(groups, run.types["truth"])))
