"""Cell ids: notice those that were rounded, and match one table's to another's."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from connectotype.datasets.readers import names
from connectotype.datasets.readers.text import TextColumn, matching
from connectotype.support.errors import InputError

_WAS_A_FLOAT = r"^([0-9]([.,][0-9]+)?[eE]\+[0-9]+|[0-9][.,][0-9]+[eE][0-9]{2}|[0-9]{16,}[.,]0+)$"
_SPREADSHEET_DIGITS = 15
_SAMPLE = 1000
_GROUPING = "[,.' \u00a0\u202f]"
# 4.107 and 4 107 are left out, as they may be names. So is 007.
_WHOLE_NUMBER = (
    "^(0|[1-9\uff11-\uff19][0-9\uff10-\uff19]*|(0|[1-9][0-9]{0,14})[.,]00?"
    "|[1-9][0-9]{0,2}(([,\u00a0\u202f][0-9]{3})+|([.][0-9]{3}){2,}))$"
)


def restored(column: TextColumn, *, exact: bool = False) -> TextColumn:
    """Ids as they were before a program shortened them without loss."""
    column = _expand_prefix(column)
    return column if exact else _expand_exponents(column)


def dropped_digits(heading: str) -> str:
    """The leading digits that Codex moves to the header: ``pre_root_id_720575940``."""
    match = re.search(r"rootid(\d{9})$", names.key(heading))
    return match[1] if match else ""


def _expand_prefix(column: TextColumn) -> TextColumn:
    if not (prefix := dropped_digits(column.name)):
        return column
    short = pa.array(matching(column.values, "^[0-9]{1,9}$") & ~matching(column.values, "^0$"))
    padded = pc.utf8_replace_slice(pc.utf8_lpad(column.values, 9, "0"), 0, 0, prefix)
    values = pc.if_else(short, padded, column.values)
    return TextColumn.from_chunks(column.name, [values]).take(column.codes)


def _expand_exponents(column: TextColumn) -> TextColumn:
    """R writes a round id as 1e+05, and NumPy any id as 4.107000e+03. Neither loses a digit."""
    found = matching(column.values, r"^[0-9]([.,][0-9]+)?[eE]\+(0[0-9]|1[0-4])$")
    texts = column.values.filter(pa.array(found)).to_pylist()
    if not texts:
        return column
    numbers = {text: float(text.replace(",", ".")) for text in texts}
    n_digits = max(len(re.sub("[.,]", "", text[:-4])) for text in texts)
    # Rounding with a small e leaves five or six digits, so some id would show that many.
    from_r = n_digits <= 4 and all("e" in text for text in texts)
    complete = n_digits > max(int(text[-2:]) for text in texts)
    if not (from_r or complete) or not all(number.is_integer() for number in numbers.values()):
        return column
    return column.respelt(lambda text: str(int(numbers[text])) if text in numbers else text)


def words_for_none(values: pa.Array) -> list[str]:
    """R's NA and its like, if they stand among ids that are numbers, but for a rare remark."""
    missing = matching(values, r"^(NA|<NA>|NaN|nan|None|NULL|null|#?N/A|n/a|#[A-Z/0]+[!?]|-|\\N)$")
    if not missing.any():
        return []
    numbers = matching(values, r"^(0|[^0\P{Nd}]\p{Nd}*)(\.0)?$")
    n_words = np.count_nonzero(~(missing | numbers | matching(values, "^$")))
    numbered = numbers.sum() > max(1, 4 * n_words)
    return values.filter(pa.array(missing)).to_pylist() if numbered else []


def unformatted(column: TextColumn, partner: TextColumn) -> TextColumn:
    """Drop a number format that one column of ids has and its partner lacks.

    pandas adds ".0" to whole numbers with a gap, and a spreadsheet may group their digits.
    """
    if matching(column.values, r"^([0-9]{1,15}\.0|NA|nan|)$").all():
        marks = r"\.0$"
    elif matching(column.values, rf"^[0-9]{{1,3}}({_GROUPING}[0-9]{{3}})*$").all():
        marks = _GROUPING
    else:
        return column
    if not column.matches(marks).any() or not matching(partner.values, "^([0-9]*|NA|nan)$").all():
        return column
    plain = column.respelt(lambda text: re.sub(marks, "", text))
    fits = marks != _GROUPING or matching(partner.values, "^[0-9]{4}").any()
    return plain if fits and len(plain.values) == len(column.values) else column


def plain_number(text: str) -> str:
    """A whole number in bare digits, if it was 4107.0, 4,107 or the like. Other text is kept."""
    return canonical(text) if re.match(_WHOLE_NUMBER, text) else text


def plain_numbers(column: TextColumn, source: str, notes: list[str]) -> TextColumn:
    """All the ids of a connectome without their number format, if all are whole numbers."""
    formatted = ~matching(column.values, "^[0-9]*$")
    if not formatted.any() or not matching(column.values, f"{_WHOLE_NUMBER}|^$").all():
        return column
    text = column.values[int(formatted.argmax())].as_py()
    notes.append(
        f"{source}: the ids are whole numbers, so {text!r} was read as {plain_number(text)!r}. "
        "--exact-ids keeps them as they are."
    )
    return column.respelt(plain_number)


def without_unicode_twins(ids: set[str]) -> set[str]:
    """Leave out ids that are another one with its accents or widths coded differently."""
    plain = {each: unicodedata.normalize("NFKC", each) for each in ids if not each.isascii()}
    return ids - {each for each, form in plain.items() if form != each and form in ids}


def no_cell(column: TextColumn) -> np.ndarray:
    """The rows with root id 0, which in CAVE and FlyWire means that no cell is there."""
    if "rootid" not in names.key(column.name):
        return np.zeros(len(column), dtype=bool)
    return column.matches("^0$")


def check_ids(
    column: TextColumn,
    source: str,
    rows: np.ndarray,
    *,
    exact: bool,
    partner: TextColumn | None = None,
) -> None:
    """Refuse ids that have passed through a float, and those that have swallowed other rows.

    One id may end in zeros by chance, so a column of just one is judged with its `partner`.
    """
    if matching(column.values, r"\n").any():
        row = int(column.matches(r"\n").argmax())
        raise InputError(
            f"{source}, row {rows[row]}: the id {column[row][:60]!r} runs over several lines. "
            "Look there for a stray quotation mark."
        )
    if exact:
        return
    column = plain_numbers(column, source, [])
    suspect = matching(column.values, _WAS_A_FLOAT)
    if not suspect.any():
        suspect = matching(column.values, "^[1-9][0-9]{15,19}$")
        sample = column.values.filter(pa.array(suspect))[:_SAMPLE].to_pylist()
        if len(sample) == 1 and partner is not None:
            sample += [
                x for x in partner.values[:_SAMPLE].to_pylist() if re.fullmatch(r"\d{16,20}", x)
            ]
        if not _were_rounded(sample):
            return
        if (ends_round := suspect & matching(column.values, "00$")).any():
            suspect = ends_round
    row = int(suspect[column.codes].argmax())
    raise InputError(
        f"{source}, row {rows[row]}: the id {column[row]!r} has been rounded by a spreadsheet or "
        "by being stored as a float, and its last digits are lost. Export the table again, and "
        "keep its ids as text. If the ids really are so, give --exact-ids."
    )


def _were_rounded(ids: Sequence[str]) -> bool:
    """Whether long ids end as rounding leaves them, at odds of 1,000 to 1 against chance."""
    tails = "".join(each[_SPREADSHEET_DIGITS:] for each in ids)
    if len(tails) >= 3 and not tails.strip("0"):
        return True
    # Programs that print the shortest form of a float leave 16 or 17 digits, and then zeros.
    n_round = sum(each.endswith("00") for each in set(ids))
    if n_round >= max(2, min(len(set(ids)), 2 + len(set(ids)) / 4)):
        return True
    lost_bits = sum(max(0, int(each).bit_length() - 53) for each in ids)
    return lost_bits >= 20 and all(int(float(each)) == int(each) for each in ids)


def canonical(cell_id: str) -> str:
    """An id without what typing and spreadsheets change: case, zero padding, ".0" and so on."""
    text = " ".join(unicodedata.normalize("NFKC", cell_id).casefold().strip("'").split())
    if re.fullmatch(r"\d{1,3}(([, ]\d{3})+|(\.\d{3}){2,})", text):
        text = re.sub("[,. ]", "", text)
    return re.sub(r"(?<![\d.])0+(?=\d)", "", re.sub(r"^(\d+)[.,]0+$", r"\1", text))


def near_twins(ids: Iterable[str]) -> tuple[str, str] | None:
    """Two ids that differ only in spelling."""
    seen: dict[str, str] = {}
    for each in ids:
        word = each if each.isascii() and each.isdecimal() and each[0] != "0" else canonical(each)
        word = word.rstrip(".,;")
        if seen.setdefault(word, each) != each:
            return seen[word], each
    return None


def natural_order(ids: Iterable[str]) -> list[str]:
    """Numbers by size, then the rest as text, so that the order of rows plays no part."""
    return sorted(ids, key=lambda each: (0, len(each), each) if each.isdecimal() else (1, 0, each))


class CellIndex:
    """Finds each id's row in the cell table."""

    def __init__(self, ids: Iterable[str], source: str, *, exact: bool) -> None:
        if not isinstance(ids, pa.Array):
            ids = pa.array(ids.tolist() if isinstance(ids, pd.Index) else ids, pa.large_string())
        self.ids: pa.Array = ids
        self.source, self.exact = source, exact

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, row: int | np.integer) -> str:
        return self.ids[int(row)].as_py()

    def __contains__(self, cell_id: object) -> bool:
        return self.ids.index(cell_id).as_py() >= 0

    def count_among(self, column: TextColumn) -> int:
        """How many of a column's distinct values are ids here."""
        return int(np.count_nonzero(pc.is_in(column.values, self.ids)))

    @cached_property
    def _by_spelling(self) -> dict[str, int]:
        """The row for each canonical spelling, or -1 if it fits several cells."""
        rows: dict[str, int] = {}
        for row, each in enumerate(self.ids.to_pylist()):
            word = canonical(each)
            rows[word] = -1 if word in rows else row
        return rows

    def locate(
        self, columns: Sequence[TextColumn], source: str, notes: list[str]
    ) -> list[np.ndarray]:
        """The cell's row for each row of each column, or -1. Notes any spellings joined."""
        found = [
            np.array(pc.index_in(column.values, self.ids).fill_null(-1), dtype=np.int32)
            for column in columns
        ]
        joined: dict[str, int] = {}
        if not self.exact and any((rows < 0).any() for rows in found):
            named_exactly = set(np.concatenate(found).tolist())
            # A long tail of fragments is plain numbers, which can only match another spelling.
            table_is_plain = matching(self.ids, "^[1-9][0-9]*$").all()
            for column, rows in zip(columns, found, strict=True):
                open_codes = rows < 0
                if table_is_plain:
                    open_codes &= ~matching(column.values, "^[1-9][0-9]*$")
                texts = column.values.filter(pa.array(open_codes)).to_pylist()
                for code, text in zip(np.flatnonzero(open_codes), texts, strict=True):
                    row = self._by_spelling.get(canonical(text), -1)
                    # A file that holds both 7 and 007 means two cells.
                    if row >= 0 and not (
                        text.isascii() and text.isdecimal() and row in named_exactly
                    ):
                        rows[code] = joined[text] = row
        if joined:
            text = min(joined)
            notes.append(
                f"{source}: {names.counted(len(joined), 'id')} joined to the one cell of "
                f"{self.source} that differs only in spelling, such as {text!r} to "
                f"{self[joined[text]]!r}. --exact-ids keeps them apart."
            )
        return [rows[column.codes] for column, rows in zip(columns, found, strict=True)]

    def nothing_in_common(self, source: str, example: str) -> InputError:
        return InputError(
            f"{source} and {self.source} have no id in common: the first has {example!r} and the "
            f"second has {self[0]!r}. Export both from one version of the data, or name the id "
            "columns with --id-column, --pre-column and --post-column."
        )
