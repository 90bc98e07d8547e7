"""Numbers and users' names, as sentences show them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
#: A pattern for what stands before the number of a type that has no given name.
NUMBERED = "type-|(?:new-)+|novel[a-z]*-"
# A type stays whole if this share of it keeps together: a stray cell or two is no split.
WHOLE = 0.95
_MAX_PARTS = 8
_SLIGHT = 1.0  # nats a cell


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def is_numbered(name: str) -> bool:
    """Whether the model made up this name."""
    return bool(re.fullmatch(rf"(?:{NUMBERED})\d+(\.\d+)*", name))


def percent(share: float) -> str:
    """Rounded as the report's script rounds it, so that a figure is the same everywhere."""
    return f"{math.floor(100 * share + 0.5)}%"


def amount(value: float) -> str:
    """Three digits, and no exponent for a large number."""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"


def accuracy_in_words(naming: Mapping[str, Any]) -> str:
    """How many names to expect to be right, from ``summary["naming"]``."""
    if naming["expected_accuracy"] is None:
        return "Nothing matched: hardly any cell was given a known name."
    if not naming["held_out"]:
        return (
            f"Expect about {naming['expected_accuracy']:.0%} of the names found to be right, "
            "judging by how well the two connectomes agree."
        )
    caution = " Those are of another animal or side, so how well the two agree counts too."
    sentence = (
        f"Expect about {naming['expected_accuracy']:.0%} of the names found to be right, judging "
        f"by {counted(naming['held_out'], 'given label')} that were hidden and named again."
    )
    return sentence + caution if naming.get("transfer") else sentence


def levels_in_words(levels: Sequence[Mapping[str, Any]]) -> str:
    """From ``summary["levels"]``."""
    *broader, finest = (f"{each['groups']:,}" for each in levels)
    sentence = f"Levels 1 to {len(levels)} have {', '.join(broader)} and {finest} groups."
    if "ari" not in levels[0]:
        return sentence
    best = max(levels, key=lambda each: each["ari"])
    return f"{sentence} Level {best['level']} is nearest to the labels (ARI {best['ari']:.2f})."


def refined_in_words(name: str, found: Mapping[str, Any]) -> str:
    """What `refine` did with one type, from its entry in ``summary["refined"]``."""
    parts, share = found["parts"], f"{found['probability']:.0%} of the draws divide it"
    (main, kept), *others = parts.items()
    if kept >= WHOLE * sum(parts.values()):
        # Types that are refined together can swap cells, or become one.
        verdict = "stays whole" if main == name else f"joins {main}"
        strays = ", ".join(f"{counted(cells, 'cell')} now in {part}" for part, cells in others)
        return f"{name} {verdict}{f', but for {strays}' if strays else ''}. {share}."
    shown = min(max(sum(cells > 1 for cells in parts.values()), 2), _MAX_PARTS)
    listed = ", ".join(f"{part} ({cells:,})" for part, cells in list(parts.items())[:shown])
    rest = f" and {counted(len(parts) - shown, 'other part')}" * (len(parts) > shown)
    for_each = found["log_odds"] / sum(parts.values())
    caution = (
        " That is slight: the parts may be the well and the poorly traced cells of one type. "
        "Compare them with `connectotype explain`."
    )
    return (
        f"{name} divides into {listed}{rest}. {share}, and the parts score "
        f"{found['log_odds']:+,.0f} nats against the whole, or {for_each:,.2f} for each cell."
    ) + caution * (for_each < _SLIGHT)


def printable(text: str) -> str:
    """Text with the characters that a terminal would act on spelled out."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)
