"""The names that a user may have meant."""

import re
from bisect import bisect
from collections.abc import Iterable
from difflib import get_close_matches

_PADDING = re.compile(r"(?<!\d)0+(?=\d)")
_MAX_COMPARED = 10_000


def nearest_names(wanted: str, names: Iterable[str], count: int = 5) -> str:
    """The names most like `wanted`, quoted and joined. Failing any, its neighbours in order."""
    key, by_key = _plain(wanted), {_plain(name): name for name in names}
    keys = sorted(by_key)
    start = max(bisect(keys, key) - count // 2, 0)
    holding = sorted((each for each in keys if key in each), key=len)[:count]
    compared = keys if len(keys) <= _MAX_COMPARED else keys[max(start - 100, 0) : start + 100]
    found = [*holding[:3], *get_close_matches(key, compared, count), *holding]
    found = (
        list(dict.fromkeys(found))[:count] or keys[min(start, max(len(keys) - count, 0)) :][:count]
    )
    return ", ".join(repr(by_key[each]) for each in found)


def _plain(name: str) -> str:
    return _PADDING.sub("", name.strip().casefold())
