"""Quotation marks inside a quoted field, which CATMAID leaves bare and R escapes by a backslash."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import pyarrow as pa

from connectotype.datasets.readers.text import matching


def may_need_mending(block: str, separator: str) -> bool:
    """Whether any quotation mark is escaped, or stands in the middle of a field."""
    inner = f'[^"\\n=\\x{{{ord(separator):x}}}]'
    return bool(matching(pa.array([block], pa.large_string()), rf'\\"|{inner}"{inner}')[0])


def with_doubled_quotes(lines: Iterable[str], separator: str) -> Iterator[str]:
    """The lines as standard CSV. One that is so already, or that has no reading, is left alone."""
    mark, pad = re.escape(separator), "" if separator == " " else " *+"
    end = rf"{pad}(?:{mark}|$)"
    opened, bare = rf'{pad}"(?:[^"]|"")*+', rf'{pad}(?!")[^{mark}\n]*+'
    leading = rf'(?:(?:{opened}"{pad}|{bare}){mark})*+'
    whole = re.compile(rf'{leading}(?:{opened}"{pad}|{bare})\n?')
    runs_on = re.compile(leading + opened)
    # A loose field ends at the first mark before a separator, and never holds another's start.
    loose = re.compile(rf'(^|(?<={mark})){pad}"((?:\\"|(?!{mark}{pad}"(?!{end})).)*?)"(?={end})')
    # "5"", 0, 3 is a name that ends in a mark, though it could open a field of several lines.
    closed_after_all = re.compile(rf'.*(?:\\".*|[^"]""(?:{mark}{pad}[\d.]++)+|{mark} "[^"]+"")\n?')

    def doubled(field: re.Match[str]) -> str:
        return '"' + field[2].replace('\\"', '"').replace('"', '""') + '"'

    inside = False
    for line in lines:
        if '"' not in line:
            pass
        elif inside:
            inside = bool(runs_on.fullmatch(f'"{line}'))
        elif not whole.fullmatch(line):
            inside = bool(runs_on.fullmatch(line))
            if not inside or closed_after_all.fullmatch(line):
                mended = loose.sub(doubled, line)
                if whole.fullmatch(mended):
                    line, inside = mended, False
        yield line
