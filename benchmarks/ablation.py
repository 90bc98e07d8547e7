"""In the model of pairs: what each default and option does, and how far search falls short."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from benchmarks import specimens
from benchmarks.fits import add_run_flags, report_options, run_options, stopwatch
from benchmarks.records import (
    Record,
    Records,
    add_choices,
    means,
    parser_with_records,
    print_table,
    skipping,
)
from benchmarks.scores import agreement
from benchmarks.search_gap import PAIRS, measure_gap
from benchmarks.specimens import Specimen
from connectotype import analysis, build_model
from connectotype.models.declared import DeclaredModels
from connectotype.runs.plan import make_plan
from connectotype.runs.pooled_chains import Engine, PooledChains
from connectotype.runs.progress import Display
from connectotype.samplers.effort import DEFAULT_CHAINS
from connectotype.samplers.settings import Settings

DATA = ("retina", "worm")
_GAP = "gap"
_FOLDS = 10


@dataclass(frozen=True)
class Change:
    """One departure from the defaults: `options` of `fit`, or `switches` that it does not offer."""

    label: str
    options: dict[str, Any] = field(default_factory=dict)
    switches: dict[str, Any] = field(default_factory=dict)
    data: tuple[str, ...] = DATA

    @property
    def is_void(self) -> bool:
        """Whether it only asks for what is the default already."""
        defaults = {n: p.default for n, p in inspect.signature(build_model).parameters.items()}
        defaults |= asdict(Settings()) | {"chains": DEFAULT_CHAINS}
        asked = self.options | self.switches
        return bool(asked) and all(defaults[name] == value for name, value in asked.items())


CHANGES = {
    "defaults": Change("Pairs, with its defaults"),
    "partners": Change("Partners", {"likelihood": "partners"}),
    "no-search": Change("No search", switches={"search": False}),
    "no-presence": Change("No presence first", switches={"presence_first": False}, data=("worm",)),
    "no-annealing": Change("No annealing", {"schedule": lambda progress: 1.0}),
    "fixed-prior": Change("Fixed block prior", {"block_prior": "fixed"}),
    "no-degrees": Change("No degree correction", {"degree_correction": False}),
    "negative-binomial": Change(
        "Negative binomial", {"likelihood": "logistic-negative-binomial"}, data=("worm",)
    ),
    "shared-width": Change(
        "Scaled logistic", {"likelihood": "scaled-logistic-bernoulli"}, data=("retina",)
    ),
    "free-curves": Change("Free curves", {"curve": "free"}),
    # The options below are slow and act within a chain, so one chain is their baseline.
    "one-chain": Change("One chain", {"chains": 1}),
    "few-bins": Change("One chain, 8 bins", {"chains": 1, "bins": 8}),
    "many-bins": Change("One chain, 128 bins", {"chains": 1, "bins": 128}, data=("retina",)),
    # With degree correction, the worm's 7,407 distances take over 20 s an iteration.
    "exact-bins": Change(
        "One chain, no degree correction, exact bins",
        {"chains": 1, "bins": "exact", "degree_correction": False},
        data=("worm",),
    ),
}


def measure_change(
    specimen: Specimen, change: Change, seed: int, options: dict[str, Any]
) -> Record:
    """One fit with a tenth of the pairs hidden gives both the agreement and the held-out score."""
    fold = analysis.split_folds(specimen.connectome, _FOLDS, seed=seed)[0]
    plan = make_plan(specimen.connectome, **PAIRS | options | change.options)
    plan = replace(plan, settings=replace(plan.settings, **change.switches))
    with stopwatch() as times:
        compiled = DeclaredModels(plan.spec, fold.hide(specimen.connectome)).compiled[0]
        pooled = PooledChains([compiled], plan, Engine(1, None, Display(quiet=True)))
        outcome = pooled.run(seed)
        for failure in outcome.failures.values():
            raise failure.as_error("A chain failed")
        if outcome.interrupted:
            raise KeyboardInterrupt
        trace = pooled.trace(outcome)
        types = analysis.assign_types(trace)["type"]
    held_out = analysis.score_held_out(trace, fold)
    log_score = float(np.average(held_out["log_score"], weights=held_out["pairs"]))
    return {**agreement(specimen, types), "log_score": log_score, **times}


def _change_rows(records: Records) -> Iterator[list[str]]:
    formats = {"ari": ".2f~", "n_types": ".0f", "log_score": ".4f", "cpu_seconds": ".0f"}
    for data, (name, change) in product(DATA, CHANGES.items()):
        if found := records.where(data=data, change=name):
            yield [data, change.label, *means(found, formats)]


def _print_gaps(records: Records) -> None:
    columns = {
        "random_score": ("From a random start", ",.0f"),
        "held_score": ("Held at the known types", ",.0f"),
        "truth_score": ("Started at them", ",.0f"),
        "gap": ("Gap", ",.0f~"),
        "random_types": ("Types, random start", ".0f"),
        "truth_types": ("Types, started at them", ".0f"),
    }
    formats = {name: style for name, (_, style) in columns.items()}
    found = {data: records.where(data=data, change=_GAP) for data in DATA}
    print_table(
        "Collapsed score in nats",
        ["Data", *(heading for heading, _ in columns.values()), "Seeds"],
        [[data, *means(each, formats)] for data, each in found.items() if each],
    )


def main() -> None:
    parser = parser_with_records(__doc__)
    add_choices(parser, "--data", DATA)
    add_choices(parser, "--changes", (*CHANGES, _GAP))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3], metavar="N")
    add_run_flags(parser)
    arguments = parser.parse_args()
    records, options = (
        Records(arguments.results, ("data", "change", "seed")),
        run_options(arguments),
    )

    for seed, data in () if arguments.table_only else product(arguments.seeds, arguments.data):
        with skipping(data):
            specimen = specimens.load(data, seed)
            for name in arguments.changes:
                if name == _GAP:
                    figures = measure_gap(specimen, seed, options)
                elif data in CHANGES[name].data and not CHANGES[name].is_void:
                    figures = measure_change(specimen, CHANGES[name], seed, options)
                else:
                    continue
                records.add(data=data, change=name, seed=seed, options=options, **figures)

    print_table(
        "One change at a time, with a tenth of the pairs hidden",
        ["Data", "Change", "ARI", "Types", "Held-out nats a pair", "CPU seconds", "Seeds"],
        list(_change_rows(records)),
    )
    _print_gaps(records)
    report_options(records.where())


if __name__ == "__main__":
    main()
