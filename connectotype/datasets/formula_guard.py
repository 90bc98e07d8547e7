"""The apostrophe that keeps a spreadsheet from running text as a formula."""

from __future__ import annotations

import re
from typing import Any

_SIGNED_NUMBER = r"[-+](?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"
# Apostrophes in front are matched too, so that guarding can be undone without doubt.
_FORMULA = re.compile(rf"'*\s*(?!{_SIGNED_NUMBER}\s*\Z)[-+=@＝＋－＠]\s*\S")  # noqa: RUF001


def guard(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def unguard(text: str) -> str:
    """Undo `guard`, to read back a table that was written with it."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
