"""CSV and its kin. Rows of the header's width go through Arrow, and the others through `csv`."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from connectotype.datasets.readers import files, limits, names
from connectotype.datasets.readers.numbers import Marks
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.tables import HEAD_ROWS, Header, Table, is_comment, transpose
from connectotype.support.errors import InputError

BLOCK_CHARACTERS = 2**25
_SEPARATORS = "\t;|,"  # in order of preference: a comma may well be a decimal mark
_DECLARED = re.compile(r'(?i)"?sep=(.)"?$')  # Excel's first line
# CATMAID's matrix begins so, and leaves the quotation marks in a neuron's name bare.
_CATMAID, _CATMAID_FIELD = '"", "', re.compile(r'"(.*?)"(?=, |\s*$)|([^,\s]+)')


def read_delimited(
    path: Path, name: str, sample: bytes, scale: float, options: Options, notes: list[str]
) -> Table:
    """`sample` and `scale` are those of `files.sampled`."""
    limits.check_bytes(name, len(sample) * scale)
    limits.check_rows(name, (sample.count(b"\n") or sample.count(b"\r")) * scale, memory=True)
    encoding = files.encoding_of(sample, name, options.encoding, notes)
    start = sample.decode(encoding, "ignore")
    lines = [line[: 2**14] for line in islice(io.StringIO(start, None), HEAD_ROWS // 4)]
    separator = _separator([line.strip("\n ") for line in lines])
    escape = "\\" if re.search(rf'\\"[^{separator}\r\n]', start) else None  # R's write.table
    text = _Text(path, name, encoding, separator, escape, start.startswith(_CATMAID))
    marks = Marks(None, None) if separator == ";" else Marks()
    if options.decimal is not None:
        comma = options.decimal == "comma"
        marks = Marks(point=not comma or separator == ",", comma=comma)
    return Table(name, marks, text.rows, text.batches)


@dataclass(frozen=True)
class _Text:
    path: Path
    name: str
    encoding: str
    separator: str
    escape: str | None
    is_catmaid: bool

    def rows(self) -> Iterator[list[str]]:
        with self._opened() as text:
            rows = self._split(self._lines(text))
            if (first := next(rows, None)) is not None:
                yield [] if _DECLARED.match(self.separator.join(first)) else first
            yield from rows

    def batches(self, header: Header, indices: Sequence[int]) -> Iterator[list[pa.Array]]:
        # The first column shows comments, and the last a quotation mark that is never closed.
        width, number = len(header.names), header.start + 1
        read = sorted({0, *indices, width - 1})
        with self._opened() as text:
            list(islice(self._split(self._lines(text)), header.start))
            while block := self._block(text):
                columns = _without_comments(self._columns(block, number, width, read))
                number += len(columns[0])
                yield [columns[read.index(index)] for index in indices]

    @contextmanager
    def _opened(self) -> Iterator[TextIO]:
        with files.explained(self.name, "text"), files.unpacked(self.path) as stream:
            yield io.TextIOWrapper(stream, self.encoding)

    def _lines(self, text: TextIO) -> Iterator[str]:
        while line := text.readline(limits.MAX_LINE_CHARACTERS):
            if len(line) == limits.MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{self.name} has a line of over {len(line):,} characters, so it is no table. "
                    "Export it as CSV."
                )
            yield line

    def _block(self, text: TextIO) -> str:
        """Whole rows. Given the stream itself, Arrow's threads can abort Python as it exits."""
        parts = [text.read(BLOCK_CHARACTERS)]
        n_quotes = parts[0].count('"') if '"' in parts[0] else 0
        for line in islice(self._lines(text), 1000):
            parts.append(line)
            if not (n_quotes := n_quotes + line.count('"')) % 2:
                break
        return "".join(parts)

    def _columns(self, block: str, first: int, width: int, read: list[int]) -> list[pa.Array]:
        """`first` is the number of the block's first row."""
        texts, data = dict[int, str](), pa.BufferOutputStream()

        def set_aside(row: arrow_csv.InvalidRow) -> str:
            texts[row.number - 1] = row.text
            return "skip"

        data.write(block.encode())
        table = arrow_csv.read_csv(
            data.getvalue(),
            arrow_csv.ReadOptions(
                column_names=list(map(str, range(width))),
                block_size=4 * len(block),
                use_threads=False,
            ),
            arrow_csv.ParseOptions(
                delimiter=self.separator,
                escape_char=self.escape or False,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(
                include_columns=list(map(str, read)),
                column_types=dict.fromkeys(map(str, read), pa.large_string()),
            ),
        )
        ragged = {at: self._ragged_row(text, first + at, width) for at, text in texts.items()}
        regular = [each.combine_chunks() for each in table.columns]
        columns = _inserted(regular, list(ragged), transpose(ragged.values(), read))
        last = len(columns[0]) - 1
        swallowed = columns[-1][last].as_py().splitlines()[1:]
        if any(line.count(self.separator) >= width - 1 > 0 for line in swallowed):
            raise self._unclosed(first + last)
        if last in ragged and not block.endswith("\n"):
            row = ragged.pop(last)
            lengths = (len(each) for each in ragged.values() if any(each) and not is_comment(each))
            self._check_last_row(row, first + last, min([width, *lengths]))
        return columns

    def _split(self, lines: Iterable[str]) -> Iterator[list[str]]:
        if self.is_catmaid:
            fields = (_CATMAID_FIELD.findall(line) for line in lines)
            return ([re.sub(r'["\\]"', '"', a + b) for a, b in row] for row in fields)
        if self.separator == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        return csv.reader(
            lines, delimiter=self.separator, escapechar=self.escape, skipinitialspace=True
        )

    def _ragged_row(self, text: str, number: int, width: int) -> list[str]:
        row = next(self._split([text]), [])
        if "\n" in text and text.count('"') % 2:
            raise self._unclosed(number)
        if "".join(row[width:]).strip() and not is_comment(row):
            raise InputError(
                f"{self.name}, row {number}: {text[:80]!r} has {len(row)} fields where {width} are "
                f"expected. Put quotes round any value that holds {self.separator!r}, and give "
                "every column a name."
            )
        return row

    def _check_last_row(self, ragged: list[str], number: int, shortest: int) -> None:
        is_remark = is_comment(ragged) or (len(ragged) == 1 and " " in ragged[0].strip())
        if "".join(ragged).strip() and len(ragged) < shortest and not is_remark:
            raise InputError(
                f"{self.name}, row {number}: {self.separator.join(ragged)[:80]!r} has "
                f"{len(ragged)} of {shortest} fields, so the file is cut off. Download or "
                "export it again."
            )

    def _unclosed(self, number: int) -> InputError:
        return InputError(
            f"{self.name}, row {number}: a quotation mark is never closed. The file may be cut "
            "off: mend that row, or export it again."
        )


def _inserted(columns: list[pa.Array], places: list[int], rows: list[pa.Array]) -> list[pa.Array]:
    if not places:
        return columns
    n_rows = len(columns[0])
    before = np.array(places) - np.arange(len(places))
    order = np.insert(np.arange(n_rows), before, n_rows + np.arange(len(places)))
    return [pa.concat_arrays(pair).take(order) for pair in zip(columns, rows, strict=True)]


def _without_comments(columns: list[pa.Array]) -> list[pa.Array]:
    marked = pc.or_(*(pc.starts_with(columns[0], mark) for mark in ("#", "```")))
    if not marked.true_count:
        return columns
    comments = np.zeros(len(marked), bool)
    for row in pc.indices_nonzero(marked).to_pylist():
        comments[row] = is_comment([column[row].as_py() for column in columns])
    return [pc.if_else(comments, "", column) for column in columns]


def _separator(lines: list[str]) -> str:
    """The separator that yields a familiar header, or failing that the most rows of one width."""
    if lines and (declared := _DECLARED.match(lines[0])):
        return declared[1]
    lines = [line for line in lines if line.strip() and not line.startswith("# ")]

    def score(separator: str) -> tuple[bool, int]:
        split = (csv.reader([line], delimiter=separator, skipinitialspace=True) for line in lines)
        rows = [row for row in map(next, split) if len(row) > 1]
        familiar = any(sum(map(names.is_familiar, row[:30])) >= 2 for row in rows[:20])
        return familiar, max(Counter(map(len, rows)).values(), default=0)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS, key=scores.__getitem__)
    if scores[best] > (False, len(lines) / 2):
        return best
    one_column = any(names.is_id(line) for line in lines[:5])
    if not one_column and score(" ")[1] > max(len(lines) / 2, scores[best][1]):
        return " "
    return best if scores[best][1] else ","
