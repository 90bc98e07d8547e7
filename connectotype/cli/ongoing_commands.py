"""The commands that carry a run on, compare two, and help with the next step."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import connectotype
from connectotype.analysis.wording import counted, printable
from connectotype.cli.flags import INPUT, Flag, reading_keywords, with_flags
from connectotype.cli.input_commands import RUN
from connectotype.cli.output import print_csv, tell
from connectotype.cli.run_commands import Folder
from connectotype.cli.type_commands import LATER_RUN

app = typer.Typer()

_CHANGES = (
    Flag("--id-map FILE", "CSV old_id,new_id, with several rows for a split or a merge."),
    Flag("--edits FILE", "CSV cell_id,type, or an edited types.csv."),
    Flag(
        "--rename OLD=NEW", "Rename a type, or join it to one of that name. Repeatable.", list[str]
    ),
    Flag("--level N", "Take this level as the types, from 1 for the broadest.", int),
    Flag("--types A,B", "With --level, change only these types or groups. Repeatable.", list[str]),
    *(each for each in RUN if each.keyword == "labels"),
)
_LISTED = 10


@app.command()
@with_flags(changes=_CHANGES, source=INPUT, options=LATER_RUN)
def update(
    folder: Folder,
    out: Annotated[Path, typer.Option(metavar="DIR2", help="The folder to write the run to.")],
    changes: dict[str, Any],
    source: dict[str, Any],
    options: dict[str, Any],
) -> None:
    """Carry a run on to newer data or to corrections, and write a run."""
    from connectotype.runs.provenance import as_command

    given = {**reading_keywords(source), **changes}
    with as_command(["update", str(folder)], {**source, **changes, **options, "out": out}):
        report = not options.pop("no_report", False)
        run = connectotype.update(folder, out=out, report=report, **given, **options)
    counts = run.summary["updated"]
    if "level" in counts:
        done = (
            f"Level {counts['level']} changed the type of {counted(counts['regrouped'], 'cell')}."
        )
    else:
        done = (
            f"Applied {counted(counts['edits'], 'edit')} and "
            f"{counted(len(counts['renamed']), 'new name')}. "
            f"Cells: {counts['new_cells']:,} new, {counts['lost_cells']:,} gone, "
            f"{counts['typed_again']:,} typed again."
        )
    print(f"{done} There are {counted(run.summary['n_types'], 'type')}.")
    print(f"See {out / 'types.csv'}.")


@app.command()
def diff(
    folder: Folder,
    other: Annotated[Path, typer.Argument(metavar="DIR2", help="A later run's folder.")],
) -> None:
    """Print the cells whose type differs between two runs, as CSV, and sum up the types."""
    changed = connectotype.diff(folder, other)
    print_csv(changed, index=True)
    types = changed.attrs["types"]
    counts = ", ".join(f"{len(each):,} {fate}" for fate, each in types.items())
    tell(f"{counted(len(changed), 'cell')} changed. Types: {counts}.")
    details = {
        "Renamed": [f"{old} to {new}" for old, new in types["kept"].items() if old != new],
        "Split": [f"{old} into {' + '.join(parts)}" for old, parts in types["split"].items()],
        "Joined": [f"{' + '.join(parts)} into {new}" for new, parts in types["joined"].items()],
        "Lost": types["lost"],
        "Gained": types["gained"],
    }
    for fate, each in details.items():
        if each:
            rest = f"; and {len(each) - _LISTED:,} more" * (len(each) > _LISTED)
            tell(printable(f"{fate}: {'; '.join(each[:_LISTED])}{rest}."))


@app.command()
def suggest(
    folder: Folder,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="How many cells to list.")] = 50,
) -> None:
    """Print the cells whose labels would help the most, as CSV."""
    print_csv(connectotype.suggest(folder, top=top), index=True)


@app.command()
def methods(folder: Folder) -> None:
    """Print a paragraph for a paper, and the command that repeats the run."""
    print(connectotype.methods(folder))
