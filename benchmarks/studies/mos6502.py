"""The 6502's registers: how pure the types are in clocked gates and grounded pins."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

import connectotype as ct
from benchmarks.studies.measures import cohesion, last_states, purity
from benchmarks.studies.methods import Method, Row, Tables, effort

# The paper lists no transistors, so these groups are model-labelled from the gates' wire names.
CONTROL_WIRES = {
    "ALU control": r"dpc(?:8|9|1[0-5])_",
    "X bus control": r"dpc[23]_",
    "Y bus control": r"dpc[01]_",
    "S bus control": r"dpc[4-7]_",
}
PUBLISHED = {"Clocked": 1, "Grounded": 2}
_MOSTLY, _LEAST_SIZE, _SHUFFLES = 0.9, 5, 100


def tables(methods: Sequence[Method]) -> Tables:
    chip = ct.load_dataset("mos6502")
    cells = chip.cells
    groups = {
        name: cells.index[cells["gate_name"].str.match(wires, na=False)]
        for name, wires in CONTROL_WIRES.items()
    }
    purities, controls = [], []
    for method in methods:
        run = method.fit("mos6502", chip)
        states = last_states(run)
        about = {"Method": method.name, "Chains": effort(run)}
        about["Types"] = round(np.mean([types.nunique() for types in states]))
        for name, published in PUBLISHED.items():
            mean = pd.DataFrame([_purities(types, cells[name.lower()]) for types in states]).mean()
            row = {"Property": name, "Paper's types": published, **mean}
            purities.append(about | row | {"Its types": f"{mean['Its types']:.2g}"})
        controls.append({"Method": method.name, **cohesion(run, groups)})
    yield "The 6502's types", purities
    yield "Transistors by the wire at their gate: together / apart", controls


def _purities(types: pd.Series, has: pd.Series) -> Row:
    by_type = has.groupby(types).agg(["mean", "sum", "size"])
    marked = by_type[(by_type["mean"] >= _MOSTLY) & (by_type["size"] >= _LEAST_SIZE)]
    shuffles = [types.sample(frac=1, random_state=seed) for seed in range(_SHUFFLES)]
    return {
        "Its types": len(marked),
        "Share in them": marked["sum"].sum() / has.sum(),
        "Purity": purity(types, has),
        "By chance": np.mean([purity(each.set_axis(types.index), has) for each in shuffles]),
    }
