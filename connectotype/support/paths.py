"""Results are handed on, and a user's folders would tell their name and their plans."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import PurePath
from typing import Any


def short_names(paths: Iterable[str]) -> dict[str, str]:
    """Each path's last part, with only as many folders as tell it from the others."""
    parts = {path: PurePath(os.path.abspath(path)).parts for path in paths}
    names = {}
    for path, own in parts.items():
        others = [each for each in parts.values() if each != own]
        length = next(n for n in range(1, 999) if all(each[-n:] != own[-n:] for each in others))
        names[path] = os.path.join(*own[-length:])
    return names


def without_folders(value: Any, paths: Iterable[str]) -> Any:
    """Text, or JSON's lists and mappings of it, with each of the `paths` cut to its short name."""
    names = {k: name for k, name in short_names(paths).items() if os.sep in k and k != name}
    # A list of names shows them as Python does.
    names |= {repr(path)[1:-1]: name for path, name in names.items()}
    pattern = re.compile("|".join(map(re.escape, sorted(names, key=len, reverse=True))))

    def cut(each: Any) -> Any:
        if isinstance(each, dict):
            return {key: cut(item) for key, item in each.items()}
        if isinstance(each, list | tuple):
            return type(each)(map(cut, each))
        return pattern.sub(lambda found: names[found[0]], each) if isinstance(each, str) else each

    return cut(value) if names else value
