"""What `panel` and `naming` share: our whole command and the peers, on the same cores."""

from __future__ import annotations

import argparse
import shlex
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import pandas as pd

from benchmarks import specimens
from benchmarks.commands import as_flags, fit_command
from benchmarks.fits import add_run_flags, report_options, run_options
from benchmarks.peers.asking import PEERS, as_question
from benchmarks.processes import CutOff, Limits
from benchmarks.records import (
    Record,
    Records,
    add_choices,
    means,
    parser_with_records,
    print_table,
    skipping,
)
from benchmarks.specimens import Specimen
from benchmarks.tasks import OURS
from connectotype import Connectome

_VALUES = ("counts", "presence")
_COSTS = {"seconds": ("Seconds", ".0f"), "gib": ("GiB", ".1f")}


def contest_parser(
    about: str | None, rows: Iterable[str], peers: Sequence[str], seeds: Sequence[int]
) -> argparse.ArgumentParser:
    parser = parser_with_records(about)
    add_choices(parser, "--rows", rows)
    add_choices(parser, "--methods", (OURS, *peers))
    add_choices(parser, "--values", _VALUES)
    parser.add_argument("--seeds", nargs="+", type=int, default=seeds, metavar="N")
    for flag, kind, default, meaning in (
        ("--cores", int, 2, "for each method"),
        ("--cutoff", float, 1800, "seconds after which a peer is stopped"),
        ("--memory", float, 14, "GiB at which a peer is stopped"),
    ):
        explained = f"{meaning} (default: {default})"
        parser.add_argument(flag, type=kind, default=default, metavar="N", help=explained)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep our inputs and runs")
    parser.add_argument(
        "--fit-flags", default="", metavar="TEXT", help='for our fits, as --fit-flags="--no-places"'
    )
    add_run_flags(parser)
    return parser


def _warm_up() -> None:
    """Compile the kernels of both kinds of model, which the first timed fit would pay for."""
    brief = ["--chains=1", "--tune=10", "--draws=2", "--no-report"]
    with tempfile.TemporaryDirectory() as scratch:
        for name, flags in (("brain-1400", brief), ("no-distance", [*brief, "--likelihood=pairs"])):
            fit_command(specimens.load(name, 0).labelled(0).connectome, Path(scratch), 1, flags)


class Contest:
    """The runs that the arguments of a `contest_parser` ask for."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments
        self.records = Records(arguments.results, ("row", "method", "values", "seed"))
        self._warm = False

    @contextmanager
    def folder(self, row: str, seed: int) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(self.arguments.keep or scratch, f"{row}-{seed}").resolve()

    def fit(self, connectome: Connectome, folder: Path, seed: int, *flags: str) -> Record:
        """What the command took, with caches warm."""
        cores, options = self.arguments.cores, run_options(self.arguments)
        if not self._warm:
            _warm_up()
            self._warm = True
        added = self.arguments.fit_flags
        flags = (*flags, *as_flags({"seed": seed, **options}), *shlex.split(added))
        usage = fit_command(connectome, folder, cores, flags)
        (folder / "log.txt").write_text(usage.stderr)
        return {**usage.costs, "options": {**options, "flags": added} if added else options}

    def ask(
        self, peer: str, specimen: Specimen, seed: int, score: Callable[[pd.Series], Record]
    ) -> Iterator[Record]:
        """For counts and for presence, the peer's typing that is best by the first score."""
        limits = Limits(self.arguments.cutoff, self.arguments.memory)
        n_types, ids = specimen.truth.nunique(), specimen.truth.index
        for values in self.arguments.values if specimen.has_counts else ["presence"]:
            question = as_question(specimen.connectome, n_types, seed, counts=values == "counts")
            try:
                answer = PEERS[peer].ask_within(question, self.arguments.cores, limits)
            except CutOff as reason:
                yield {"values": values, "note": str(reason)}
                continue
            scores = [score(pd.Series(each, ids)) for each in answer.pop("typings")]
            best = max(scores, key=lambda each: next(iter(each.values())))
            yield {"values": values, **answer, **best}

    def run(self, measure: Callable[[Contest, str, str, int], Iterator[Record]]) -> None:
        """Record what `measure` gives for each chosen row, method and seed."""
        chosen = self.arguments
        rows = () if chosen.table_only else chosen.rows
        for method, row in product(chosen.methods, rows):
            with skipping(f"{method} on {row}"):
                for seed in chosen.seeds:
                    for record in measure(self, row, method, seed):
                        self.records.add(row=row, method=method, seed=seed, **record)

    def tabulate(
        self, title: str, rows: Mapping[str, str], columns: Mapping[str, tuple[str, str]]
    ) -> None:
        """Print `rows` under their labels. `columns` gives each score's heading and format."""
        columns = {**columns, **_COSTS}
        formats = {score: style for score, (_, style) in columns.items()}
        lines, shown = [], []
        for (row, label), method, values in product(rows.items(), (OURS, *PEERS), (None, *_VALUES)):
            found = self.records.where(row=row, method=method)
            if found := [each for each in found if each.get("values") == values]:
                notes = "; ".join(each["note"] for each in found if "note" in each)
                name = f"{method}, on {values}" if values else method
                lines.append([label, name, *means(found, formats), notes])
                shown += found
        headings = [heading for heading, _ in columns.values()]
        print_table(title, ["Data", "Method", *headings, "Seeds", "Notes"], lines)
        report_options(shown)
