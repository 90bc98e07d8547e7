"""Twins and small types from both sides and no labels, beside two graph matchers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

import connectotype as ct
from benchmarks import scores, specimens
from benchmarks.commands import read_types
from benchmarks.contest import Contest, contest_parser
from benchmarks.peers.asking import Peer, as_question
from benchmarks.records import Record
from benchmarks.specimens import Specimen
from benchmarks.tasks import OURS

_PEERS = {
    "graspologic": Peer("graspologic", "with_graph_matching", "PEERS_PYTHON"),
    "acdc": Peer("acdc", "with_acdc", "PEERS_PYTHON"),
}
_LINEAGES = {"central-features": "--feature", "central-within": "--within"}
ROWS = {
    "witvliet8": "The worm witvliet8",
    "larva-sides": "The larva",
    "larva-sides-shapes": "The larva, with NBLAST scores",
    "central": "The central brain",
    "central-features": "The central brain, with hemilineage and transmitter as features",
    "central-within": "The same, with hemilineage as a hard limit",
}


def posed(row: str, seed: int) -> tuple[Specimen, np.ndarray, np.ndarray]:
    """The specimen with its sides, and the rows of each true pair, left and right."""
    specimen = specimens.load("central" if row in _LINEAGES else row, seed)
    connectome, ids = specimen.connectome, specimen.truth.index
    if row == "witvliet8":
        stems = [each[:-1] for each in ids if each.endswith("L") and f"{each[:-1]}R" in ids]
        left, right = (ids.get_indexer([stem + side for stem in stems]) for side in "LR")
        sides = np.full(len(ids), -1)
        sides[left], sides[right] = 0, 1
        connectome = replace(connectome, sides=sides, side_names=("left", "right"), positions=None)
    elif row.startswith("larva"):
        pairs = np.array(
            [ids.get_indexer(specimens.larval_twins()[end]) for end in ("left", "right")]
        )
        left, right = pairs[:, (pairs >= 0).all(axis=0)]
    else:
        cells = pd.DataFrame({"type": specimen.truth.to_numpy(), "side": connectome.sides}).dropna()
        alone = cells[~cells.duplicated(keep=False)].reset_index()
        left, right = (
            alone.pivot(index="type", columns="side", values="index").dropna().to_numpy(int).T
        )
    if row in _LINEAGES:
        evidence = specimens.central().cells[["hemilineage", "transmitter"]]
        connectome = replace(connectome, cells=evidence.reindex(ids))
    connectome = specimens.scrambled(connectome, seed)
    return Specimen(connectome, specimen.truth.set_axis(connectome.cells.index)), left, right


def _measure(contest: Contest, row: str, method: str, seed: int) -> Iterator[Record]:
    specimen, left, right = posed(row, seed)
    connectome = specimen.connectome
    if method != OURS:
        for values in (
            () if row.startswith("central") or "shapes" in row else contest.arguments.values
        ):
            question = as_question(connectome, 0, seed, counts=values == "counts")
            (answer,) = _PEERS[method].ask([replace(question, labels=connectome.sides.astype(str))])
            twins = np.array(answer.pop("typings")[0])
            yield {"values": values, "paired": float((twins[left] == right).mean()), **answer}
        return
    flags = [f"{_LINEAGES[row]}=hemilineage", "--feature=transmitter"] if row in _LINEAGES else []
    with contest.folder(row, seed) as folder:
        costs = contest.fit(connectome, folder, seed, *flags)
        twins, types = (
            ct.twins(folder / "run").loc[connectome.cell_ids[left]],
            read_types(folder)["type"],
        )
    exact, sure = twins["twin"] == connectome.cell_ids[right], twins["probability"] >= scores.SURE
    yield costs | {
        "paired": float(exact.mean()),
        "sure": float(sure.mean()),
        "sure_right": float(exact[sure].mean()),
        "ari": scores.agreement(specimen, types)["ari"],
        "recovered": scores.recovered(
            scores.on_both_sides(specimen.truth, connectome.sides), types
        ),
    }


def main() -> None:
    contest = Contest(contest_parser(__doc__, ROWS, list(_PEERS), [1]).parse_args())
    contest.run(_measure)
    columns = {
        "paired": ("Paired exactly", ".3f~"),
        "sure": (f"At {scores.SURE} or more", ".2f"),
        "sure_right": ("Of those, right", ".3f"),
        "ari": ("ARI", ".2f"),
        "recovered": ("Types recovered", ".2f"),
    }
    contest.tabulate("Twins", ROWS, columns)


if __name__ == "__main__":
    main()
