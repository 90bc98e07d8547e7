"""Run the four studies, print their tables, and draw our version of the paper's figures."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import connectotype as ct
from benchmarks.studies import mos6502, retina, synthetic, worm
from benchmarks.studies.methods import Method, Row, Tables, varied
from connectotype import analysis
from connectotype.analysis.posterior import read_posterior

_RETINA_MODELS = ("blind", "distance", "depth")


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", type=Path, metavar="DIR", help="the folder for the pictures")
    parser.add_argument("--graphs", type=int, default=5, help="synthetic graphs for each K")


def tables(methods: Sequence[Method], out: Path, graphs: int) -> Tables:
    """Pictures of a single run are of the first method, which is the protocol if all are run."""
    out.mkdir(parents=True, exist_ok=True)

    def save(name: str, figure: Figure) -> None:
        figure.savefig(out / f"{name}.png", dpi=80)

    *recovered, (_, progress) = synthetic.tables(
        methods, list(synthetic.PUBLISHED_ARI), graphs, synthetic.PARTS
    )
    yield from recovered
    save("recovery", recovery(*(rows for _, rows in recovered)))
    save("mixing", mixing(progress))

    fitted = list(retina.tables(methods, (*_RETINA_MODELS, "latent"), (2, 4), (5, 20)))
    yield from fitted
    data = ct.load_dataset("retina")
    runs = {
        f"{method.name}, {model}": method.fit(f"retina-{model}", data, **retina.MODELS[model])
        for method in methods
        for model in (_RETINA_MODELS if varied([method]) else ["distance"])
    }
    shown = runs.get(f"{methods[0].name}, depth") or next(iter(runs.values()))
    save("retina", tissue(shown, data.cells["type"], data.cells["depth"]))
    save("mosaics", mosaics(shown, data.cells["type"]))
    save("methods", comparison(runs, fitted[-1][1], data.cells["type"]))

    for study, name, dataset in ((worm, "worm", "celegans"), (mos6502, "mos6502", "mos6502")):
        yield from study.tables(methods)
        data = ct.load_dataset(dataset)
        save(name, tissue(methods[0].fit(name, data), data.cells.get("type"), None))


def recovery(with_distance: list[Row], blind: list[Row]) -> Figure:
    figure = Figure((11, 3.6), layout="constrained")
    axes, published = figure.subplots(1, 3), pd.Series(synthetic.PUBLISHED_ARI)
    for rows, model, line in ((with_distance, "", "o-"), (blind, ", blind", "x:")):
        for method, table in pd.DataFrame(rows).groupby("Method", sort=False) if rows else ():
            found = [
                pd.Series(each.split()).astype(int).mean() for each in table["Types in each graph"]
            ]
            for ax, values in zip(axes, (table["Chain ARI"], found, table["Extent"]), strict=True):
                ax.plot(table["K"], values, line, label=f"{method}{model}")
    axes[0].plot(published, "k--", label="published")
    axes[1].plot(published.index, published.index, "k--")
    axes[1].set_yscale("log")
    axes[2].axhline(with_distance[0]["True extent"], color="k", linestyle="--")
    for ax, quantity in zip(axes, ("ARI", "types found", "extent of a type"), strict=True):
        ax.set_xscale("log", base=2)
        ax.set_xticks(published.index, map(str, published.index))
        ax.set(xlabel="true types", ylabel=quantity)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def mixing(rows: list[Row]) -> Figure:
    figure = Figure((11, 3.2), layout="constrained")
    for ax, column in zip(figure.subplots(1, 3), ("ARI", "Log score", "Types"), strict=True):
        for method, table in pd.DataFrame(rows).groupby("Method", sort=False) if rows else ():
            ax.plot(table["Iteration"], table[column], ".-", label=method)
        ax.set(xlabel="iteration", ylabel=column, xscale="log")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def tissue(run: ct.Run, truth: pd.Series | None, depth: pd.Series | None) -> Figure:
    """The first graph before and after sorting, and its ring. Without depths, the types' places."""
    figure, types = (
        Figure((13, 4.6 if depth is not None else 9), layout="constrained"),
        run.types["type"],
    )
    axes = figure.subplot_mosaic("abc" if depth is not None else "abc;ddd")
    graph = next(iter(read_posterior(run.trace).connectome.graphs))
    analysis.plot_matrix(run.trace, graph=graph, types=types, sort=False, ax=axes["a"])
    analysis.plot_matrix(run.trace, graph=graph, types=types, ax=axes["b"])
    analysis.plot_ring(run.trace, graph=graph, types=types, truth=truth, depth=depth, ax=axes["c"])
    if "d" in axes:
        analysis.plot_positions(run.trace, types=types, ax=axes["d"])
    return figure


def mosaics(run: ct.Run, truth: pd.Series) -> Figure:
    figure = Figure((13, 5.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    analysis.plot_positions(run.trace, types=run.types["type"], ax=left)
    analysis.plot_coassignment(run.trace, types=run.types["type"], truth=truth, ax=right)
    return figure


def comparison(runs: dict[str, ct.Run], latent: list[Row], truth: pd.Series) -> Figure:
    figure = Figure((13, 4.6), layout="constrained")
    first, *others = figure.subplots(1, 3)
    scores = {name: analysis.score_chains(run.trace, truth) for name, run in runs.items()}
    scores["latent position"] = pd.DataFrame(latent).rename(columns=str.lower)
    analysis.plot_ari_against_auc(scores, ax=first)
    extents = {
        k: analysis.spatial_extent(run.trace, types=run.types["type"]) for k, run in runs.items()
    }
    extents["anatomists"] = analysis.spatial_extent(next(iter(runs.values())).trace, types=truth)
    for ax, column in zip(others, ("extent", "depth_sd"), strict=True):
        analysis.plot_extent(extents, column=column, ax=ax)
        ax.tick_params("x", labelrotation=90)
    return figure
