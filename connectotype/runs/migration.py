"""The spec, the history and the input of a run of format 1 or 2, from what it did record."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import pandas as pd

from connectotype.annotate.labels import read_labels
from connectotype.datasets.columns import label_column
from connectotype.datasets.connectome import Connectome
from connectotype.datasets.origin import Reading
from connectotype.datasets.readers.options import READING_KEYWORDS, parse_blank_labels
from connectotype.models.choices import PAIRS, PARTNERS
from connectotype.models.spec import ModelSpec
from connectotype.runs.history import EDIT, FIT, LABEL, REFINE, UPDATE, History, Step, lineage_of
from connectotype.runs.provenance import describe_data, step_record
from connectotype.runs.stored_input import Arrays, input_arrays
from connectotype.support.errors import InputError
from connectotype.support.options import flag

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior

_SWITCHES, _NUMBERS = ("count_rows", "exact_ids"), ("min_synapses", "min_count")


def migrate(
    posterior: Posterior, types: pd.DataFrame, summary: Mapping[str, Any], cells: Any
) -> tuple[ModelSpec, History, Arrays]:
    """The last step's ``about["unrecorded"]`` lists, in words, what could not be recovered."""
    records = [*summary.get("earlier", ()), step_record(summary)]
    modelled = posterior.connectome
    given = replace(
        modelled,
        cells=modelled.cells if cells is None else cells,
        positions=None if posterior.places_learned else modelled.positions,
    )
    spec, unrecorded = _spec(records, summary, posterior.kind, given)
    kinds = [FIT, *map(_kind, records[1:-1]), REFINE if "refined" in summary else UPDATE]
    steps = [
        Step(kind=kind, about=dict(about), recorded=False)
        for kind, about in zip(kinds, records, strict=False)
    ]
    if len(steps) == 1 and "refined" in summary:  # Of a release that kept no earlier steps.
        steps = [Step(kind=FIT, recorded=False), replace(steps[0], kind=REFINE)]
    if len(steps) == 1:
        steps[0].about.update(describe_data(given, posterior))
    if len(steps) > 2 or steps[-1].kind == REFINE:
        unrecorded.append("the edits, renames and changed ids of its earlier steps")
    last, lacks_labels = _with_words(steps[-1], types, given, spec)
    unrecorded += ["which cells had labels"] * lacks_labels
    used = [*types["type"].unique(), *last.renames, *summary.get("refined", ())]
    used += [f"type-{summary['last_number']:02}"] if summary.get("last_number") else []
    steps[-1] = replace(last, about=last.about | {"unrecorded": unrecorded}, types=used)
    spec = replace(spec, twins="twin" in types and "choice" in summary)
    return spec, History(tuple(steps)), input_arrays(given, modelled)


def _kind(record: Mapping[str, Any]) -> str:
    return REFINE if (record.get("command") or "").startswith("connectotype refine") else UPDATE


def _spec(
    records: list[Mapping[str, Any]], summary: Mapping[str, Any], kind: str, given: Connectome
) -> tuple[ModelSpec, list[str]]:
    """That of the first fit, less what needs data that the run has not kept."""
    first = records[0]
    spec, unrecorded = ModelSpec.from_json(first.get("settings", {})), []
    if spec.model is not None:
        spec = replace(spec, resolution=summary.get("choice", {}).get("resolution"))
    elif kind != spec.kind(given):
        spec = replace(spec, likelihood=PARTNERS if kind == PARTNERS else PAIRS)
    only = [spec.only.partition("=")[0].strip()] if spec.only else []
    if lost := [each for each in (*spec.columns, *only) if _column(given, each) is None]:
        unrecorded.append(f"the columns {', '.join(dict.fromkeys(lost))} that its model used")
    unrecorded += ["the depths of synapses"] * spec.profile
    unrecorded += ["the scores of --similarity"] * ("similarity" in summary.get("choice", {}))
    notes = " ".join(summary.get("notes", ()))
    unrecorded += ["the cells' neuropils"] * ("--no-neuropils" in notes)
    unrecorded += ["how its files were read"] * (not first.get("command"))
    words = {k: value for each in records for k, value in _flags(each.get("command")).items()}
    columns = first.get("label_columns", {})
    keywords = {k: value for k, value in (columns | words).items() if k in READING_KEYWORDS}
    return replace(
        spec,
        features=[each for each in spec.features if each not in lost],
        within=[each for each in spec.within if each not in lost],
        only=None if set(only) & set(lost) else spec.only,
        profile=False,
        labels=words.get("labels"),
        truth=columns.get("truth"),
        reference=words.get("reference"),
        reading=Reading(
            keywords,
            has_table=bool(len(given.cells.columns)),
            selects="naming a cell outside" in notes,
        ),
    ), unrecorded


def _flags(command: str | None) -> dict[str, Any]:
    words = shlex.split(command or "")
    values = dict(pairwise([*words, ""]))
    found: dict[str, Any] = {
        keyword: values[flag(keyword)]
        for keyword in (*READING_KEYWORDS, "labels", "reference")
        if flag(keyword) in values
    }
    found |= {each: True for each in _SWITCHES if each in found}
    found |= {each: float(found[each]) for each in _NUMBERS if each in found}
    if "blank_labels" in found:
        found["blank_labels"] = list(parse_blank_labels(found["blank_labels"]) or ())
    return found


def _column(connectome: Connectome, column: str | None) -> Any:
    try:
        return None if column is None else label_column(connectome, column)
    except InputError:
        return None


def _with_words(
    step: Step, types: pd.DataFrame, given: Connectome, spec: ModelSpec
) -> tuple[Step, bool]:
    """With the words and the ids that the results show. Also says whether labels were lost."""
    names, keywords = types["type"], spec.reading.keywords
    blank_labels = parse_blank_labels(keywords.get("blank_labels"))
    column = _column(replace(given, blank_labels=blank_labels), keywords.get("known_types"))
    table = read_labels(replace(given, known_types=column), spec.labels).by_cell
    # Of a type that was refined, its parts still show the label.
    agrees = pd.Series([table.get(k) in lineage_of(name) for k, name in names.items()], names.index)
    if "source" in types:
        is_label, is_edit = types["source"] == LABEL, types["source"] == EDIT
    else:
        known = pd.Series(given.known_types, given.cells.index, dtype=object).notna()
        is_label = agrees | (known & (step.kind != REFINE))
        is_edit = pd.Series(False, names.index)
    if column is None:
        table = pd.concat([names[is_label], pd.Series(None, names.index[is_edit], dtype=object)])
    renames = dict(step.about.get("updated", {}).get("renamed", {}))
    previous = types.get("previous_id", names.index.to_series()).fillna("")
    moved = previous[previous != previous.index]
    step = replace(
        step,
        successors={old: new for new, old in moved.items() if old and old not in names.index},
        predecessors=moved.to_dict(),
        table={cell: None if pd.isna(name) else name for cell, name in table.items()},
        labels=names[is_label].to_dict(),
        edits=names[is_edit].to_dict(),
        renames=renames,
        # The types have their new names already, which a swap of two would undo.
        parts=names[is_label | is_edit].to_dict() if renames else {},
    )
    return step, step.kind == REFINE and column is None and "known_types" in keywords
