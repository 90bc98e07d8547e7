"""CSV and its kin, in any usual encoding, separator and line end.

Arrow parses each block of lines that is regular. The ``csv`` module takes the rest, and so gives
every message.
"""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path

import pyarrow as pa
from pyarrow import csv as arrow_csv

from connectotype.datasets.readers import limits, names, quotes
from connectotype.datasets.readers.numbers import Marks
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.packing import estimate_size, unpacked
from connectotype.datasets.readers.tables import HEAD_ROWS, Header, Table, is_comment, transpose
from connectotype.support.errors import InputError

BLOCK_CHARACTERS = 2**25
_SEPARATORS = "\t;|,"  # in order of preference: a comma may well be a decimal mark
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_END = "\ue000"


class DelimitedTable(Table):
    def __init__(self, path: Path, name: str, options: Options, notes: list[str]) -> None:
        self.path, self.name, self.notes = path, name, notes
        n_bytes, n_lines = estimate_size(path, name)
        limits.check_bytes(name, n_bytes)
        limits.check_rows(name, n_lines, memory=True)
        with unpacked(path, name) as stream:
            self.encoding = _detect_encoding(stream.read(2**16), options.encoding)
        self.legacy_encoding = options.encoding
        with self._open() as text:
            sample = (line[: 2**14] for line in islice(self._lines(text), HEAD_ROWS // 4))
            self.separator = _detect_separator(list(sample))
        marks = Marks(None, None) if self.separator == ";" else Marks()
        if options.decimal is not None:
            comma = options.decimal == "comma"
            marks = Marks(point=not comma or self.separator == ",", comma=comma)
        super().__init__(name, marks)

    def rows(self) -> Iterator[list[str]]:
        with self._open() as text:
            yield from self._parse(self._lines(text), 0)

    def chunks(self, header: Header, indices: Sequence[int]) -> Iterator[list[pa.Array]]:
        index, width, n_characters = header.start, len(header.names), 0
        with self._open() as text:
            for _ in islice(self._parse(self._lines(text), 0), index):
                pass
            while block := self._read_block(text):
                n_characters += len(block)
                limits.check_bytes(self.name, n_characters)
                block = self._mend(block, is_data=True)
                chunk = self._parse_regular(block, width, indices)
                if chunk is None:
                    rows = list(self._parse(io.StringIO(block), index))
                    self._check_widths(rows, index, width, block.endswith("\n"))
                    chunk = transpose(rows, indices)
                index += len(chunk[0])
                yield chunk

    @contextmanager
    def _open(self) -> Iterator[io.TextIOWrapper]:
        errors = "surrogateescape" if self.encoding.startswith("utf-8") else "strict"
        with unpacked(self.path, self.name) as stream:
            try:
                with io.TextIOWrapper(stream, self.encoding, errors) as text:
                    yield text
            except UnicodeError:
                raise InputError(
                    f"{self.name} is cut off, or is not {self.encoding} text. Save it as UTF-8, "
                    "or name its encoding with --encoding."
                ) from None

    def _read_line(self, text: io.TextIOWrapper) -> str:
        line = text.readline(limits.MAX_LINE_CHARACTERS)
        if len(line) == limits.MAX_LINE_CHARACTERS:
            raise InputError(
                f"{self.name} has a line of over {len(line):,} characters, so it is no table. "
                "Export it as CSV."
            )
        return line

    def _lines(self, text: io.TextIOWrapper) -> Iterator[str]:
        while line := self._read_line(text):
            yield self._mend(line, is_data=False)

    def _read_block(self, text: io.TextIOWrapper) -> str:
        """Whole lines, and if it can be helped not ending inside quotes."""
        parts = [text.read(BLOCK_CHARACTERS), self._read_line(text)]
        n_quotes = sum(part.count('"') for part in parts if '"' in part)
        while n_quotes % 2 and parts[-1] and len(parts) < 1000:
            parts.append(self._read_line(text))
            n_quotes += parts[-1].count('"')
        return "".join(parts)

    def _mend(self, text: str, *, is_data: bool) -> str:
        """Decode the lines that are not UTF-8, and refuse what is not text."""
        if "\0" in text:
            raise InputError(
                f"{self.name} is damaged, or is not text. Export it again as CSV, TSV, Parquet, "
                "Feather, xlsx or GraphML."
            )
        text = text.removesuffix("\x1a")
        if text.isascii() or not _NOT_UTF8.search(text):
            return text
        return "\n".join(self._decode(line, is_data) for line in text.split("\n"))

    def _decode(self, line: str, is_data: bool) -> str:
        if not _NOT_UTF8.search(line):
            return line
        raw = line.encode("utf-8", "surrogateescape")
        if self.legacy_encoding is not None:
            return raw.decode(self.legacy_encoding, "backslashreplace")
        decoded, plausible = _decode_western(raw)
        start = f"{self.name} is not UTF-8"
        if is_data and not plausible:
            raise InputError(
                f"{start}, and as Windows-1252 one line reads {decoded[:60]!r}. Name its "
                "encoding, such as --encoding cp1251 or --encoding shift_jis."
            )
        if not any(note.startswith(start) for note in self.notes):
            self.notes.append(
                f"{start}, and was read as Windows-1252: {decoded.strip()[:60]!r}. "
                "If that looks wrong, give --encoding."
            )
        return decoded

    def _parse(self, lines: Iterable[str], index: int) -> Iterator[list[str]]:
        """Rows, the first of which has this index in the file."""
        if self.separator == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        lines = quotes.with_doubled_quotes(lines, self.separator)
        # A quote that is never closed swallows the last line, which is ours.
        reader = csv.reader(chain(lines, [_END]), delimiter=self.separator, skipinitialspace=True)
        try:
            for row in reader:
                if row == [_END]:
                    return
                if row and row[-1].endswith(_END):
                    break
                yield [] if index == 0 and _declared_separator(self.separator.join(row)) else row
                index += 1
        except csv.Error:
            pass
        raise InputError(
            f"{self.name}, row {index + 1}: a quotation mark is never closed, or a field is too "
            "long. The file may be cut off: mend that row, or export it again."
        )

    def _parse_regular(
        self, block: str, width: int, indices: Sequence[int]
    ) -> list[pa.Array] | None:
        """The chosen columns by Arrow, or None if the block needs a closer look."""
        if '"' in block and (
            block.count('"') % 2 or ' "' in block or quotes.may_need_mending(block, self.separator)
        ):
            return None
        if any(mark in block and (block[0] == mark or f"\n{mark}" in block) for mark in "#`"):
            return None
        if self.separator == " " and ("  " in block or "\t" in block):
            return None
        data = block.encode()
        chosen = [str(index) for index in indices]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(data),
                arrow_csv.ReadOptions(
                    column_names=list(map(str, range(width))),
                    use_threads=False,
                    block_size=len(data) + 1,
                ),
                arrow_csv.ParseOptions(
                    delimiter=self.separator, newlines_in_values=True, ignore_empty_lines=False
                ),
                arrow_csv.ConvertOptions(
                    include_columns=chosen, column_types=dict.fromkeys(chosen, pa.string())
                ),
            )
        except pa.ArrowInvalid:
            return None
        return [table[name].combine_chunks().dictionary_encode() for name in chosen]

    def _check_widths(self, rows: list[list[str]], index: int, width: int, ended: bool) -> None:
        for number, row in enumerate(rows, index + 1):
            if len(row) > width and "".join(row[width:]).strip() and not is_comment(row):
                raise InputError(
                    f"{self.name}, row {number}: {self.separator.join(row)[:80]!r} has {len(row)} "
                    f"fields where {width} are expected. Put quotes round any value that holds "
                    f"{self.separator!r}, and give every column a name."
                )
        if ended or not rows or not "".join(rows[-1]).strip() or is_comment(rows[-1]):
            return
        last = rows[-1]
        is_remark = len(last) == 1 and " " in last[0].strip()
        shortest = min(
            (len(row) for row in rows[:-1] if any(row) and not is_comment(row)), default=width
        )
        if len(last) < min(width, shortest) and not is_remark:
            raise InputError(
                f"{self.name}, row {index + len(rows)}: {self.separator.join(last)[:80]!r} has "
                f"{len(last)} of {width} fields, so the file is cut off. Download or export it "
                "again."
            )


def _decode_western(raw: bytes) -> tuple[str, bool]:
    """Windows-1252 wherever the bytes are not UTF-8, and whether that looks like Western text."""
    parts, plausible = [], True
    for run in re.split(rb"([\x80-\xff]+)", raw):
        try:
            parts.append(run.decode())
        except UnicodeDecodeError:
            parts.append(run.decode("cp1252", "backslashreplace"))
            plausible &= len(parts[-1]) <= 2  # an accent here and there, not whole words of them
    return "".join(parts), plausible


def _detect_encoding(start: bytes, named: str | None) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return named or "utf-8"
    return "utf-8"


def _declared_separator(line: str) -> str | None:
    """Excel's ``sep=;`` line."""
    match = re.fullmatch(r'(?i)"?sep=(.)"?\n?', line)
    return match[1] if match else None


def _detect_separator(lines: list[str]) -> str:
    """The separator that yields a familiar header, or failing that the most rows of one width."""
    if lines and (declared := _declared_separator(lines[0])):
        return declared
    lines = [line.strip("\n ") for line in lines if line.strip() and not line.startswith("# ")]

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
