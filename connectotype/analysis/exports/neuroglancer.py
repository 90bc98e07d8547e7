"""Neuroglancer's segment properties, and links to cells in a viewer. No server is contacted."""

from __future__ import annotations

import json
import re
from bisect import bisect
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from urllib.parse import quote

import pandas as pd

from connectotype.support.errors import InputError, print_note

PROPERTIES = "neuroglancer_segment_properties"
_SEGMENT_ID = re.compile("0|[1-9][0-9]{0,19}")
# Browsers differ in how long an address they open, and refuse a longer one without a word.
LONGEST_LINK = 2**16


def segment_ids(ids: Iterable[str]) -> list[str]:
    """The ids as they are, if each can be that of a segment."""
    ids = list(ids)
    for each in ids:
        if not _SEGMENT_ID.fullmatch(each) or int(each) >= 2**64:
            raise InputError(
                f"The cell id {each!r} is no segment id. Neuroglancer takes whole numbers below "
                "2^64, with no leading zero: fit with the segmentation's ids as the cell ids."
            )
    return ids


def segment_properties(table: pd.DataFrame) -> str:
    """The text of an ``info`` file, for the table of `assign_types`."""
    properties = [
        {"id": "type", "type": "label", "values": table["type"].tolist()},
        {
            "id": "confidence",
            "type": "number",
            "data_type": "float32",
            "description": "How sure the type is, from 0 to 1",
            "values": table["confidence"].tolist(),
        },
    ]
    inline = {"ids": segment_ids(table.index), "properties": properties}
    return json.dumps({"@type": PROPERTIES, "inline": inline}, allow_nan=False) + "\n"


class Viewer(NamedTuple):
    """A Neuroglancer's address, and the segmentation that it should show."""

    address: str
    segmentation: str

    @classmethod
    def of(cls, viewer: str | None, segmentation: str | None) -> Viewer | None:
        if viewer is None and segmentation is None:
            return None
        if not viewer or not segmentation:
            raise InputError(
                "A link to Neuroglancer needs both --viewer (its address) and --segmentation "
                "(the source of the segments, such as precomputed://...). Give both, or neither."
            )
        if not re.fullmatch(r"https?://[^\s/#]\S*", viewer, re.IGNORECASE):
            raise InputError(f"--viewer is {viewer!r}. Give an address that starts with https://.")
        return cls(viewer.partition("#")[0], segmentation)

    def link(self, cells: Mapping[str, Iterable[str]]) -> str:
        """A link that shows each named list of cell ids as a layer, or as many as fit in one."""
        layers = {name: segment_ids(ids) for name, ids in cells.items()}
        most = max(map(len, layers.values()))
        if len(whole := self._link(layers, most)) <= LONGEST_LINK:
            return whole
        counts = range(1, most)
        most = max(1, bisect(counts, LONGEST_LINK, key=lambda n: len(self._link(layers, n))))
        print_note(
            f"A link to all these cells is too long for some browsers, so it shows {most:,} of a "
            "type at most. To see all, run `connectotype export DIR --format neuroglancer --out "
            "FOLDER`, add that as a source of the layer, and search for the type."
        )
        return self._link(layers, most)

    def _link(self, cells: Mapping[str, list[str]], most: int) -> str:
        layers: list[dict[str, Any]] = [
            {
                "type": "segmentation",
                "name": name if len(ids) <= most else f"{name} ({most} of {len(ids)})",
                "source": self.segmentation,
                "segments": ids[:most],
            }
            for name, ids in cells.items()
        ]
        state = json.dumps({"layers": layers, "layout": "3d"}, separators=(",", ":"))
        return f"{self.address}#!{quote(state, safe=':,')}"
