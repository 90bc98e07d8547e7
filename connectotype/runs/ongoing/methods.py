"""A paragraph for a paper, from what a run recorded."""

from __future__ import annotations

from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import pandas as pd

from connectotype.analysis.wording import counted
from connectotype.models.choices import PARTNERS
from connectotype.runs.questions import RunLike, as_run

if TYPE_CHECKING:
    from connectotype.analysis.posterior import Posterior

_CITED = (
    "Please cite Jonas and Kording (2015), eLife 4:e04250, for the approach; Neal (2000), J. "
    "Comput. "
    "Graph. Stat. 9:249, for the sampler; Abril-Pla et al. (2023), PeerJ Comput. Sci. 9:e1516, for "
    "PyMC; Kumar et al. (2019), J. Open Source Softw. 4:1143, for ArviZ; and the source of the "
    "data."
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
    from connectotype.analysis.posterior import read_posterior

    run = as_run(run)
    summary, draws = run.summary, read_posterior(run.trace)
    steps = [*summary.get("earlier", ()), summary]
    versions = summary.get("versions", {})
    libraries = ", ".join(
        f"{name} {versions[name]}" for name in ("python", "pymc", "arviz") if name in versions
    )
    confidence = run.types["confidence"]
    sentences = [
        "Cell types were inferred with connectotype "
        f"{summary.get('version', '(version not recorded)')}"
        + (f" ({libraries})." if libraries else "."),
        *_data(draws, steps),
        *_model(draws, steps[0], summary),
        f"This gave {counted(run.types['type'].nunique(), 'type')}, and "
        f"{(confidence >= 0.9).mean():.0%} of the cells have a confidence of 0.9 or more.",
        _CITED,
    ]
    commands = [step.get("command") for step in steps]
    if all(commands):
        return " ".join([*sentences, "To repeat the run:"]) + "".join(
            f"\n\n{each}" for each in commands
        )
    why = (
        "was made from Python"
        if all("command" in step for step in steps)
        else "is from an earlier release"
    )
    return " ".join([*sentences, f"No command was recorded, as the run {why}."])


def _data(draws: Posterior, steps: list[dict[str, Any]]) -> list[str]:
    connectome = draws.connectome
    graphs = " and ".join(
        f"{counted(len(graph.pre), ('directed' if graph.directed else 'undirected') + ' link')} "
        f"({name})"
        for name, graph in connectome.graphs.items()
    )
    has_positions = connectome.positions is not None and not draws.places_learned
    extras = ["positions"] * has_positions + ["sides"] * (connectome.sides is not None)
    extras += [counted(len(connectome.animal_names), "animal")] * (connectome.animals is not None)
    sentences = [
        f"The data were {counted(connectome.n_cells, 'cell')} and {graphs}"
        + (f", with {' and '.join(extras)}." if extras else ".")
    ]
    files = [
        PurePath(each["path"]).name
        + (f" (SHA-256 {each['sha256'][:12]})" if each["sha256"] else "")
        for step in steps
        for each in step.get("inputs", ())
    ]
    files += [f"the data set {step['dataset']}" for step in steps if step.get("dataset")]
    if files:
        sentences.append(f"They were read from {', '.join(dict.fromkeys(files))}.")
    elif "inputs" not in steps[0]:
        sentences.append("The input files were not recorded.")
    if connectome.known_types is not None and "refined" not in steps[-1]:
        labels = pd.Series(connectome.known_types).dropna()
        column = steps[0].get("label_columns", {}).get("known_types")
        sentences += [
            f"Labels{f' from the column {column!r}' if column else ''} fixed the types of "
            f"{counted(len(labels), 'cell')}, under {counted(labels.nunique(), 'name')}."
        ] * bool(len(labels))
    return sentences


def _model(draws: Posterior, first: dict[str, Any], last: dict[str, Any]) -> list[str]:
    settings = first.get("settings", {})
    if settings.get("model"):
        model = f"our own ({settings['model']}), declared in PyMC"
    elif draws.kind == PARTNERS:
        model = (
            "a composite likelihood in which each link chooses its partner's type by a Pitman-Yor "
            "process"
        )
        if settings.get("resolution") is not None:
            model += f", at the resolution {settings['resolution']:g}"
    else:
        model = "a stochastic block model in which each pair of types has its own "
        model += (
            "curve of connection against distance" if draws.has_distance else "chance of a link"
        )
    sentences = [
        f"The model was {model}. A Chinese restaurant process inferred the number of types."
    ]
    for key, sentence in _OPTIONS.items():
        if value := settings.get(key):
            sentences.append(sentence.format(value if isinstance(value, str) else ", ".join(value)))
    if all(key in settings for key in ("chains", "tune", "draws")):
        sentences.append(
            f"We pooled {counted(settings['chains'], 'chain')} (seed {first.get('seed')}), each "
            f"with {counted(settings['tune'], 'iteration')} of tuning and "
            f"{counted(settings['draws'], 'kept draw')}."
        )
    if (last.get("naming") or {}).get("transfer"):
        sentences.append("Names were carried over from another animal, side or run.")
    if "refined" in last:
        sentences.append(
            f"The types {', '.join(last['refined'])} were then typed again, more finely."
        )
    if changes := last.get("updated"):
        sentences.append(
            f"The run was then updated with {counted(changes['edits'], 'manual edit')}, "
            f"{counted(changes['new_cells'], 'new cell')} and "
            f"{counted(changes['typed_again'], 'changed cell')}, and all other cells kept their "
            "types."
        )
    return sentences
