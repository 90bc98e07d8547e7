"""The column names that services and people use, and finding a column by name."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from connectotype.support.errors import InputError, NotInFileError

_THING = (
    "cell|neuron|neurone|node|body|root|skeleton|skid|segment|seg|partner|vertex"
    "|zelle|cellule|celula|neurona"
)
_FILLER = rf"(?:(?:{_THING})s?|pt|ids?|name|index|idx|synaptic|syn|\d{{6,}})"
_PRE = "pre|source|src|from|origin|upstream|start|sender|sending|prae|von|quelle"
_POST = "post|target|tgt|to|destination|dest|dst|downstream|end|receiver|receiving|nach|ziel"
_PRE_NAME = re.compile(rf"{_FILLER}*(?:{_PRE}|sources|senders){_FILLER}*")
_POST_NAME = re.compile(rf"{_FILLER}*(?:{_POST}|targets|receivers){_FILLER}*")
_END_NAME = re.compile(rf"({_FILLER}+)([12abij])({_FILLER}*)|()([ijuv])()")
_ID_NAME = re.compile(
    rf"(?:pt)?(?:{_THING})(?:ids?|name|index|idx)?(?:\d{{6,}})?|ids?|name|identifier"
)
_COUNTED = "syn|synapses?|synapsen|connections?|contacts?|(?:gap)?junctions?|edges?"
_COUNT_NAME = re.compile(
    rf"(?:n|no|nb|num|number|total)?(?:of)?(?:{_COUNTED})(?:counts?|number|num)?"
    "|counts?|n|nbr|num|number|freq|frequency|anzahl"
)
_WEIGHT_NAME = re.compile(rf"(?:{_COUNTED}|synaptic)?(?:weights?|strength)|values?|w|gewicht")
_AREA_NAME = re.compile("(?:total)?(?:contact)?area(?:[un]m2)?")
# What exports say of each synapse or of its cells, and which is never a count.
_DESCRIPTIVE = re.compile(
    r"(?:.*(?:ids?|idx|index|position|pos|location)|ctr|pre|post|cent(?:er|re|roid))?"
    r"[xyz]?(?:pre|post)?|unnamed\d*|level\d|x\d|(?:networkx)?key|label|(?:synapse|cleft)?size|depth|valid|created"
    r"|.*(?:conf|score|type|class|roi|neuropil|region|transmitter|instance|comment|note).*"
    r"|gaba|ach|glut|oct|ser|da"
)
# What R, readr and pandas call a column that had no name.
_INVENTED_NAME = re.compile(r"|Unnamed: \d+|level_\d|index|\.\.\.\d+|X\.\d+|(?:V|Var)\d")
_SHARE_NAME = re.compile("(?:roi|region|neuropil)(.+)|(.+?)(?:in|per)?(?:roi|region|neuropil)")
_KIND_NAME = re.compile(rf"(?:{_COUNTED})?(?:type|kind)")
_LABEL_NAME = re.compile(r"(?:cell|primary)?(?:type|typ|class)|depth|distance|[xyz]|.*position")


def key(name: str) -> str:
    """A name without case, accents, spaces, punctuation or Neo4j's type annotation."""
    name = re.sub(r"(?i):(?:long|int|float|string|point.*|id\(.*\))$|\(body-id\)$", "", name)
    decomposed = unicodedata.normalize("NFKD", name).casefold().replace("μ", "u")
    return "".join(filter(str.isalnum, decomposed))


def is_pre(name: str) -> bool:
    return bool(_PRE_NAME.fullmatch(key(name)))


def is_post(name: str) -> bool:
    return bool(_POST_NAME.fullmatch(key(name)))


def is_numbered_end(name: str) -> bool:
    """Whether a name is like ``Neuron 1``, which may head a column or be a cell."""
    return bool(_END_NAME.fullmatch(key(name)))


def is_id(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(key(name)))


def is_count(name: str) -> bool:
    return bool(_COUNT_NAME.fullmatch(key(name)))


def is_value(name: str) -> bool:
    return is_count(name) or bool(_WEIGHT_NAME.fullmatch(key(name)))


def is_share(name: str) -> bool:
    """Whether a column holds one region's part of a pair's value, as ``ROIweight`` does."""
    match = _SHARE_NAME.fullmatch(key(name))
    return bool(match and is_value(match[1] or match[2]))


def is_partner(name: str) -> bool:
    return "partner" in key(name) and is_id(name.removesuffix("s"))


def is_invented(name: str) -> bool:
    return bool(_INVENTED_NAME.fullmatch(name))


def are_r_defaults(headings: Sequence[str]) -> bool:
    """Whether these are V1, V2 and so on, as R calls the columns of a matrix without names."""
    return all(heading == f"V{number}" for number, heading in enumerate(headings, 1))


def as_r_name(text: str) -> str:
    """What R's ``make.names`` makes of a heading: X4107 of 4107, and KA.L of KA-L."""
    prefix = "" if re.match(r"[^\W\d_]|\.(?!\d)", text) else "X"
    return prefix + re.sub(r"[^\w.]", ".", text) + "." * (text in ("NA", "TRUE", "FALSE", "NULL"))


def is_area(name: str) -> bool:
    return bool(_AREA_NAME.fullmatch(key(name)))


def is_kind(name: str) -> bool:
    return bool(_KIND_NAME.fullmatch(key(name)))


def is_descriptive(name: str) -> bool:
    return bool(_DESCRIPTIVE.fullmatch(key(name))) or is_pre(name) or is_post(name)


def is_familiar(name: str) -> bool:
    """Whether this text is evidence that its row is a header."""
    patterns = (_PRE_NAME, _POST_NAME, _END_NAME, _ID_NAME, _COUNT_NAME, _WEIGHT_NAME, _LABEL_NAME)
    word = key(name[:60])
    return any(pattern.fullmatch(word) for pattern in patterns)


def id_rank(name: str) -> int:
    """Lower for a name that is surer to be the id of a cell, not of a table row."""
    word = key(name)
    if re.search("root|body|skeleton|skid", word):
        return 0
    if word in ("id", "ids"):
        return 2
    return 3 if "name" in word else 1 if "id" in word else 2


def end_columns(names: Sequence[str]) -> tuple[list[int], list[int]]:
    """The likeliest columns for the two ends of a pair. More than one of each is a tie."""
    pre = [i for i, name in enumerate(names) if is_pre(name)]
    post = [i for i, name in enumerate(names) if is_post(name)]
    if not (pre and post):
        found = [(i, _END_NAME.fullmatch(key(name))) for i, name in enumerate(names)]
        marks = [(i, match[2] or match[5]) for i, match in found if match]
        stems = {match[1] or "" for _, match in found if match}
        series = [name for name in names if key(name)[:-1] in stems and key(name)]
        if len(series) > (4 if "" in stems else 2):  # cell1, cell2, cell3 label a matrix
            marks = []
        pre = [i for i, mark in marks if mark in "1aiu"]
        post = [i for i, mark in marks if mark in "2bjv"]

    def best(columns: list[int]) -> list[int]:
        rank = min((id_rank(names[i]) for i in columns), default=0)
        return [i for i in columns if id_rank(names[i]) == rank]

    return best(pre), best(post)


def find_column(names: Sequence[str], wanted: str, source: str) -> int | None:
    """A column by its name, by its name in any case and spacing, or by its number from 1."""
    wanted = str(wanted)
    for found in (
        [i for i, name in enumerate(names) if name == wanted],
        [i for i, name in enumerate(names) if key(wanted) and key(name) == key(wanted)],
    ):
        if len(found) > 1:
            raise InputError(
                f"{source}: columns {found[0] + 1} and {found[1] + 1} are both called "
                f"{wanted!r}. Rename one."
            )
        if found:
            return found[0]
    return int(wanted) - 1 if wanted.isdecimal() and 0 < int(wanted) <= len(names) else None


def require_column(names: Sequence[str], wanted: str, source: str, flag: str) -> int:
    column = find_column(names, wanted, source)
    if column is None:
        raise NotInFileError(
            f"{source} has no column {wanted!r}. Its columns are {listed(names)}. "
            f"Give one of them to {flag}.",
            flag.removeprefix("--").replace("-", "_"),
        )
    return column


def listed(names: Sequence[str], *, quote: bool = True) -> str:
    shown = [repr(name[:60]) if quote else name for name in names if name]
    return ", ".join(shown[:20]) + (", ..." if len(shown) > 20 else "")


def counted(count: int | float, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
