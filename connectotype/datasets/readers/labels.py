"""A column of labels, without the words that mean none."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

import numpy as np

from connectotype.datasets.readers.text import TextColumn, matching

# Short words count only as programs and people spell them, since Na or Nan may name a type.
_NO_LABEL = (
    r"^(NA|na|NaN|nan|\\N|-1|[-–—?._/ ]+|(?i:[(<\[]?("
    r"#?n[/.]a\.?|n\.d\.?|#(name|ref|value)[?!]|none|null|missing|blank|tb[acd]|to.?do|unk|"
    r"(un|not.?)(known|assigned|annotated|classified|defined|determined|identified|labell?ed|"
    r"named|specified|typed)|no.?(type|label)|unclear|unsure"
    r")[)>\]?]?)|<NA>)$"
)


def as_labels(text: TextColumn, blank_labels: Sequence[str] | None) -> np.ndarray:
    words = [unicodedata.normalize("NFC", word) for word in text.values.to_pylist()]
    labels = np.array(words, dtype=object)
    if blank_labels is None:
        labels[matching(text.values, _NO_LABEL)] = None
    blank = {"", *(unicodedata.normalize("NFC", word) for word in blank_labels or ())}
    labels[[word in blank for word in words]] = None
    return labels[text.codes]
