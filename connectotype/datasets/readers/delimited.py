"""CSV and its kin. Rows of the header's width go through Arrow, and the others through `csv`."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from connectotype.datasets.readers import files, limits, names
from connectotype.datasets.readers.numbers import Marks
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.tables import HEAD_ROWS, Header, Table, is_comment, transpose
from connectotype.support.errors import InputError

BLOCK_BYTES = 2**25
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
    ends = scale == 1 and start.endswith(("\n", "\r"))
    text = _Text(path, name, encoding, separator, escape, start.startswith(_CATMAID), ends)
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
    ends_with_line: bool

    def rows(self) -> Iterator[list[str]]:
        with files.explained(self.name, "text"), files.unpacked(self.path) as stream:
            rows = self._split(self._lines(stream))
            if (first := next(rows, None)) is not None:
                yield [] if _DECLARED.match(self.separator.join(first)) else first
            yield from rows

    def batches(self, header: Header, indices: Sequence[int]) -> Iterator[list[pa.Array]]:
        width, ragged = len(header.names), deque[tuple[int, str]]()
        # The first column shows comments, and the last a quotation mark that is never closed.
        read = sorted({0, *indices, width - 1})
        chosen = [read.index(index) for index in indices]

        def set_aside(row: arrow_csv.InvalidRow) -> str:
            ragged.append((row.number, row.text))
            return "skip"

        number, shortest, last = header.start + 1, width, ([""] * width, 0)
        with files.explained(self.name, "text"), files.unpacked(self.path) as stream:
            n_lines = self._lines_above(header)
            reader = arrow_csv.open_csv(
                stream,
                arrow_csv.ReadOptions(
                    column_names=list(map(str, range(width))),
                    skip_rows=n_lines,
                    encoding=self.encoding.replace("utf_8", "utf8"),
                    block_size=BLOCK_BYTES,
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
            for batch in chain(reader, [pa.RecordBatch.from_pylist([], reader.schema)]):
                places, rows, end = [], list[list[str]](), number + len(batch)
                while ragged and ragged[0][0] - n_lines + header.start <= end + len(rows):
                    line, text = ragged.popleft()
                    at = line - n_lines + header.start
                    shortest = min(shortest, len(last[0])) if any(last[0]) else shortest
                    places.append(at - number)
                    rows.append(self._ragged_row(text, at, width))
                    last = ([] if is_comment(rows[-1]) else rows[-1], at)
                columns = _without_comments(_inserted(batch.columns, places, transpose(rows, read)))
                if len(columns[0]):
                    number += len(columns[0])
                    tail = columns[-1][-1].as_py()
                    yield [columns[at] for at in chosen]
        if number > header.start + 1:
            self._check_end(tail, number - 1, last[0] if last[1] == number - 1 else [], shortest)

    def _lines(self, stream: IO[bytes]) -> Iterator[str]:
        text = io.TextIOWrapper(stream, self.encoding)
        while line := text.readline(limits.MAX_LINE_CHARACTERS):
            if len(line) == limits.MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{self.name} has a line of over {len(line):,} characters, so it is no table. "
                    "Export it as CSV."
                )
            yield line

    def _lines_above(self, header: Header) -> int:
        """A title or a heading in quotes may take several lines."""
        rows = islice(self.rows(), header.start)
        return sum(1 + "".join(row).count("\n") for row in rows)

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

    def _check_end(self, tail: str, number: int, ragged: list[str], shortest: int) -> None:
        """`tail` is the file's last field. The rows above a `ragged` one have `shortest` fields."""
        if any(line.count(self.separator) >= shortest - 1 > 0 for line in tail.splitlines()[1:]):
            raise self._unclosed(number)
        is_remark = len(ragged) == 1 and " " in ragged[0].strip()
        is_short = "".join(ragged).strip() and len(ragged) < shortest
        if is_short and not (is_remark or self.ends_with_line):
            raise InputError(
                f"{self.name}, row {number}: {self.separator.join(ragged)[:80]!r} has "
                f"{len(ragged)} of {shortest} fields, so the file may be cut off. Download or "
                "export it again, or fill in that row."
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
