"""Time and memory. Each ratio is of two figures taken in this run."""

from __future__ import annotations

import os
import platform
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks import hill_model, specimens
from benchmarks.commands import Fitted, as_flags, fit_command, run_fit
from benchmarks.distance_alone import score_distance_alone
from benchmarks.fits import add_run_flags, report_options, run_options, stopwatch, timed_fit
from benchmarks.peers.asking import PEERS, as_question
from benchmarks.processes import pinned
from benchmarks.records import Records, add_choices, parser_with_records, print_table, skipping
from benchmarks.specimens import Specimen
from connectotype import analysis
from connectotype.datasets import simulated_tissue
from connectotype.models.declared import DeclaredModels
from connectotype.runs.plan import make_plan
from connectotype.samplers.chain import Chain

_TISSUE_TYPES = 10
_PAPER_TYPES = 25
_PAPER_SETTLING = 10
_PAPER_TIMED = 40
# Long enough to call every kernel.
_BRIEF = {"chains": 1, "tune": 10, "draws": 2}


class Row(NamedTuple):
    work: str
    measured: str


class Bench:
    """The settings of a run, which all rows share."""

    def __init__(self, seed: int, options: dict[str, int], tissue_cells: int) -> None:
        self.seed, self.tissue_cells = seed, tissue_cells
        self.several_chains = {"seed": seed, **options}
        self.one_chain = self.several_chains | {"chains": 1}
        self._warm = False

    def load(self, name: str) -> Specimen:
        return specimens.load(name, self.seed)

    def fit(self, specimen: Specimen, cores: int, options: dict[str, int]) -> Fitted:
        """The command, with caches warm."""
        if not self._warm:
            run_fit(self.load("worm"), 1, _BRIEF)
            self._warm = True
        return run_fit(specimen, cores, options)

    def fit_tissue(self, n_cells: int, cores: int) -> Fitted:
        tissue = Specimen.of(simulated_tissue(n_cells, _TISSUE_TYPES, self.seed), self.seed)
        return self.fit(tissue, cores, self.one_chain)


def beside_graph_tool(name: str, bench: Bench) -> Iterator[Row]:
    """Our whole command against graph-tool's fit alone, which reads presence: its faster input."""
    specimen = bench.load(name)
    with pinned(1):
        question = as_question(specimen.connectome, 0, bench.seed, counts=False)
        (yardstick,) = (answer["seconds"] for answer in PEERS["graph-tool"].ask([question]))
    ours = bench.fit(specimen, 1, bench.one_chain)
    yield Row(
        f"{name}, {specimen.connectome.n_cells:,} cells, one chain on one core",
        f"{ours}; graph-tool {yardstick:.1f} s; ratio {ours.seconds / yardstick:.2f}",
    )


def paper_protocol(bench: Bench) -> Iterator[Row]:
    """Iterations at a temperature of 1, from a random start that leaves 25 types or more."""
    retina = bench.load("retina").connectome
    plan = make_plan(retina, protocol="paper", tune=0)
    model, settings = DeclaredModels(plan.spec, retina).compiled[0][0], plan.settings
    # Many types die at first, and hardly any is born.
    for n_types in range(_PAPER_TYPES, 4 * _PAPER_TYPES, 3):
        chain = Chain(model, settings, bench.seed)
        chain.current = Chain(replace(model, slots=n_types), settings, bench.seed).current
        for _ in range(_PAPER_SETTLING):
            chain.advance()
        if chain.current.n_types >= _PAPER_TYPES:
            break
    with pinned(1), stopwatch() as times:
        types = np.array([chain.advance()["n_types"] for _ in range(_PAPER_TIMED)])
    milliseconds = 1000 * times["seconds"] / _PAPER_TIMED
    yield Row(
        "The paper's protocol on the retina, one core",
        f"{milliseconds:.0f} ms an iteration at {types.min()} to {types.max()} types",
    )


def variant(bench: Bench) -> Iterator[Row]:
    """Timed without start-up, which would bring any ratio closer to 1."""
    retina = bench.load("retina").connectome
    like_form = {"block_prior": "learned", "curve": "logistic", "degree_correction": False}
    seconds, texts = [], []
    for model in (
        {"model": hill_model.model},
        {"likelihood": "scaled-logistic-bernoulli", **like_form},
    ):
        with pinned(1):
            run, times = timed_fit(retina, **bench.one_chain, **model)
        seconds.append(times["seconds"])
        texts.append(f"{times['seconds']:.1f} s at {run.summary['n_types']} types")
    ratio = seconds[0] / seconds[1]
    yield Row(
        "A user's variant on the retina, one chain on one core",
        f"{texts[0]}; ready-made {texts[1]}; ratio {ratio:.2f}",
    )


def tissue(bench: Bench) -> Iterator[Row]:
    sizes = bench.tissue_cells, 10 * bench.tissue_cells
    small, large = (bench.fit_tissue(size, 2) for size in sizes)
    longer, larger = large.seconds / small.seconds, large.usage.gib / small.usage.gib
    for size, fitted in zip(sizes, (small, large), strict=True):
        yield Row(
            f"Simulated tissue, {size:,} cells of {_TISSUE_TYPES} types, one chain on two cores",
            str(fitted),
        )
    yield Row(
        "Ten times the cells",
        f"{longer:.1f} times the time, {larger:.1f} times the memory",
    )


def _speed_up(work: str, one: Fitted, two: Fitted) -> Row:
    ratio = one.seconds / two.seconds
    measured = f"{one.seconds:.1f} s on one, {two.seconds:.1f} s on two: {ratio:.2f} times"
    return Row(f"Two cores, {work}", measured)


def chains_on_two_cores(bench: Bench) -> Iterator[Row]:
    retina = bench.load("retina")
    two, one = (bench.fit(retina, cores, bench.several_chains) for cores in (2, 1))
    yield _speed_up("several chains on the retina", one, two)


def one_chain_on_two_cores(bench: Bench) -> Iterator[Row]:
    hemisphere = bench.load("hemisphere")
    two, one = (bench.fit(hemisphere, cores, bench.one_chain) for cores in (2, 1))
    row = _speed_up("one chain on the hemisphere", one, two)
    same = "the same" if one.types.equals(two.types) else "other"
    yield row._replace(measured=f"{row.measured}, with {same} types")


def first_run(bench: Bench) -> Iterator[Row]:
    """The default fit of the worm, report included."""
    worm, flags = bench.load("worm").connectome, as_flags(bench.several_chains)
    with tempfile.TemporaryDirectory() as cache:
        empty = {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}/pytensor"}
        first = fit_command(worm, Path(cache, "fit"), 2, flags, empty)
        kernels = set(Path(cache).rglob("*.nbc"))
        second = fit_command(worm, Path(cache, "fit"), 2, flags, empty)
        reused = bool(kernels) and kernels == set(Path(cache).rglob("*.nbc"))
    announced = "Compiling" in first.stderr and "Compiling" not in second.stderr
    yield Row(
        "The worm with empty caches, two cores",
        f"{first.seconds:.0f} s, compiling {'announced' if announced else 'not announced'}; "
        f"the next run {'reuses it' if reused else 'compiles again'}, in {second.seconds:.0f} s",
    )


def held_out(bench: Bench) -> Iterator[Row]:
    h01 = bench.load("h01").connectome
    fold = analysis.split_folds(h01, 10, seed=bench.seed)[0]
    run, _ = timed_fit(fold.hide(h01), **bench.one_chain)
    ours = analysis.score_held_out(run.trace, fold).iloc[0]
    alone = score_distance_alone(h01, fold)
    texts = [f"AUC {s['auc']:.3f}, held-out score {s['log_score']:.6f}" for s in (ours, alone)]
    yield Row(
        "h01, a tenth of the links hidden, one chain",
        f"{texts[0]} nats a pair; distance alone {texts[1]}",
    )


ROWS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    **{name: partial(beside_graph_tool, name) for name in ("retina", "larva", "h01")},
    "paper": paper_protocol,
    "variant": variant,
    "tissue": tissue,
    "chains": chains_on_two_cores,
    "threads": one_chain_on_two_cores,
    "first-run": first_run,
    "held-out": held_out,
}


def hardware() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return (
        f"{next(names, platform.machine())}, {os.cpu_count()} logical cores "
        f"({psutil.cpu_count(logical=False)} physical), "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB; Python {platform.python_version()}, "
        f"PyMC {version('pymc')}, Numba {version('numba')}"
    )


def main() -> None:
    parser = parser_with_records(__doc__)
    add_choices(parser, "--rows", ROWS)
    parser.add_argument("--seed", type=int, default=1, metavar="N")
    parser.add_argument(
        "--tissue-cells", type=int, default=10_000, metavar="N", help="in the smaller tissue"
    )
    add_run_flags(parser)
    arguments = parser.parse_args()
    records, options = Records(arguments.results, ("work",)), run_options(arguments)
    bench = Bench(arguments.seed, options, arguments.tissue_cells)

    for name in () if arguments.table_only else arguments.rows:
        with skipping(name):
            for row in ROWS[name](bench):
                records.add(row=name, **row._asdict(), options=options, hardware=hardware())

    found = [record for name in ROWS for record in records.where(row=name)]
    print_table("Speed", ["Work", "Measured"], [[r["work"], r["measured"]] for r in found])
    for each in sorted({record["hardware"] for record in found}):
        print(f"\nHardware: {each}.")
    report_options(found)


if __name__ == "__main__":
    main()
