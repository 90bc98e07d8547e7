"""Tables that are told from each cell's view: its partners in a list, or with their direction."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from connectotype.datasets.readers import ids, names
from connectotype.datasets.readers.listing import Listing
from connectotype.datasets.readers.text import TextColumn, matching
from connectotype.support.errors import InputError

_PARTNER_SENDS = re.compile("in|inputs?|incoming|upstream|afferent")
_PARTNER_RECEIVES = re.compile("out|outputs?|outgoing|downstream|efferent")
_BRACKETED = r"^(?:\[.*\]|\{.*\}|c?\(.*\)|set\(\))$"
_SEPARATED = "[;,| ]"


def gives_direction(heading: str, fields: Sequence[str]) -> bool:
    """Whether a column says of each row if the partner sends or receives."""
    if names.key(heading) == "prepost":
        return True
    about_partner = re.search(
        "direction|relation|stream|partner|^(dir|io|type)$", names.key(heading)
    )
    words = set(map(names.key, fields))
    return bool(about_partner and words and None not in map(_partner_sends, words))


def oriented(listing: Listing, notes: list[str]) -> Listing:
    """Turn round the rows whose partner sends. A pair that both its cells list counts once."""
    if (direction := listing.directions) is None:
        return listing
    if names.is_pre(listing.pre.name) and names.is_post(listing.post.name):
        notes.append(
            f"{listing.source}: {listing.pre.name!r} was read as sending in every row, whatever "
            f"{direction.name!r} says. If that is the partner's direction, call the columns "
            "cell_id and partner."
        )
        return listing
    # In the natverse, prepost is 0 for a partner upstream and 1 for one downstream.
    coded = {"0": True, "1": False} if names.key(direction.name) == "prepost" else {}
    words = map(ids.plain_number, direction.values.to_pylist())
    meanings = [coded.get(word, _partner_sends(names.key(word))) for word in words]
    if None in meanings:
        row = (direction.codes == meanings.index(None)).argmax()
        raise InputError(
            f"{listing.place(row, direction.name)}: {direction[row]!r} does not say whether the "
            "partner sends or receives. Write upstream or downstream."
        )
    turned = np.array(meanings, dtype=bool)[direction.codes]
    cell, partner = listing.pre, listing.post
    if names.is_partner(cell.name) and not names.is_partner(partner.name):
        cell, partner = partner, cell
    both = TextColumn.from_chunks("", [cell.values, partner.values])
    own, other = both.codes[cell.codes], both.codes[len(cell.values) + partner.codes]
    pre, post = np.where(turned, other, own), np.where(turned, own, other)
    keys = pre.astype(np.int64) * len(both.values) + post
    for column in (listing.kinds, listing.animals):
        keys = keys if column is None else keys * len(column.values) + column.codes
    again = turned & np.isin(keys, keys[~turned])
    notes.append(
        f"{listing.source}: by {direction.name!r}, {partner.name!r} sends in "
        f"{names.counted(int(turned.sum()), 'row')} and receives in the others."
        + (f" Of those, {again.sum():,} repeat a pair and were dropped." if again.any() else "")
    )
    rows = np.flatnonzero(~again)
    return replace(
        listing.take(rows),
        pre=TextColumn(cell.name, pre, both.values).take(rows),
        post=TextColumn(partner.name, post, both.values).take(rows),
    )


def one_partner_a_row(listing: Listing, notes: list[str]) -> Listing:
    """Give each partner its own row, where one of the two columns holds lists of them."""
    for end, other in (("post", listing.pre), ("pre", listing.post)):
        column: TextColumn = getattr(listing, end)
        if not _holds_lists(column, other):
            continue
        partners, sizes = _unlisted(column)
        other, values = ids.unformatted(other, partners), []
        numeric = [each for each in listing.unexplained if each.matches(r"^\W*\d").any()]
        for each in (*listing.values, *numeric):
            assert isinstance(each, TextColumn)
            parts, lengths = _unlisted(each)
            if (unequal := (lengths != sizes) & (sizes > 0)).any():
                row = unequal.argmax()
                raise InputError(
                    f"{listing.place(row, each.name)}: {each[row][:60]!r} does not give one value "
                    f"to each in the list of partners {column[row][:60]!r}. Write a row for each "
                    "pair, or give --count-rows to count each partner once."
                )
            values.append(parts.take(np.repeat(sizes > 0, lengths)))
        notes.append(
            f"{listing.source}: column {column.name!r} holds lists, and each id in one is a "
            "partner. If they are ids as they stand, give --exact-ids."
        )
        rows, n_values = np.repeat(np.arange(len(listing)), sizes), len(listing.values)
        return replace(
            listing.take(rows),
            pre=partners if end == "pre" else other.take(rows),
            post=partners if end == "post" else other.take(rows),
            values=tuple(values[:n_values]),
            unexplained=tuple(values[n_values:]),
            labels=tuple(filter(None, other.values.to_pylist())),
        )
    return listing


def _partner_sends(word: str) -> bool | None:
    if _PARTNER_SENDS.fullmatch(word):
        return True
    return False if _PARTNER_RECEIVES.fullmatch(word) else None


def _holds_lists(column: TextColumn, other: TextColumn) -> bool:
    """Brackets or separators make a list only if the other column's ids have none."""
    if not (marked := matching(column.values, rf"{_SEPARATED}|[\])}}]$")).any():
        return False
    if matching(column.values, f"{_BRACKETED}|^$").all():
        return not matching(other.values, _BRACKETED).any()
    if matching(other.values, "[;,|]").any():
        return False
    # Names such as "KC 12" hold separators too, but their parts name no cell.
    whole = set(other.values.to_pylist()) | set(column.values.filter(~marked).to_pylist())
    texts = [text for text in column.values.filter(marked)[:1000].to_pylist() if text not in whole]
    parts = [part for items in map(_items, texts) if len(items) > 1 for part in items]
    numbered = pc.all(pc.utf8_is_decimal(other.values)).as_py() and all(map(str.isdecimal, parts))
    grouped_digits = all(re.fullmatch(r"\d{1,3}([, ]\d{3})+", text) for text in texts)
    return bool(parts) and (
        2 * sum(part in whole for part in parts) > len(parts) or (numbered and not grouped_digits)
    )


def _items(text: str) -> list[str]:
    if re.match(_BRACKETED, text):
        text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", re.sub(r"^(?:c|set)?.|.$", "", text))
    if quoted := re.findall(r"""(?:^|[\s,])(['"])(.*?)\1(?=[\s,]|$)""", text):
        return [item for _, item in quoted]
    separator = next((mark for mark in ";|," if mark in text), None)
    return [item.strip() for item in text.split(separator) if item.strip()]


def _unlisted(column: TextColumn) -> tuple[TextColumn, np.ndarray]:
    """The items of every row's list, end to end, and how many each row has."""
    lists = [_items(text) for text in column.values.to_pylist()]
    items = TextColumn.from_texts(column.name, (i for code in column.codes for i in lists[code]))
    return items, np.array(list(map(len, lists)), dtype=np.int64)[column.codes]
