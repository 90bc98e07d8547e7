"""Tables with a row for each pair, or for each synapse."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from connectotype.datasets.readers import ids, kinds, limits, names, partners, regions
from connectotype.datasets.readers.headers import filled_rows, length
from connectotype.datasets.readers.listing import Listing
from connectotype.datasets.readers.numbers import is_number
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.repeats import without_copies
from connectotype.datasets.readers.sieve import Sieve, identifying_columns
from connectotype.datasets.readers.sources import Reader
from connectotype.datasets.readers.tables import Header, Table
from connectotype.datasets.readers.text import TextColumn
from connectotype.support.errors import InputError
from connectotype.support.options import flag

# Codex's synapse_coordinates.csv writes an id only where it differs from the row above.
_CODEX_COORDINATES = ["prerootid", "postrootid", "x", "y", "z"]
_UNNAMED_VALUE = ("0", "V3")  # as pandas and R call a third column


def flagged_column(header: Header, keyword: str, options: Options, source: str) -> int | None:
    """The column that a flag names, if this table has it."""
    wanted = getattr(options, keyword)
    column = None if wanted is None else names.find_column(header.names, wanted, source)
    if column is not None:
        options.matched.add(keyword)
    return column


def end_candidates(header: Header, options: Options, source: str) -> tuple[list[int], list[int]]:
    pre, post = names.end_columns(header.names)
    named_pre = flagged_column(header, "pre_column", options, source)
    named_post = flagged_column(header, "post_column", options, source)
    return pre if named_pre is None else [named_pre], post if named_post is None else [named_post]


def find_ends(table: Table, header: Header, reader: Reader, *, directed: bool) -> tuple[int, int]:
    """The columns of the sending and the receiving cell."""
    pre, post = end_candidates(header, reader.options, table.name)
    if len(pre) == len(post) == 1 and pre != post:
        return pre[0], post[0]
    for keyword in ("pre_column", "post_column"):
        if (wanted := getattr(reader.options, keyword)) is not None:
            names.require_column(header.names, wanted, table.name, flag(keyword))
    if not pre and not post and (ends := unnamed_ends(header) or _partner_ends(table, header)):
        if not names.is_partner(header.names[ends[1]]):
            reader.notes.append(
                f"{table.name}: columns {ends[0] + 1} and {ends[1] + 1} were read as pre and post."
            )
        return ends
    columns = [i for i, name in enumerate(header.names) if name and not names.is_value(name)]
    if not header.named:
        data = [row for i, row in filled_rows(table) if i >= header.start]
        columns = [i for i in columns if any(i < len(row) and row[i] for row in data)]
    in_order = 2 <= len(columns) <= 3
    if header.named:
        lettered = [names.key(header.names[i]) for i in columns] == ["a", "b"]
        in_order = len(columns) == 2 and (lettered or not directed)
    if in_order and not pre and not post:
        if not header.named:
            meaning = ", ".join(["pre", "post", "value"][: len(columns)])
            reader.notes.append(f"{table.name} has no header: its columns were read as {meaning}.")
        return columns[0], columns[1]
    raise InputError(
        f"{table.name}: cannot tell which columns hold the two cells of a pair, among "
        f"{names.listed(header.names)}. Call them pre and post, or name them with --pre-column "
        "and --post-column. If this is a matrix, give --layout matrix."
    )


def unnamed_ends(header: Header) -> tuple[int, int] | None:
    """The two columns before a value, if only a program named them: a stacked or melted matrix."""
    *ends, value = header.names[: length(header.names)] or [""]
    if len(ends) == 3 and not ends[0] and ends[1]:  # row numbers
        del ends[0]
    is_value = value in _UNNAMED_VALUE or names.is_value(value)
    if len(ends) == 2 and is_value and all(map(names.is_invented, ends)):
        last = length(header.names) - 1
        return last - 2, last - 1
    return None


def _partner_ends(table: Table, header: Header) -> tuple[int, int] | None:
    """A cell and its partner, if a third column says which of them sends."""
    partner = [i for i, name in enumerate(header.names) if names.is_partner(name)]
    cell = [i for i, name in enumerate(header.names) if names.is_id(name) and i not in partner]
    if not (cell and partner) or _direction_column(table, header, range(len(header.names))) is None:
        return None
    first, second = (
        min(each, key=lambda i: names.id_rank(header.names[i])) for each in (cell, partner)
    )
    return first, second


def _direction_column(table: Table, header: Header, among: Iterable[int]) -> int | None:
    found = (
        i for i in among if partners.gives_direction(header.names[i], table.first_fields(header, i))
    )
    return next(found, None)


def read_edge_list(
    table: Table, header: Header, reader: Reader, *, directed: bool, value_names: Sequence[str] = ()
) -> Listing:
    """The rows that name two cells. `value_names` replace the usual names of a value column."""
    options = reader.options
    pre, post = find_ends(table, header, reader, directed=directed)
    kind = flagged_column(header, "graph_column", options, table.name)
    animal = flagged_column(header, "animal_column", options, table.name)
    others = [i for i in range(len(header.names)) if i not in (pre, post, kind, animal)]
    direction = _direction_column(table, header, others) if directed else None
    others = [i for i in others if i != direction]
    if kind is None:
        spelt_out = [i for i in others if kinds.names_kinds(table.first_fields(header, i))]
        kind = next(iter(spelt_out or (i for i in others if names.is_kind(header.names[i]))), None)
        others = [i for i in others if i not in spelt_out]
    values, unexplained = _value_columns(table, header, options, others, value_names)
    repeats = options.blank_ids == "repeat" or (
        options.blank_ids is None and list(map(names.key, header.names)) == _CODEX_COORDINATES
    )
    # Where both ids may be left out, another column tells a synapse from a blank row.
    witness = others[-1] if repeats and others else None
    region = next((i for i in others if regions.is_region(header.names[i])), None)
    wanted = [pre, post, *values, *unexplained, kind, animal, direction, witness, region]
    indices = [i for i in wanted if i is not None]
    identifying = identifying_columns(header, [i for i in others if i not in indices])
    sieve = Sieve(header, (pre, post), identifying, None if repeats else options.listed_ids)
    columns, rows = table.columns(header, indices + identifying, sieve.sifted)
    columns = {i: columns[i] for i in indices}
    reader.notes.extend(limits.round_size_notes(table.name, sieve.n_rows))
    shares = [name for name in header.names if names.is_share(name)]
    listing = Listing(
        table.name,
        ids.restored(columns[pre], exact=options.exact_ids),
        ids.restored(columns[post], exact=options.exact_ids),
        rows,
        values=tuple(columns[i] for i in values),
        unexplained=tuple(columns[i] for i in unexplained),
        shares=shares[0] if shares and not any(header.names[i] in shares for i in values) else "",
        directions=None if direction is None else columns[direction],
        kinds=None if kind is None else columns[kind],
        animals=None if animal is None else columns[animal],
        regions=None if region is None or shares else columns[region],
        identities=sieve.identities,
        is_identified=bool(identifying),
        n_passed_over=sieve.n_passed_over,
        marks=table.marks,
    )
    filled = np.logical_or.reduce([~column.blank() for column in columns.values()])
    del columns
    if header.named:  # files that were joined end to end repeat their header
        filled &= ~(_repeats_name(listing.pre) & _repeats_name(listing.post))
    listing = listing.keep(filled)
    return listing if options.keep_all_rows else _as_pairs(listing, reader, repeats=repeats)


def _as_pairs(listing: Listing, reader: Reader, *, repeats: bool) -> Listing:
    """Rows that each name one sending and one receiving cell."""
    options, notes = reader.options, reader.notes
    if repeats:
        listing = replace(listing, pre=_fill_down(listing.pre), post=_fill_down(listing.post))
        notes.append(f"{listing.source}: a blank id was read as the id above it.")
    elif options.blank_ids is None:
        _refuse_grouped_rows(listing)
    if not options.exact_ids:
        listing = partners.one_partner_a_row(listing, notes)
    # A row of totals has no kind, and would make the others' kinds look unfamiliar.
    listing = kinds.without_redundant_rows(_drop_cellless_rows(listing, notes), options, notes)
    ends = [(listing.pre, listing.post), (listing.post, listing.pre)]
    for end, other in ends:
        ids.check_ids(end, listing.source, listing.rows, exact=options.exact_ids, partner=other)
    if not options.exact_ids:
        listing = replace(listing, pre=ids.unformatted(*ends[0]), post=ids.unformatted(*ends[1]))
    return without_copies(partners.oriented(listing, notes), options, notes)


def _value_columns(
    table: Table, header: Header, options: Options, others: list[int], value_names: Sequence[str]
) -> tuple[list[int], list[int]]:
    """The columns that are named as values and, if there are none, those that might be."""
    if not header.named and len(others) <= 1 and not options.count_rows:
        flagged_column(header, "value_column", options, table.name)
        return others, []
    if value_names:
        return [i for i in others if names.key(header.names[i]).startswith(tuple(value_names))], []
    if (named := flagged_column(header, "value_column", options, table.name)) is not None:
        return [named], []
    if options.count_rows:
        return [], []
    if values := [i for i in others if names.is_value(header.names[i])]:
        # A heading such as "connection" may stand over words.
        return [
            i for i in values if any(map(is_number, table.first_fields(header, i)))
        ] or values, []
    others = [i for i in others if header.names[i]]
    if len(others) == 1:
        name = header.names[others[0]]
        if names.is_area(name) or names.is_share(name) or name in _UNNAMED_VALUE:
            return others, []
    return [], [i for i in others if not names.is_descriptive(header.names[i])]


def _repeats_name(column: TextColumn) -> np.ndarray:
    return (column.values.to_numpy(zero_copy_only=False) == column.name)[column.codes]


def _fill_down(column: TextColumn) -> TextColumn:
    above = np.where(column.blank(), 0, np.arange(len(column), dtype=np.int32))
    return column.take(np.maximum.accumulate(above))


def _refuse_grouped_rows(listing: Listing) -> None:
    """Pivot tables and merged cells name a cell only at the head of its rows."""
    blank = listing.pre.blank()
    if not blank.any() or blank[0]:
        return
    heads, unnamed = listing.pre.codes[~blank], blank & ~listing.post.blank()
    if unnamed.sum() >= 2 and (heads[1:] != heads[:-1]).all():
        row = int(unnamed.argmax())
        raise InputError(
            f"{listing.place(row, listing.pre.name)}: the id is blank, which could mean no cell "
            f"or the cell above, {listing.pre[row - 1]!r}. Give --blank-ids drop or "
            "--blank-ids repeat."
        )


def _drop_cellless_rows(listing: Listing, notes: list[str]) -> Listing:
    reasons = {
        "a blank id": listing.pre.blank() | listing.post.blank(),
        "root id 0, which means no cell": ids.no_cell(listing.pre) | ids.no_cell(listing.post),
    }
    for reason, dropped in reasons.items():
        if dropped.any():
            notes.append(
                f"{listing.source}: dropped {names.counted(int(dropped.sum()), 'row')} with "
                f"{reason} (first at row {listing.rows[dropped.argmax()]})."
            )
    return listing.keep(~np.logical_or(*reasons.values()))
