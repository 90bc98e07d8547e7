"""The ``connectotype`` command. Its modules import the library late, so that help is instant."""

from __future__ import annotations

import atexit
import gc
import io
import logging
import os
import signal
import sys
import warnings
from typing import Annotated, NoReturn

import typer

from connectotype import __version__
from connectotype.cli import input_commands, run_commands, type_commands
from connectotype.errors import InputError, SamplingError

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
    try:
        app(arguments, prog_name="connectotype")
    except InputError as error:
        _fail(str(error), 2)
    except MemoryError:
        _fail("Memory ran out. Close other programs, or use fewer --cores or fewer cells.", 1)
    except SamplingError as error:
        _fail(str(error), 1)


def main() -> None:
    """Set the process up as a command, and run it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Ids come out as they went in, whatever the locale.
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    if not sys.warnoptions:
        _silence_libraries()
    # Batch systems ask a job to stop with SIGTERM. Save its progress, as for Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Searching the libraries' objects for garbage would add seconds to loading and to the exit.
    gc.set_threshold(2_000_000)
    atexit.register(gc.freeze)
    run_command()


def _silence_libraries() -> None:
    """Their warnings are for programmers, who get them back with PYTHONWARNINGS=default."""
    logging.disable(logging.CRITICAL)
    # Some libraries reset the filters as they load, so filters alone would not do.
    warnings.showwarning = lambda *_, **__: None
    os.environ["PYTHONWARNINGS"] = "ignore"  # For workers that are not forked.


def _fail(message: str, status: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)
