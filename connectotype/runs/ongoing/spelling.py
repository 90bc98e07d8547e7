"""The type that a person means by a name, which may be in another case, doubted or out of date."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

from connectotype.analysis.wording import is_numbered
from connectotype.annotate.labels import without_doubt
from connectotype.datasets.columns import is_blank_label
from connectotype.datasets.readers.ids import canonical, plain_number
from connectotype.datasets.readers.names import listed
from connectotype.datasets.readers.text import trim
from connectotype.runs.history import History

_NOTES = {
    "blank": "Read {} as no type, so the wiring types those cells.",
    "doubted": "The wiring types the cells marked {}, since those names are in doubt.",
    "respelt": "Read {}. To keep such a spelling apart, give --labels exact.",
    "renamed": "Read {}, as that type is now called.",
    "revived": "{} was renamed earlier, and is now a type of its own again.",
    "alike": "{} is a type of its own, beside one that is spelt nearly alike.",
}


class Spelling:
    """Reads names against a run's `types`. `notes` says where one was not taken as written."""

    def __init__(
        self,
        types: Collection[str],
        history: History,
        *,
        exact: bool,
        blank_labels: tuple[str, ...] | None,
    ) -> None:
        self._types, self._history = set(types), history
        self._exact, self._blank_labels = exact, blank_labels
        # As a spreadsheet saves them.
        self._saved = {form(trim(name)): name for form in (plain_number, str) for name in types}
        self._by_spelling = defaultdict[str, list[str]](list)
        for name in types:
            self._by_spelling[canonical(name)].append(name)
        self._remarks = defaultdict[str, dict[str, None]](dict)

    def as_saved(self, written: str) -> str:
        return self._saved.get(written, written)

    def is_blank(self, written: str) -> bool:
        return written not in self._saved and is_blank_label(written, self._blank_labels)

    def is_retired(self, name: str) -> bool:
        """Whether it is the number of a type that is no more."""
        return is_numbered(name) and name in self._history.names and name not in self._types

    def was_called(self, name: str, earlier: str) -> bool:
        return self._history.said.aliases.get(earlier) == name

    def read_new_name(self, written: str, of: str) -> str:
        """A type may take another spelling of its name, a mark of doubt, or its earlier name."""
        is_own = canonical(without_doubt(written)) == canonical(without_doubt(of))
        return written if is_own or self.was_called(of, written) else self.read(written)

    def read(self, written: str) -> str:
        """The type's name, or "" for none."""
        if written in self._saved or not written:
            return self.as_saved(written)
        if self.is_blank(written):
            return self._remark("blank", repr(written), "")
        name = written if self._exact else without_doubt(written)
        alike, later = self._by_spelling[canonical(name)], self._history.said.aliases.get(name)
        if name != written and alike:
            return self._remark("doubted", repr(written), "")
        if later in self._types:
            if is_numbered(name):
                return self._remark("renamed", f"{written!r} as {later!r}", later)
            self._remark("revived", repr(name), name)
        if alike and name not in alike and (self._exact or len(alike) > 1):
            return self._remark("alike", repr(name), name)
        if not alike:
            alike.append(name)  # Its other spellings follow this one.
        name = name if name in alike else alike[0]
        return (
            name if name == written else self._remark("respelt", f"{written!r} as {name!r}", name)
        )

    def _remark(self, kind: str, text: str, name: str) -> str:
        self._remarks[kind][text] = None
        return name

    @property
    def notes(self) -> list[str]:
        return [
            _NOTES[kind].format(listed(list(texts), quote=False))
            for kind, texts in self._remarks.items()
        ]
