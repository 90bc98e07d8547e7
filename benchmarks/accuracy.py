"""Planted types beside four other tools, two animals in one fit, and broad classes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import pandas as pd

from benchmarks import specimens
from benchmarks.fits import add_run_flags, report_options, run_options, timed_fit
from benchmarks.peers.asking import PEERS, as_question, rehearsal
from benchmarks.peers.exchange import Question
from benchmarks.records import (
    Record,
    Records,
    add_choices,
    mean,
    means,
    parser_with_records,
    print_table,
    skipping,
)
from benchmarks.specimens import Specimen
from benchmarks.tasks import OURS, TASKS, Task
from connectotype import analysis

_LABELS = {
    OURS: "connectotype",
    "graph-tool": "graph-tool, best level",
    "graspologic": "graspologic",
    "ward": "Cosine and Ward, told the number",
    "ntac": "NTAC, told the number",
}


@dataclass(frozen=True)
class Case:
    task: str
    data: str
    seed: int
    specimen: Specimen

    @property
    def key(self) -> Record:
        return {"task": self.task, "data": self.data, "seed": self.seed}

    def question(self, counts: bool) -> Question:
        n_types = self.specimen.truth.nunique()
        return as_question(self.specimen.connectome, n_types, self.seed, counts=counts)


def gather_cases(tasks: Sequence[str], data: Sequence[str], seeds: Sequence[int]) -> Iterator[Case]:
    for task, name in product(tasks, data):
        with skipping(name):
            for seed in seeds if name in TASKS[task].data else ():
                yield Case(task, name, seed, specimens.load(name, seed))


def measure_ours(cases: Sequence[Case], options: dict[str, Any]) -> Iterator[Record]:
    for case in cases:
        specimen = case.specimen
        run, times = timed_fit(specimen.connectome, seed=case.seed, **options)
        types = run.types["type"]
        if case.task == "classes":
            n_groups = min(specimen.truth.nunique(), types.nunique())
            types = analysis.type_tree(run.trace, types=types).cut(n_groups)
        scores = TASKS[case.task].score(specimen, types)
        yield {"method": OURS, **case.key, **times, "options": options, **scores}


def measure_peer(method: str, cases: Sequence[Case]) -> Iterator[Record]:
    """A peer tries presence and counts, and is credited with the best typing that it offers."""
    trials = [
        (case, values)
        for case in cases
        for values in ("presence", "counts")[: 1 + case.specimen.has_counts]
    ]
    questions = [case.question(counts=values == "counts") for case, values in trials]
    answers = PEERS[method].ask([rehearsal(questions[0]), *questions])
    next(answers)
    for (case, values), answer in zip(trials, answers, strict=True):
        task, ids = TASKS[case.task], case.specimen.truth.index
        scores = [task.score(case.specimen, pd.Series(each, ids)) for each in answer.pop("typings")]
        # With no types the top level, one group, is always right: take the level that it reports.
        offered = scores[:1] if case.specimen.truth.nunique() == 1 else scores
        best = max(offered, key=lambda each: each[task.main_score])
        yield {"method": method, **case.key, "values": values, **answer, **best}


def _rows(records: Records, name: str, task: Task) -> Iterator[list[str]]:
    formats = {score: style for score, (_, style) in task.columns.items()} | {"cpu_seconds": ".1f"}
    for data, (method, label) in product(task.data, _LABELS.items()):
        found = records.where(task=name, data=data, method=method)
        by_values: dict[str | None, list[Record]] = {}
        for each in found:
            by_values.setdefault(each.get("values"), []).append(each)
        if not found:
            continue
        values = max(by_values, key=lambda each: mean(by_values[each], task.main_score))
        if method == "graph-tool" and data == "no-types":
            label = "graph-tool, finest level"
        label += f", on {values}" if len(by_values) > 1 else ""
        yield [data, label, *means(by_values[values], formats)]


def main() -> None:
    parser = parser_with_records(__doc__)
    add_choices(parser, "--tasks", TASKS)
    add_choices(parser, "--data", dict.fromkeys(d for task in TASKS.values() for d in task.data))
    add_choices(parser, "--methods", (OURS, *PEERS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3], metavar="N")
    add_run_flags(parser)
    arguments = parser.parse_args()
    records = Records(arguments.results, ("task", "data", "method", "values", "seed"))

    tasks = () if arguments.table_only else arguments.tasks
    cases = list(gather_cases(tasks, arguments.data, arguments.seeds))
    for method in arguments.methods:
        if own := [case for case in cases if method in TASKS[case.task].methods]:
            ours = method == OURS
            with skipping(method):
                for record in (
                    measure_ours(own, run_options(arguments)) if ours else measure_peer(method, own)
                ):
                    records.add(**record)

    for name, task in TASKS.items():
        headings = [heading for heading, _ in task.columns.values()]
        header = ["Data", "Method", *headings, "CPU seconds", "Seeds"]
        print_table(task.title, header, list(_rows(records, name, task)))
    report_options(records.where())


if __name__ == "__main__":
    main()
