"""The ``connectotype`` command. Its modules import the library late, so that help is instant.

input_commands    the commands that read a connectome
run_commands      those that read a run
type_commands     those that look into a run's types, or hand them on
paper_commands    `levels`, `connectivity`, `contrast` and `plot`
ongoing_commands  `update`, `diff`, `suggest` and `methods`
flags             the flags that several commands share
output            results to standard output, and all else to standard error
process           setting the process up, and ending it on a failure
"""

from __future__ import annotations

from typing import Annotated

import typer

from connectotype import __version__
from connectotype.cli import (
    input_commands,
    ongoing_commands,
    paper_commands,
    run_commands,
    type_commands,
)
from connectotype.cli.process import failing_in_one_line, set_up_process

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.add_typer(input_commands.app)
app.add_typer(run_commands.app)
app.add_typer(type_commands.app)
app.add_typer(paper_commands.app)
app.add_typer(ongoing_commands.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"connectotype {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find cell types and their wiring rules in a connectome.

    Try: connectotype fit --dataset celegans --out worm
    """


def run_command(arguments: list[str] | None = None) -> None:
    """Run one command and exit: with 2 for a user's mistake, 1 for a failure, 130 if stopped."""
    with failing_in_one_line():
        app(arguments, prog_name="connectotype")


def main() -> None:
    """Set the process up as a command, and run it."""
    set_up_process()
    run_command()
