"""A paragraph for a paper, from what a run recorded."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from pathlib import PurePath
from typing import Any

from connectotype.analysis.grouping.assignment import are_untyped
from connectotype.analysis.wording import counted
from connectotype.models.choices import PARTNERS
from connectotype.models.names import TYPE_SIZE
from connectotype.runs.history import MODEL, History, Step
from connectotype.runs.run import Run, RunLike, as_run

_LISTED = 8
_CHANGES = {
    "new_cells": "new cell",
    "lost_cells": "lost cell",
    "changed_ids": "changed id",
    "labels": "new or changed label",
    "withdrawn_labels": "withdrawn label",
    "edits": "manual edit",
}
_CITED = (
    "Please cite Jonas and Kording (2015), eLife 4:e04250, for the approach; Neal (2000), J. "
    "Comput. Graph. Stat. 9:249, for the sampler; Abril-Pla et al. (2023), PeerJ Comput. Sci. "
    "9:e1516, for PyMC; Kumar et al. (2019), J. Open Source Softw. 4:1143, for ArviZ; and the "
    "source of the data."
)
_OPTIONS = {
    "features": "Further evidence came from {}.",
    "within": "No type was allowed to span two values of {}.",
    "only": "Only the cells with {} were typed, and all others served as evidence.",
}


def methods(run: RunLike) -> str:
    """A paragraph for a paper: data, model, settings, versions, what to cite, and the command.

    Parameters
    ----------
    run : Run or path
        What an older run did not record is said to be so.
    """
    run = as_run(run)
    steps, versions = run.history.steps, run.summary.get("versions", {})
    libraries = ", ".join(
        f"{name} {versions[name]}" for name in ("python", "pymc", "arviz") if name in versions
    )
    used = " and ".join(dict.fromkeys(filter(None, (step.about.get("version") for step in steps))))
    sentences = [
        f"Cell types were inferred with connectotype {used or '(version not recorded)'}"
        + (f" ({libraries})." if libraries else "."),
        *_data(steps[0].about),
        *_labels(steps[0], is_known=steps[0].recorded or "graphs" in steps[0].about),
        *_model(run, steps[0].about),
        *describe_later_steps(run.history),
        *_outcome(run),
        _CITED,
    ]
    commands = [step.about.get("command") for step in steps]
    if all(commands):
        return "\n\n".join([" ".join([*sentences, "To repeat the run:"]), *map(str, commands)])
    is_python = all("command" in step.about for step in steps)
    why = "was made from Python" if is_python else "is from an earlier release"
    what = "a step of the run" if any(commands) else "the run"
    return " ".join([*sentences, f"No command was recorded, as {what} {why}."])


def _data(about: Mapping[str, Any]) -> list[str]:
    sentences = [f"The data were {_size(about)}."] if "n_cells" in about else []
    if files := _files(about):
        sentences.append(f"They were read from {files}.")
    elif "inputs" not in about:
        sentences.append("The input files were not recorded.")
    return [*sentences, *_threshold(about)]


def _size(about: Mapping[str, Any]) -> str:
    graphs = [
        f"{counted(n_links, ('directed' if directed else 'undirected') + ' link')} ({name})"
        for name, (directed, n_links) in about.get("graphs", {}).items()
    ]
    extras, cells = " and ".join(about.get("extras", ())), counted(about["n_cells"], "cell")
    return " and ".join([cells, *graphs]) + f", with {extras}" * bool(extras)


def _files(about: Mapping[str, Any]) -> str:
    files = [
        PurePath(each["path"]).name
        + (f" (SHA-256 {each['sha256'][:12]})" if each["sha256"] else "")
        for each in about.get("inputs", ())
    ]
    files += [f"the data set {about['dataset']}"] if about.get("dataset") else []
    return ", ".join(dict.fromkeys(files))


def _threshold(about: Mapping[str, Any]) -> list[str]:
    least = about.get("min_synapses")
    return [f"Pairs with fewer than {least:g} synapses were left out."] if least else []


def _labels(step: Step, *, is_known: bool) -> list[str]:
    column = step.about.get("label_columns", {}).get("known_types")
    origin = f" from the column {column!r}" * bool(column)
    if not is_known:
        return [f"Labels{origin} fixed the types of some cells."] * bool(column)
    return [
        f"Labels{origin} fixed the types of {counted(len(step.labels), 'cell')}, under "
        f"{counted(len(set(step.labels.values())), 'name')}."
    ] * bool(step.labels)


def _model(run: Run, about: Mapping[str, Any]) -> list[str]:
    spec, settings, said = run.spec, about.get("settings", {}), run.history.said
    if settings.get("model"):
        model = f"our own ({settings['model']}), declared in PyMC"
    elif spec.kind(run.connectome) == PARTNERS:
        model = (
            "a stochastic block model with a composite likelihood, in which each link chooses its "
            "partner's type by a Pitman-Yor process"
        )
        model += "" if spec.resolution is None else f", at the resolution {spec.resolution:g}"
    else:
        model = "a stochastic block model in which each pair of types has its own "
        has_distance = about.get("has_distance", run.connectome.positions is not None)
        model += "curve of connection against distance" if has_distance else "chance of a link"
    sentences = [
        f"The model was {model}. A Chinese restaurant process inferred the number of types"
        + (
            ", with an inferred law of their sizes."
            if TYPE_SIZE in run.trace["posterior"].dims
            else "."
        )
    ]
    for key, sentence in _OPTIONS.items():
        if value := settings.get(key):
            sentence = sentence.format(value if isinstance(value, str) else ", ".join(value))
            if key == "within" and (said.words or said.named):
                sentence = f"{sentence[:-1]}, unless labels or edits put them together."
            if not all(step.recorded for step in run.history.steps[1:]):
                sentence = f"In the first fit, {sentence[0].lower()}{sentence[1:]}"
            sentences.append(sentence)
    sentences += ["The prior drew each cell and its twin into one type."] * spec.twins
    if all(key in settings for key in ("chains", "tune", "draws")):
        sentences.append(
            f"We pooled {counted(settings['chains'], 'chain')} (seed {about.get('seed')}), each "
            f"with {counted(settings['tune'], 'iteration')} of tuning and "
            f"{counted(settings['draws'], 'kept draw')}."
        )
    if spec.reference or (run.summary.get("naming") or {}).get("transfer"):
        sentences.append("Names were carried over from another animal, side or run.")
    return sentences


def _outcome(run: Run) -> list[str]:
    results = run.results
    typed = results[~are_untyped(results)]
    confidence = typed["confidence"][typed["source"] == MODEL]
    sentences = [
        f"{'In the end there were' if run.history.steps[1:] else 'This gave'} "
        f"{counted(typed['type'].nunique(), 'type')} among {counted(len(typed), 'cell')}."
    ]
    if len(confidence):
        sentences.append(
            f"Of the {counted(len(confidence), 'cell')} that the model typed, "
            f"{(confidence >= 0.9).mean():.0%} have a confidence of 0.9 or more."
        )
    return sentences


def describe_later_steps(history: History) -> list[str]:
    """A sentence or two for each step after the first fit."""
    sentences = []
    for number, (earlier, step) in enumerate(pairwise(history.steps), start=2):
        if "refined" in step.about:
            done = _refinement(step.about["refined"])
        elif "updated" in step.about:
            done = _update(step.about, earlier.about)
        else:
            done = f"the run was {step.kind}d by an earlier release, which did not record how."
        sentences.append(f"In step {number}, {done}")
    return sentences


def _refinement(refined: Mapping[str, Any]) -> str:
    n_cells = sum(sum(each["parts"].values()) for each in refined.values())
    parts = {part for each in refined.values() for part in each["parts"]}
    return (
        f"the model typed {counted(n_cells, 'cell')} again among themselves, those of "
        f"{_listed(list(refined))}, with all others held. They fell into "
        f"{counted(len(parts), 'type')}."
    )


def _update(about: Mapping[str, Any], earlier: Mapping[str, Any]) -> str:
    counts = about["updated"]
    if "level" in counts:
        return (
            f"level {counts['level']} of the model's nested groupings was taken as the types of "
            f"{counted(counts['regrouped'], 'cell')}."
        )
    changes = [counted(counts[key], noun) for key, noun in _CHANGES.items() if counts.get(key)]
    if confirmed := counts.get("confirmations"):
        changes[-1] += f" ({confirmed:,} of which confirmed a cell's type)"
    if renamed := [f"{old} to {new}" for old, new in counts["renamed"].items()]:
        changes.append(f"the renaming of {_listed(renamed)}")
    files = f" from {_files(about)}" * bool(_files(about))
    sentences = [
        f"the run was updated{files}" + f", with {', '.join(changes)}" * bool(changes) + "."
    ]
    if "graphs" in about and "graphs" in earlier and _size(about) != _size(earlier):
        sentences.append(f"The data were then {_size(about)}.")
    if about.get("min_synapses") != earlier.get("min_synapses"):
        sentences += _threshold(about)
    if typed := counts.get("typed", counts["typed_again"] + counts["new_cells"]):
        sentences.append(f"The model typed {counted(typed, 'cell')} anew, with all others held.")
    return " ".join(sentences)


def _listed(names: list[str]) -> str:
    rest = f" and {len(names) - _LISTED:,} more" * (len(names) > _LISTED)
    return ", ".join(names[:_LISTED]) + rest
