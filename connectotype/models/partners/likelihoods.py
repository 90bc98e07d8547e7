"""Declare a model of partners: `Partners` for a graph, and `Trait` for single cells.

Their blocks and types are integrated out, so they need no variable with `BLOCKS` or `TYPES`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from connectotype.datasets import Graph
from connectotype.models.choices import USUAL_RESOLUTION
from connectotype.models.declaration import (
    Declaration,
    claim,
    declaration_of,
    formula_of,
    whole_model,
)
from connectotype.models.evidence import add_to_model, log_density, observations, unused_name
from connectotype.models.names import SLOT_DIMS, TYPES, safe_name
from connectotype.models.pairs.likelihoods import Feature
from connectotype.models.partners.counting import MARK_STEPS, Channel, PartnerCounts, crosses
from connectotype.models.partners.size_laws import SizeMark
from connectotype.models.partners.terms import (
    COUNTS,
    IMPOSSIBLE,
    Bonuses,
    PartnerTerm,
    TraitTerm,
)
from connectotype.models.record import PartnerRecord, partner_record, wiring_record
from connectotype.support.compat import run_in_python
from connectotype.support.errors import ModelError
from connectotype.wiring.distinct import distinct_rows

_LARGEST_MARK = 1000.0


def Partners(
    name: str,
    concentration: Any,
    discount: Any,
    *,
    types: TensorVariable,
    observed: Graph,
    marks: Sequence[tuple[Any, ...]] = (),
    regions: ArrayLike | None = None,
    bonus: float | None = 0.0,
    repeat_bonus: float = 0.0,
) -> TensorVariable:
    """The likelihood of one graph, link by link. Its cost follows the links, whatever the types.

    Each link chooses the type of its partner, as the other links of its cell's type did, under a
    Pitman-Yor process. It then chooses a cell of that type among those that reach its region.
    A link is counted from both of its ends, each with a weight of a half, so this is a composite
    likelihood. If the connectome has sides, links that cross have blocks of their own.

    Parameters
    ----------
    name : str
        The graph's name in results.
    concentration, discount : float or scalar variable
        Above 0, and between 0 and 1. The higher they are, the more partner types a type has.
    types : variable
        What `CRP` returned.
    observed : Graph
    marks : sequence of (values, within, between)
        Numbers about each link, such as its size: `values` is (link,) or (link, axis), in the
        graph's order, centred and of a spread near 1. They are normal about their block's mean
        with the standard deviation `within`, and those means about 0 with `between`.
        `link_marks` gives the default's.
    regions : (cell,) int array, optional
        Cells that lie together. By default they come from the positions, or from the wiring.
    bonus : float or None
        Nats returned for each block that holds a link. The process takes a first link with a type
        for a complete surprise, though like types share partners and a pair holds one link at
        most. Without it small types are joined; with too much, every cell is a type. With None,
        `fit` finds it by trial, one value for all graphs; `pm.sample` takes a middling one.
    repeat_bonus : float
        Further nats for each block that holds two links or more. A second link is evidence
        that the block is real: with one type per cell, blocks seldom have one.

    Returns
    -------
    variable
        The graph's log-likelihood, already added to the model.
    """
    model, declaration = whole_model(), declaration_of(types)
    connectome = declaration.connectome
    if not isinstance(observed, Graph) or observed.n_cells != connectome.n_cells:
        raise ModelError(f"{name!r} must observe a graph of the connectome that CRP was given.")
    if name in declaration.partner_graphs:
        raise ModelError(f"Two graphs are named {name!r}. Give each Partners its own name.")
    values, spreads, size_mark = _marks(name, marks, len(observed.pre))
    parameters = [pt.as_tensor(each, dtype="float64") for each in (concentration, discount)]
    parameters += [pt.as_tensor(each, dtype="float64") for each in spreads]
    if any(each.ndim for each in parameters):
        raise ModelError(f"The parameters of {name!r} must be single numbers or scalar variables.")
    limits = [np.inf, 1, *[np.inf] * len(spreads)]
    for value, limit in zip([concentration, discount, *spreads], limits, strict=True):
        if not isinstance(value, TensorVariable) and not 0 < value < limit:
            raise ModelError(
                f"{name!r} was given {value}. Its discount must lie strictly between 0 and 1, and "
                "its concentration and spreads above 0."
            )
    _require_shared(name, parameters, types)
    places = declaration.places.regions if regions is None else _regions(name, regions, observed)

    pre, post = observed.pre.astype(np.int32), observed.post.astype(np.int32)
    seen = connectome.animal_numbers[pre] == connectome.animal_numbers[post]
    crossing = crosses(connectome, pre, post)
    total, stacked = pt.constant(0.0, dtype="float64"), pt.stack(parameters)
    bonuses = Bonuses(USUAL_RESOLUTION if bonus is None else float(bonus), float(repeat_bonus))
    of_parameters = formula_of(stacked, model)
    for links in (each for each in (seen & ~crossing, seen & crossing) if each.any()):
        channel = Channel(
            pre[links], post[links], observed.directed, values[links], places, size_mark
        )
        counts: Any = PartnerCounts(*_CountPartners(channel)(types))
        blanks = PartnerCounts(*(c.type(name=key) for c, key in zip(counts, COUNTS, strict=True)))
        formula = formula_of(_log_likelihood(channel, blanks, parameters), model, *COUNTS)
        declaration.integrated.append(
            PartnerTerm(name, channel, of_parameters, formula, bonuses, bonus is None)
        )
        total += _log_likelihood(channel, counts, parameters) + bonuses.total(counts)
    declaration.store(wiring_record(declaration.n_graphs, name, observed, None))
    law = next((each.law for each in marks if isinstance(each, SizeMark)), None)
    record = PartnerRecord(of_parameters, places, size_mark, law)
    declaration.store(partner_record(declaration.n_graphs, record))
    declaration.partner_graphs.append(name)
    claim(stacked)
    return _declare(name, total, declaration)


def Trait(
    name: str,
    likelihood: Callable[..., TensorVariable],
    values: ArrayLike,
    *parameters: Any,
    types: TensorVariable,
    observed: ArrayLike,
    weights: ArrayLike | None = None,
) -> TensorVariable:
    """Evidence about single cells, in any model. Each type has one of some values.

    In a model of pairs, declare it after the first `Wiring`.

    Parameters
    ----------
    name : str
    likelihood : callable
        ``likelihood(value, *parameters)`` returns a PyMC ``.dist()`` for one cell's observation.
    values : (value,) or (value, axis) array
        What a type may have, such as a mean.
    *parameters
        Numbers or variables that all types share; or, under `Partners`, (cell,) NumPy arrays.
    types : variable
        What `CRP` returned.
    observed : (cell,) or (cell, measure) array
        Numbers, with categories coded from 0. A cell that has a NaN is left out.
    weights : (value,) array, optional
        Prior weights, equal by default.

    Returns
    -------
    variable
        The trait's log-likelihood, already added to the model.
    """
    model, declaration = whole_model(), declaration_of(types)
    n_cells, grid = declaration.connectome.n_cells, np.asarray(values, dtype=float)
    rows, seen = observations(name, observed, None, n_cells)
    mass = np.ones(len(grid)) if weights is None else np.asarray(weights, dtype=float)
    if not len(grid) or mass.shape != grid.shape[:1] or not (mass > 0).all():
        raise ModelError(
            f"The trait {name!r} needs some values, and a positive weight for each of them."
        )
    _require_shared(name, parameters, types)
    of_cells = [isinstance(each, np.ndarray) and each.shape == (n_cells,) for each in parameters]
    if declaration.wirings:
        if any(of_cells):
            raise ModelError(
                f"The trait {name!r} has a parameter for each cell, which a model of pairs cannot "
                "take. Allow for it in `observed`."
            )
        index = pm.Categorical(
            unused_name(f"{safe_name(name)}_value"), mass / mass.sum(), dims=TYPES
        )
        chosen = pt.as_tensor(grid)[index]
        return Feature(name, likelihood, chosen, *parameters, types=types, observed=observed)
    columns = [each[rows] for each, flag in zip(parameters, of_cells, strict=True) if flag]
    first, case = distinct_rows(np.column_stack([seen, *columns]))
    value = pt.as_tensor(seen[first][:, None])
    by_case = [pt.as_tensor(each[first, None]) for each in columns]
    arguments = [
        by_case.pop(0) if flag else each for each, flag in zip(parameters, of_cells, strict=True)
    ]
    distribution = likelihood(pt.as_tensor(grid[None]), *arguments)
    table = log_density(name, distribution, value)
    table = table.sum(axis=tuple(range(2, table.ndim))) if table.ndim > 2 else table
    table = pt.maximum(pt.broadcast_to(table, (len(first), len(grid))), IMPOSSIBLE)

    case_of, log_prior = np.full(n_cells, -1), np.log(mass / mass.sum())
    case_of[rows] = case
    declaration.integrated.append(TraitTerm(name, case_of, formula_of(table, model), log_prior))
    slots = pt.clip(types[pt.as_tensor(rows)], 0, declaration.slots - 1)
    by_slot = pt.inc_subtensor(
        pt.zeros((declaration.slots, len(grid)))[slots], table[pt.as_tensor(case)]
    )
    claim(table)
    return _declare(name, pm.math.logsumexp(by_slot + log_prior, axis=1).sum(), declaration)


def _declare(name: str, log_likelihood: TensorVariable, declaration: Declaration) -> TensorVariable:
    declaration.potentials.append(add_to_model(name, log_likelihood))
    return declaration.potentials[-1]


def _log_likelihood(
    channel: Channel, counts: PartnerCounts, parameters: Sequence[TensorVariable]
) -> TensorVariable:
    concentration, discount, *spreads = parameters
    repeats = pt.gammaln(counts.block_links / counts.block_shares - discount) - pt.gammaln(
        1 - discount
    )
    ratio = concentration / discount
    rows = counts.row_blocks * pt.log(discount) + pt.gammaln(ratio + counts.row_blocks)
    rows += pt.gammaln(concentration) - pt.gammaln(ratio)
    rows -= pt.gammaln(concentration + counts.row_links)
    total = (counts.block_counts * counts.block_shares * repeats).sum() + (
        rows.sum() + counts.choices
    ) / 2
    for mark, squares in enumerate(channel.mark_squares):
        within, between = (each**2 for each in spreads[2 * mark : 2 * mark + 2])
        explained = counts.block_squares[:, mark] / (counts.block_links + within / between)
        total += (explained.sum() - squares) / (2 * within)
        total -= (counts.block_counts * pt.log1p(counts.block_links * between / within)).sum() / 2
        total -= len(channel.pre) * pt.log(2 * np.pi * within) / 2
    valid = pt.all(pt.stack(parameters) > 0) & (discount < 1)
    return pt.switch(valid, total, -np.inf)


def _marks(
    name: str, marks: Sequence[Any], n_links: int
) -> tuple[np.ndarray, list[Any], int | None]:
    """(link, mark) values in whole steps, each mark's two spreads in turn, and which is size."""
    columns, size_mark = [np.empty((n_links, 0))], None
    spreads: list[Any] = []
    for mark in marks:
        if isinstance(mark, SizeMark):
            mark, size_mark = mark[:3], len(spreads) // 2 if size_mark is None else size_mark
        values = np.asarray(mark[0], dtype=float) if len(mark) == 3 else np.empty(())
        if values.ndim not in (1, 2) or len(values) != n_links:
            raise ModelError(
                f"Each mark of {name!r} must be (values, within, between), with a row of values "
                f"for each of its {n_links} links."
            )
        if not (np.abs(values) < _LARGEST_MARK).all():
            raise ModelError(
                f"A mark of {name!r} is blank or very large. Centre its values, and scale them to "
                "a spread near 1."
            )
        columns.append(values[:, None] if values.ndim == 1 else values)
        spreads += list(mark[1:]) * columns[-1].shape[1]
    return np.round(np.hstack(columns) * MARK_STEPS).astype(np.int32), spreads, size_mark


def _regions(name: str, regions: ArrayLike, graph: Graph) -> np.ndarray:
    if np.shape(regions) != (graph.n_cells,):
        raise ModelError(f"The regions of {name!r} need a label for each of {graph.n_cells} cells.")
    return np.unique(np.asarray(regions), return_inverse=True)[1]


def _require_shared(name: str, parameters: Sequence[Any], types: TensorVariable) -> None:
    model = whole_model()
    expressions = [each for each in parameters if isinstance(each, TensorVariable)]
    for variable in ancestors(expressions, blockers=model.free_RVs):
        dims = set(model.named_vars_to_dims.get(variable.name, ()))
        if variable in (types, declaration_of(types).levels) or dims & set(SLOT_DIMS):
            raise ModelError(
                f"A parameter of {name!r} depends on {variable.name!r}. Its blocks and types are "
                "integrated out, so it takes only numbers and variables that they all share."
            )


class _CountPartners(Op):
    """types -> a channel's `PartnerCounts`."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel

    def make_node(self, *inputs: Any) -> Apply:
        ranks = PartnerCounts(1, 1, 1, 2, 1, 1, 0)  # type: ignore[arg-type]
        outputs = [pt.tensor(dtype="float64", shape=(None,) * int(rank)) for rank in ranks]
        return Apply(self, [pt.as_tensor(each) for each in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Any) -> None:
        counts = self.channel.count(np.unique(inputs[0], return_inverse=True)[1])
        for output, result in zip(outputs, counts, strict=True):
            output[0] = np.asarray(result, dtype=float)


run_in_python(_CountPartners)
