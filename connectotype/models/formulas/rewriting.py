"""Formulas made from other formulas."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from connectotype.models.formulas.formula import ELEMENTWISE, Formula, Step
from connectotype.models.names import VALUE

_PART = "@part "


class Hoisted(NamedTuple):
    """A formula in two. `parts` gives arrays by name, which `rest` takes as inputs."""

    parts: Formula
    rest: Formula


def hoist(formula: Formula, names: Collection[str], varying: Collection[str]) -> Hoisted:
    """Take out the elementwise work on the inputs `names`, to be done before they are repeated.

    `varying` names every input that has rows. Row i of each part comes from row i of `names`.
    """
    fixed: set[int] = set()
    early: set[int] = set()
    for position, (operation, arguments, options) in enumerate(formula.steps):
        if operation == "input":
            if options["name"] in names:
                early.add(position)
            elif options["name"] not in varying and not options["name"].startswith(_PART):
                fixed.add(position)
        elif fixed.issuperset(arguments):
            fixed.add(position)
        elif operation in ELEMENTWISE and (fixed | early).issuperset(arguments):
            early.add(position)
    rest = Formula(
        tuple(
            Step("input", (), {"name": f"{_PART}{position}"}) if position in early else step
            for position, step in enumerate(formula.steps)
        )
    )
    wanted = sorted(early & set(rest.uses))
    gather = Step(partial(_by_name, [f"{_PART}{each}" for each in wanted]), tuple(wanted), {})
    return Hoisted(Formula((*formula.steps, gather)), rest)


def _by_name(names: list[str], *parts: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(names, parts, strict=True))


class Rows:
    """The parts of a hoisted formula, ready to be repeated."""

    def __init__(self, parts: Mapping[str, np.ndarray]) -> None:
        # Most truth values guard against what never occurs, and one row stands for them all.
        self._alike = {
            name: part[:1]
            for name, part in parts.items()
            if part.dtype == bool and np.count_nonzero(part) in (0, part.size)
        }
        self._parts = {name: part for name, part in parts.items() if name not in self._alike}

    def __getitem__(self, rows: np.ndarray) -> dict[str, Any]:
        return self._alike | {name: part.take(rows, axis=0) for name, part in self._parts.items()}


def of_presence(likelihood: Formula) -> Formula:
    """The log-likelihood of whether the value is zero."""
    value, zero, no_value = range(3)
    steps = [
        Step("input", (), {"name": VALUE}),
        Step("constant", (), {"value": np.zeros(())}),
        Step("multiply", (value, zero), {}),
    ]
    moved: list[int] = []
    for operation, arguments, options in likelihood.steps:
        is_value = operation == "input" and options["name"] == VALUE
        moved.append(no_value if is_value else len(steps))
        steps.append(Step(operation, tuple(moved[each] for each in arguments), options))
    absent, present, linked = moved[-1], len(steps), len(steps) + 1
    return Formula(
        (
            *steps,
            Step("log1mexp", (absent,), {}),
            Step("greater", (value, zero), {}),
            Step("switch", (linked, present, absent), {"whole": [True, True]}),
        )
    )
