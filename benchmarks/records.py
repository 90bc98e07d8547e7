"""Measurements as lines of JSON, and as Markdown tables."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import fmean
from typing import Any

Record = dict[str, Any]


class Skipped(Exception):
    """A measurement needs something that is not here. The message says what."""


@contextmanager
def skipping(what: str) -> Iterator[None]:
    try:
        yield
    except Skipped as reason:
        print(f"Skipped {what}: {reason}", file=sys.stderr)


def parser_with_records(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--results",
        type=Path,
        metavar="FILE",
        help="append each measurement to this JSON-lines file, and tabulate all that it holds",
    )
    parser.add_argument("--table-only", action="store_true", help="measure nothing")
    return parser


def add_choices(parser: argparse.ArgumentParser, flag: str, choices: Iterable[str]) -> None:
    """A flag that picks some of `choices`, and by default all."""
    names = list(choices)
    explained = f"any of {', '.join(names)}"
    parser.add_argument(
        flag, nargs="+", choices=names, default=names, metavar="NAME", help=explained
    )


class Records:
    """Measurements, of which a later one replaces an earlier one with the same `keys`."""

    def __init__(self, path: Path | None, keys: Sequence[str]) -> None:
        self.path, self.keys = path, keys
        self._added: list[Record] = []
        if path and not path.exists():
            path.touch()  # Fail now, not after the first measurement.

    def add(self, **record: Any) -> None:
        line = json.dumps(record)
        print(line, file=sys.stderr, flush=True)
        self._added.append(record)
        if self.path:
            with self.path.open("a") as file:
                file.write(line + "\n")

    def update(self, records: Iterable[Record]) -> None:
        """Write the file again, with `records` in place of the ones that they repeat."""
        assert self.path
        latest = self._latest([*self.where(), *records])
        self.path.write_text("".join(json.dumps(record) + "\n" for record in latest))

    def _latest(self, records: Iterable[Record]) -> list[Record]:
        return list({tuple(map(record.get, self.keys)): record for record in records}.values())

    def where(self, **wanted: Any) -> list[Record]:
        lines = self.path.read_text().splitlines() if self.path else ()
        every = [json.loads(line) for line in lines if line.strip()] or self._added
        return [record for record in self._latest(every) if wanted.items() <= record.items()]


def mean(records: Sequence[Record], field: str) -> float:
    return fmean(record[field] for record in records)


def means(records: Sequence[Record], formats: Mapping[str, str]) -> list[str]:
    """Each field's mean, with its range if the format ends in "~", and then how many records."""
    cells = []
    for field, style in formats.items():
        values, spec = [each[field] for each in records if field in each], style.rstrip("~")
        cells.append(format(fmean(values), spec) if values else "")
        if style.endswith("~") and len(values) > 1:
            cells[-1] += f" ({min(values):{spec}} to {max(values):{spec}})"
    return [*cells, str(len(records))]


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    if rows:
        print(f"\n## {title}\n")
        for row in (header, ["---"] * len(header), *rows):
            print("| " + " | ".join(row) + " |")
