"""The flags that several commands share, and what they mean to the library."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from connectotype.models.choices import BlockPrior, CurveShape, Protocol
from connectotype.support.errors import InputError

if TYPE_CHECKING:
    from connectotype.datasets.connectome import Connectome


@dataclass(frozen=True)
class Flag:
    """One flag. Its keyword in Python is its name with underscores."""

    usage: str
    help: str
    kind: Any = str

    @property
    def keyword(self) -> str:
        return self.usage.split()[0].split("/")[0].removeprefix("--").replace("-", "_")

    def parameter(self) -> inspect.Parameter:
        name, _, metavar = self.usage.partition(" ")
        option = typer.Option(name, metavar=metavar or None, help=self.help, show_default=False)
        return inspect.Parameter(
            self.keyword,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[self.kind | None, option],
        )


def _one_of(choices: Any) -> str:
    return "|".join(get_args(choices))


SOURCES = (
    Flag("--dataset NAME", "A published connectome: celegans, retina or mos6502."),
    Flag(
        "--edges FILE",
        "A directed graph, named after the file. Repeatable. For several animals, write "
        "ANIMAL=FILE here and for --undirected and --cells.",
        list[str],
    ),
    Flag("--undirected FILE", "An undirected graph. Repeatable.", list[str]),
    Flag(
        "--cells FILE",
        "The cells to study: ids, and positions in any of x, y, z. Repeat it to add columns.",
        list[str],
    ),
)
EVIDENCE = (
    Flag("--known-types COLUMN", "Labels to build on; blank means unknown."),
    Flag(
        "--blank-labels A,B", "The words that mean no label, in place of ?, NA, Unknown and such."
    ),
    Flag("--unobserved FILE", "Pairs (pre,post) whose value is unknown."),
    Flag("--min-synapses N", "Leave out pairs whose total is below N.", float),
    Flag(
        "--min-count N", "The export left out pairs below N. Read from the data by default.", float
    ),
    Flag("--distances FILE", "A matrix of distances, used in place of positions."),
    Flag(
        "--similarity FILE",
        "Similarity between cells, such as NBLAST: a matrix, or ids and a score.",
    ),
    Flag("--synapse-depths FILE", "A row for each synapse with its depth, for the depth profile."),
    Flag("--depth-column COLUMN", "The depth column of --synapse-depths."),
    Flag(
        "--animal-column COLUMN", "The cell table's column that says which animal a cell is from."
    ),
    Flag("--side-column COLUMN", "The cell table's column of sides: left, right or midline."),
)
FILE_FORMS = (
    Flag("--pre-column COLUMN", "The column of sending cells: a name, or a number from 1."),
    Flag("--post-column COLUMN", "The column of receiving cells."),
    Flag("--value-column COLUMN", "The column of counts or weights."),
    Flag("--count-rows", "Each row of the edge list is one synapse.", bool),
    Flag("--graph-column COLUMN", "Split an edge list into a graph for each value of this column."),
    Flag("--id-column COLUMN", "The cell table's column of ids."),
    Flag("--position-columns A,B,C", "The cell table's positions, or none to ignore them."),
    Flag("--voxel-size X,Y,Z", "Multiply positions by this, such as 4,4,40."),
    Flag("--both-ways sum|max|mean", "How to join the two directions of an undirected pair."),
    Flag("--repeated-pairs sum|once", "Whether a pair's rows are parts, or each repeat its total."),
    Flag("--blank-ids drop|repeat", "Whether a blank id means no cell, or that of the row above."),
    Flag("--exact-ids", "Join no spellings (VC03, VC3) and suspect no id of rounding.", bool),
    Flag("--layout list|matrix", "How the edge files are laid out, where they do not show it."),
    Flag("--matrix-rows pre|post", "Whether a matrix's rows send (the default) or receive."),
    Flag("--header yes|no", "Whether a file's first row names its columns."),
    Flag("--decimal point|comma", "The decimal mark, where a number such as 1,234 leaves it open."),
    Flag("--encoding NAME", "The encoding of files that are not Unicode, such as cp1251."),
    Flag("--sheet NAME", "The sheet of a workbook. For one file, write book.xlsx#Sheet."),
)
INPUT = (*SOURCES, *EVIDENCE, *FILE_FORMS)
#: A later step keeps the run's cells, so only a first one can cut some out.
FIRST_INPUT = (*INPUT, Flag("--around COLUMN=A,B", "Keep only these cells and their partners."))

PLAN = (
    Flag("--seed N", "One seed gives one result, wherever the chains run.", int),
    Flag("--chains N", "Independent chains to pool.", int),
    Flag(
        "--likelihood NAME",
        "partners, pairs, or a family of pairs for all graphs; GRAPH=NAME for one. Repeatable. "
        "The default is chosen by trial.",
        list[str],
    ),
    Flag("--model FILE.py", "Your own model(connectome), returning a PyMC model."),
    Flag("--feature COLUMN", "A number or a category for each cell. Repeatable.", list[str]),
    Flag(
        "--within COLUMN",
        "No type spans two values of this column, such as hemilineage. Repeatable.",
        list[str],
    ),
    Flag("--profile", "Use the depths of each cell's synapses. --synapse-depths implies it.", bool),
    Flag(
        f"--block-prior {_one_of(BlockPrior)}",
        "Whether the prior over blocks is learned from the data.",
    ),
    Flag(f"--curve {_one_of(CurveShape)}", "The shape of a block's curve over distance."),
    Flag(
        "--degree-correction/--no-degree-correction",
        "Let a partly traced cell have fewer links than its type.",
        bool,
    ),
    Flag("--bins N|exact", "How finely distances are told apart."),
    Flag("--places/--no-places", "Learn places from the wiring, where positions say little.", bool),
    Flag("--neuropils/--no-neuropils", "Use the regions that an edge list names.", bool),
    Flag(
        "--resolution X",
        "For the model of partners: from 0.3 for broad types to 1.2 for fine ones. "
        "Found by trial by default.",
        float,
    ),
    Flag(
        f"--protocol {_one_of(Protocol)}",
        "The priors, kernels and iterations of Jonas and Kording (2015).",
    ),
    Flag("--tune N", "Iterations of annealing and search in each chain.", int),
    Flag("--draws N", "Draws to keep from each chain.", int),
    Flag("--auxiliary N", "Auxiliary classes of Neal's algorithm 8.", int),
    Flag("--cores N", "The most cores to use. By default all.", int),
    Flag("--scheduler ADDRESS", "Run the chains on that Dask cluster."),
    Flag("--quiet", "Show no progress and no notes.", bool),
)


def with_flags(**groups: tuple[Flag, ...]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Replace each named parameter of a command by flags. It receives a dict of those given."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def gathering(**values: Any) -> None:
            for group, flags in groups.items():
                found = {flag.keyword: values.pop(flag.keyword) for flag in flags}
                values[group] = {key: value for key, value in found.items() if value is not None}
            command(**values)

        parameters = []
        for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
            if name in groups:
                parameters += [flag.parameter() for flag in groups[name]]
            else:
                parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
        gathering.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        gathering.__annotations__ = {each.name: each.annotation for each in parameters}
        return gathering

    return decorate


def read_input(given: dict[str, Any]) -> Connectome:
    """The connectome that the INPUT flags describe."""
    if not given.keys() & {"dataset", "edges", "undirected"}:
        raise InputError(
            "There is no graph to read. Give --edges FILE or --undirected FILE, "
            "or try --dataset celegans."
        )
    from connectotype.datasets import load_dataset, read_connectome

    options = reading_keywords(given)
    around, name = options.pop("around", None), options.pop("dataset", None)
    connectome = read_connectome(**options) if name is None else load_dataset(name, **options)
    return connectome if around is None else connectome.around(around)


def reading_keywords(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `read_connectome`, or of `load_dataset`, that the INPUT flags stand for."""
    if cells := given.get("cells"):  # a list of text could be one of ids
        given = given | {"cells": cells[0] if len(cells) == 1 else list(map(Path, cells))}
    for flag in (*SOURCES[1:], *FILE_FORMS):
        if "dataset" in given and flag.keyword in given:
            name = flag.usage.split()[0]
            raise InputError(f"{name} is for your own files. Leave out either it or --dataset.")
    return dict(given)


def plan_keywords(
    given: dict[str, Any], source: dict[str, Any], graphs: list[str]
) -> dict[str, Any]:
    """The keywords of `fit` and `cross_validate` that the PLAN flags stand for."""
    keywords = dict(given)
    keywords["features"] = keywords.pop("feature", ())
    if "synapse_depths" in source and "model" not in given:
        keywords["profile"] = True
    if given.get("bins", "").isdecimal():
        keywords["bins"] = int(given["bins"])
    if "likelihood" in given:
        keywords["likelihood"] = _likelihood(given["likelihood"], graphs)
    return keywords


def _likelihood(entries: list[str], graphs: list[str]) -> str | dict[str, str]:
    families: dict[str, str] = {}
    for entry in entries:
        graph, _, family = entry.rpartition("=")
        if families.setdefault(graph, family) != family:
            raise InputError(
                f"--likelihood gives both {families[graph]} and {family} for "
                f"{graph or 'all graphs'}. Write GRAPH=NAME once for each graph."
            )
    general = families.pop("", None)
    if general is None:
        return families
    return dict.fromkeys(graphs, general) | families if families else general
