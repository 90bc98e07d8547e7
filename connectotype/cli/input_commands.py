"""The commands that read a connectome."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import connectotype
from connectotype.analysis.wording import accuracy_in_words, counted, levels_in_words
from connectotype.cli.flags import FIRST_INPUT, PLAN, Flag, plan_keywords, read_input, with_flags
from connectotype.cli.output import print_json, print_records, score_line, tell

app = typer.Typer()

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
STOPPED = 130

RUN = (
    Flag("--truth COLUMN", "Types to score against; never shown to the sampler."),
    Flag("--only COLUMN=A,B", "Type just those cells, with all others as evidence."),
    Flag("--reference RUN", "Name the cells after the types of this earlier run."),
    Flag("--twin-column COLUMN", "Known pairs: a cell's twin, or a name that the two share."),
    Flag(
        "--labels plain|exact",
        "Take sides and numbers off the known types, or keep even their marks of doubt.",
    ),
    Flag("--no-report", "Skip report.html.", bool),
    Flag("--overwrite", "Replace the run in --out.", bool),
    Flag("--resume", "Go on from the checkpoints in --out. Repeat the other flags too.", bool),
    Flag("--checkpoint-every SECONDS", "The time between checkpoints.", float),
)


@app.command()
@with_flags(source=FIRST_INPUT, plan=PLAN, keeping=RUN)
def fit(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write the run to.")],
    source: dict[str, Any],
    plan: dict[str, Any],
    keeping: dict[str, Any],
) -> None:
    """Find the types and write a run."""
    from connectotype.runs.provenance import as_command

    flags, report = {**source, **plan, **keeping, "out": out}, not keeping.pop("no_report", False)
    if "reference" in keeping and "similarity" in source:
        keeping["similarity"] = source.pop("similarity")
    connectome = read_input(source)
    keywords = plan_keywords(plan, source, list(connectome.graphs))
    try:
        with as_command(["fit"], flags):
            run = connectotype.fit(connectome, out, report=report, **keywords, **keeping)
        summary = run.summary
    except KeyboardInterrupt:
        tell("Stopped. Repeat the command with --resume to go on.")
        raise typer.Exit(STOPPED) from None
    types = counted(summary["n_types"], "type")
    print(f"Found {types} among {summary['n_cells']:,} cells (seed {summary['seed']}).")
    if naming := summary.get("naming"):
        print(accuracy_in_words(naming))
    if summary["scores"]:
        print(score_line(summary["scores"]))
    if len(levels := summary.get("levels", ())) > 1:
        print(levels_in_words(levels))
    files = [str(out / name) for name in ("types.csv", "report.html") if (out / name).exists()]
    print(f"See {' and '.join(files)}.")
    if summary["interrupted"]:
        raise typer.Exit(STOPPED)


@app.command()
@with_flags(source=FIRST_INPUT)
def inspect(source: dict[str, Any], as_json: AsJson = False) -> None:
    """Say how the input was read, without sampling."""
    connectome = read_input(source)
    if as_json:
        print_json(connectotype.describe(connectome))
        for note in connectome.notes:
            tell(f"Note: {note}")
    else:
        from connectotype.datasets import describe_text

        print(describe_text(connectome).rstrip("\n"))


@app.command()
@with_flags(source=FIRST_INPUT, plan=PLAN)
def cross_validate(
    source: dict[str, Any],
    plan: dict[str, Any],
    folds: Annotated[int, typer.Option(metavar="K", help="How many folds.")] = 10,
    as_json: AsJson = False,
) -> None:
    """Score link prediction on pairs hidden from the model."""
    connectome = read_input(source)
    keywords = plan_keywords(plan, source, list(connectome.graphs))
    scores = connectotype.cross_validate(connectome, folds=folds, **keywords)
    if as_json:
        print_records(scores)
        return
    by_graph = scores[["auc", "average_precision", "log_score"]].groupby("graph")
    means, errors = (each.map("{:.4f}".format) for each in (by_graph.mean(), by_graph.sem()))
    print(f"Mean ± standard error over {folds} folds")
    print((means + " ± " + errors).reset_index().to_string(index=False))
