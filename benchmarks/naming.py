"""Naming cells from labels, beside seeded NTAC; transfer, new types and the audit."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier

import connectotype as ct
from benchmarks import specimens
from benchmarks.commands import read_types
from benchmarks.contest import Contest, contest_parser
from benchmarks.records import Record
from benchmarks.scores import Scores
from benchmarks.specimens import Specimen
from benchmarks.tasks import OURS
from connectotype.wiring.places import adjacency

_SHARES = {"optic_lobe": 0.02, "columns_patch": 0.02}
_SHARES |= dict.fromkeys(("hemisphere", "retina", "worm", "h01", "larva", "microns_typed"), 0.1)
_ANIMALS = {
    f"{source}-to-{target}": (source, target)
    for source, target in (
        ("hemibrain_local", "flywire_local"),
        ("hemibrain_fan", "flywire_fan"),
        ("flywire_local", "hemibrain_local"),
        ("flywire_fan", "hemibrain_fan"),
        ("cook", "male_worm"),
        ("cook", "witvliet8"),
        ("witvliet8", "celegans"),
        ("witvliet8", "pristionchus14"),
    )
}
_SURE = 0.9
_SYNAPSES_KEPT = 0.7
_SPREADING_ROUNDS = 10
_WITHHELD, _CAME_BACK = 5, 0.8
_SWAPPED = 0.02
_MOST_BROAD = 30


def halves(eye: Specimen, seed: int) -> Specimen:
    """Two animals from one eye. The first is labelled, and the second has fewer synapses."""
    graph, ids = eye.connectome.graphs["synapses"], eye.truth.index
    columns = specimens.flywire("columns")
    x = given = pd.Series(columns.positions[:, 0], columns.cells.index).reindex(ids)
    weights = graph.to_sparse() + graph.to_sparse().T
    for _ in range(_SPREADING_ROUNDS):
        totals = pd.Series(weights @ x.fillna(0).to_numpy(), ids)
        x = given.fillna(totals / (weights @ x.notna().to_numpy(float)))
    rng = np.random.default_rng(seed)
    second = np.where(x.isna(), rng.random(len(x)) < 0.5, x > x.median())
    counts = graph.values.astype(int)
    counts = np.where(second[graph.pre], rng.binomial(counts, _SYNAPSES_KEPT), counts)
    kept = (second[graph.pre] == second[graph.post]) & (counts >= graph.values.min())
    cut = ct.Graph.from_pairs(len(ids), graph.pre[kept], graph.post[kept], counts[kept])
    both = replace(eye.connectome, graphs={"synapses": cut}, animals=second.astype(int))
    return Specimen(both, eye.truth).revealing(~second)


def _left_to_right(larva: Specimen, seed: int) -> Specimen:
    sides = larva.connectome.sides
    return replace(larva, truth=larva.truth.where(sides >= 0)).revealing(sides == 0)


def _right_to_left(brain: Specimen, seed: int) -> Specimen:
    connectome = brain.connectome
    posed = brain.revealing(connectome.sides == connectome.side_names.index("right"))
    return replace(posed, truth=posed.truth.where(posed.truth.isin(posed.connectome.known_types)))


def _two_animals(source: str, target: Specimen, seed: int) -> Specimen:
    """Only the types that `source` holds are scored. Positions would give the worms' names away."""
    first = specimens.load(source, seed)
    truth = target.truth.where(target.truth.isin(first.truth.dropna()))
    connectome = specimens.scrambled(replace(target.connectome, positions=None), seed)
    return Specimen(connectome, truth.set_axis(connectome.cells.index))


def _twin_to_twin(larva: Specimen, seed: int) -> Specimen:
    twins = specimens.larval_twins().stack()
    names = pd.Series([f"pair-{row}" for row, _ in twins.index], twins.to_numpy(), dtype=object)
    return _left_to_right(replace(larva, truth=names.reindex(larva.truth.index)), seed)


def _withholding(eye: Specimen, seed: int) -> Specimen:
    commonest = eye.truth.value_counts().sort_index().nlargest(_WITHHELD).index
    return eye.labelled(seed, _SHARES["optic_lobe"], commonest)


def swapped(whole: Specimen, seed: int) -> Specimen:
    """Every cell labelled and a few of them wrongly. Only those few keep a `truth`."""
    rng, truth = np.random.default_rng(seed), whole.truth.dropna()
    codes, labels = pd.factorize(truth)[0], truth.copy()
    for cell in rng.choice(len(truth), round(_SWAPPED * len(truth)), replace=False):
        labels.iloc[cell] = truth.iloc[rng.choice(np.flatnonzero(codes != codes[cell]))]
    told = replace(whole, truth=labels.reindex(whole.truth.index))
    connectome = told.revealing(np.ones(len(whole.truth), dtype=bool)).connectome
    return Specimen(connectome, whole.truth.where(whole.truth != told.truth))


# Each row's data, unless it takes the eye's, and how its labels are chosen.
ROWS: dict[str, tuple[str | None, Callable[[Specimen, int], Specimen]]] = {
    **{name: (name, partial(Specimen.labelled, share=share)) for name, share in _SHARES.items()},
    "halves": (None, halves),
    "reference": (None, halves),
    "larva-classes": ("larva-sides", _left_to_right),
    "larva-twins": ("larva-sides", _twin_to_twin),
    "central-sides": ("central", _right_to_left),
    **{row: (b, partial(_two_animals, a)) for row, (a, b) in _ANIMALS.items()},
    "withheld": (None, _withholding),
    "audit": (None, swapped),
}
_OURS_ALONE = ("reference", "withheld", "audit", *_ANIMALS)


def _right(specimen: Specimen, types: pd.Series) -> pd.Series:
    truth = specimen.truth.dropna()
    return types[truth.index] == truth


def _named(specimen: Specimen, types: pd.Series) -> Scores:
    return {"named": float(_right(specimen, types).mean()), "n_types": types.nunique()}


def _by_forest(specimen: Specimen) -> Scores:
    """What a random forest names from positions alone, and with degrees and partners' positions."""
    connectome = specimen.connectome
    is_broad = specimen.truth.nunique() <= _MOST_BROAD
    if (places := connectome.positions) is None or np.isnan(places).any() or not is_broad:
        return {}
    views = [each.sign() for each in adjacency(connectome)]
    degrees = [each.sum(axis=1)[:, None] for each in views]
    partners = [
        view @ places / links.clip(min=1) for view, links in zip(views, degrees, strict=True)
    ]
    labels, scores = pd.Series(connectome.known_types, specimen.truth.index), {}
    for name, columns in (("position", [places]), ("forest", [places, *degrees, *partners])):
        evidence, forest = np.hstack(columns), RandomForestClassifier(random_state=0)
        forest.fit(evidence[labels.notna()], labels.dropna().to_list())
        scores[name] = _named(specimen, pd.Series(forest.predict(evidence), labels.index))["named"]
    return scores


def _probabilities(specimen: Specimen, table: pd.DataFrame, run: Path) -> Scores:
    right = _right(specimen, table["type"])
    sure = table["confidence"][right.index] >= _SURE
    scores = {"sure": float(sure.mean())}
    if sure.any():
        scores["sure_right"] = float(right[sure].mean())
    surer = table["confidence"][right.index].rank(method="first") > len(right) / 2
    scores["surer_half"] = float(right[surer].mean())
    stated = json.loads((run / "summary.json").read_text())["naming"]
    if stated and stated["expected_accuracy"] is not None:
        scores["expected"] = stated["expected_accuracy"]
    return scores


def discovery(specimen: Specimen, types: pd.Series) -> Record:
    """For each type with no label, the most that one new type, mostly of its cells, holds of it."""
    truth = specimen.truth.dropna()
    names, found = set(pd.Series(specimen.connectome.known_types).dropna()), types[truth.index]
    is_new, withheld, sizes = ~found.isin(names), ~truth.isin(names), found.value_counts()
    held = {}
    for name, cells in found[withheld].groupby(truth):
        homes = cells[~cells.isin(names)].value_counts()
        own = homes[homes > sizes[homes.index] / 2]
        held[name] = max(own, default=0) / len(cells)
    return {
        "came_back": sum(share >= _CAME_BACK for share in held.values()),
        "withheld_in_new": float(is_new[withheld].mean()),
        "others_named": float((found == truth)[~withheld].mean()),
        "note": ", ".join(f"{name} {share:.2f}" for name, share in held.items()),
    }


def _audited(specimen: Specimen, run: Path) -> Scores:
    truth = specimen.truth.dropna()
    listed = ct.audit(run, top=len(truth))["suggested"].reindex(truth.index)
    return {"caught": float(listed.notna().mean()), "mended": float((listed == truth).mean())}


def _measure(contest: Contest, row: str, method: str, seed: int) -> Iterator[Record]:
    if method != OURS and row in _OURS_ALONE:
        return
    data, pose = ROWS[row]
    whole = specimens.load(data or contest.arguments.eye, seed)
    specimen = pose(whole, seed)
    about: Record = {} if data else {"eye": contest.arguments.eye}
    if method != OURS:
        yield from contest.ask(method, specimen, seed, partial(_named, specimen))
        return
    with contest.folder(row, seed) as folder:
        connectome, flags = specimen.connectome, []
        if row == "reference":
            first, second = (
                replace(connectome.subset(connectome.animals == each), animals=None)
                for each in (0, 1)
            )
            about["first_seconds"] = contest.fit(first, folder / "first", seed)["seconds"]
            connectome = replace(second, known_types=None)
            flags = ["--reference", str(folder / "first/run")]
        elif row in _ANIMALS:
            source = specimens.load(_ANIMALS[row][0], seed)
            first = source.revealing(np.ones(len(source.truth), bool)).connectome
            contest.fit(replace(first, positions=None), folder / "first", seed)
            flags = ["--reference", str(folder / "first/run")]
        about |= contest.fit(connectome, folder, seed, *flags)
        table, run = read_types(folder), folder / "run"
        if row in _ANIMALS:
            foreign = whole.truth.notna().to_numpy() & specimen.truth.isna().to_numpy()
            is_new = ~table["type"][specimen.truth.index[foreign]].isin(source.truth)
            about |= {"left_new": float(is_new.mean())} if foreign.any() else {}
        about |= _by_forest(specimen) if row in _SHARES else {}
        if row == "audit":
            yield about | _audited(specimen, run)
        elif row == "withheld":
            yield about | discovery(specimen, table["type"])
        else:
            yield about | _named(specimen, table["type"]) | _probabilities(specimen, table, run)


def main() -> None:
    parser = contest_parser(__doc__, ROWS, ["ntac"], [1, 2, 3])
    parser.add_argument(
        "--eye",
        choices=("optic_lobe", "columns", "columns_patch"),
        default="optic_lobe",
        help="the data of halves, reference, withheld and audit (default: optic_lobe)",
    )
    contest = Contest(parser.parse_args())
    contest.run(_measure)

    columns = {
        "named": ("Named rightly", ".3f~"),
        "expected": ("The run expects", ".3f"),
        "sure": (f"At {_SURE} or more", ".3f"),
        "sure_right": ("Of those, right", ".3f"),
        "surer_half": ("The surer half, right", ".3f"),
        "n_types": ("Types", ".0f"),
    }
    labels = {name: f"{name}, {share:.0%} labelled" for name, share in _SHARES.items()}
    forests = {"position": ("Forest on positions", ".3f"), "forest": ("With partners", ".3f")}
    contest.tabulate("From a few labels of each type", labels, columns | forests)
    transfers = {
        "halves": "Two halves of the eye, in one fit",
        "reference": "Two halves of the eye, through --reference",
        "larva-classes": "The larva's classes, left to right",
        "larva-twins": "The larva's twins, left to right",
        "central-sides": "The central brain, right to left",
        **{row: f"From {source} to {target}" for row, (source, target) in _ANIMALS.items()},
    }
    foreign = {"left_new": ("Of other types, left new", ".2f")}
    contest.tabulate("Transfer", transfers, columns | foreign)
    found = {
        "came_back": ("Came back", ".1f~"),
        "withheld_in_new": ("Their cells in new types", ".3f"),
        "others_named": ("Others named rightly", ".3f"),
    }
    contest.tabulate("New types", {"withheld": f"{_WITHHELD} common types withheld"}, found)
    caught = {"caught": ("Among the first rows", ".3f~"), "mended": ("With the true type", ".3f")}
    contest.tabulate("Audit", {"audit": f"{_SWAPPED:.0%} of the labels swapped"}, caught)
    for eye in {each["eye"] for each in contest.records.where() if "eye" in each} - {"optic_lobe"}:
        print(f"\nSome rows took {eye} for the eye.")


if __name__ == "__main__":
    main()
