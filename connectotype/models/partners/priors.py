"""Factors on the prior over types in a model of `Partners`."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable
from scipy import sparse

from connectotype.models.declaration import declaration_of
from connectotype.models.evidence import unused_name
from connectotype.models.partners.marks import usual_coarsening
from connectotype.models.partners.terms import (
    IMPOSSIBLE,
    PRIOR_STEPS,
    UNNAMED_DECAY_SIZE,
    CoarseningTerm,
    KinTerm,
    NameTerm,
    PartnerTerm,
    WithinTerm,
)
from connectotype.models.priors import type_sizes
from connectotype.support.errors import ModelError
from connectotype.wiring.labels import cells_to_hold_out, exemplars
from connectotype.wiring.resemblance import resemblances

_LISTED_NAMES = 6


def Coarsening(
    strength: ArrayLike | None = None,
    *,
    types: TensorVariable,
    beyond: float = 100.0,
    unnamed: ArrayLike = 0.0,
) -> TensorVariable:
    """Ask for more evidence to divide a large type, in a model of `Partners`.

    With hundreds of cells to a type, any flaw in a model is worth a split. This multiplies the
    prior by ``(1 + n / beyond) ** strength`` for each cell, where n is the size of its type.

    Parameters
    ----------
    strength : float or (cell,) array, optional
        0 or more. A very large type divides only for ``1 + strength`` times the usual evidence.
        By default a cell's links over 12, less 1, from 0 to 6.
    types : variable
        What `CRP` returned.
    beyond : float
        The size of type at which it sets in.
    unnamed : float or (cell,) array
        The nats that a cell pays for being in a type that holds no cell of known type. In a
        type of n cells it pays ``exp(-n / 50)`` of that.
    """
    declaration = declaration_of(types)
    strength = usual_coarsening(declaration.connectome.degrees) if strength is None else strength
    given = [np.asarray(each, float) for each in (strength, unnamed)]
    shape, known = declaration.known.shape, declaration.known >= 0
    usable = (x.shape in ((), shape) and ((x >= 0) & (x < np.inf)).all() for x in given)
    if declaration.coarsening or not all(usable) or not beyond > 0:
        raise ModelError(
            "A model takes one Coarsening, with `beyond` above 0. Its `strength` and `unnamed` "
            "are 0 or more: one number, or one for each cell."
        )
    strengths, unnamed_costs = (
        np.round(np.broadcast_to(x, shape) * PRIOR_STEPS).astype(int) for x in given
    )
    declaration.coarsening = CoarseningTerm(strengths, unnamed_costs, beyond)
    slots = pt.clip(types, 0, declaration.slots - 1)
    sizes, named = (type_sizes(each, declaration.slots)[slots] for each in (types, types[known]))
    unnamed_share = pt.eq(named, 0) * pt.exp(-sizes / np.float64(UNNAMED_DECAY_SIZE))
    total = (strengths * pt.log1p(sizes / np.float64(beyond)) - unnamed_costs * unnamed_share).sum()
    total /= PRIOR_STEPS
    declaration.potentials.append(pm.Potential(unused_name("coarsening"), total))
    return declaration.potentials[-1]


def Resemblance(strength: ArrayLike, *, types: TensorVariable) -> TensorVariable:
    """Draw each cell to the known names whose labelled cells wire most like it.

    A small named type is soon outnumbered by the cells that join it, and drifts away from its
    labels. This measures each cell against the labelled cells alone, once, by the cosine between
    their totals over partner types. Declare it after the `Partners`, whose links it reads.

    Parameters
    ----------
    strength : float or (cell,) array
        The nats that a cell pays for each unit of cosine by which its type's name falls short of
        its likeliest. Names past the sixth cost what that does, and a new type costs nothing.
    types : variable
        What `CRP` returned.
    """
    declaration, weight = declaration_of(types), np.asarray(strength, float)
    known, connectome = declaration.known, declaration.connectome
    usable = weight.shape in ((), known.shape) and ((weight >= 0) & (weight < np.inf)).all()
    has_founders = any(len(each.founders) for each in declaration.kinships)
    if declaration.name_prior or has_founders or not usable or not declaration.partner_graphs:
        raise ModelError(
            "A model takes one Resemblance, after its Partners. Its `strength` is 0 or more: one "
            "number, or one for each cell."
        )
    channels = [each.channel for each in declaration.integrated if isinstance(each, PartnerTerm)]
    total = pt.constant(0.0, dtype="float64")
    if channels and weight.any() and known.min() < 0 <= known.max():
        # Held-out labels test the fit's naming, so they must not leak into the prior.
        shown, held_out = known.copy(), cells_to_hold_out(known)
        shown[[] if held_out is None else held_out] = -1
        views = [view for channel in channels for view in channel.sized_views()]
        rng = np.random.default_rng(0)
        names, scores = resemblances(views, connectome.animal_numbers, shown, _LISTED_NAMES, rng)
        listed = (names >= 0) & (shown < 0)[:, None]
        last = np.where(listed, scores, np.inf).min(axis=1, keepdims=True)
        affinities = np.where(listed, scores - last, 0) * weight.reshape(-1, 1)
        term = NameTerm(
            exemplars(known), names, np.round(affinities * PRIOR_STEPS).astype(np.int64)
        )
        declaration.name_prior = term
        # Under `CRP` a known type's slot is its name's number.
        won = (pt.eq(types[:, None], names) * term.affinities).sum()
        total += (won - (term.stakes * (types <= known.max())).sum()) / np.float64(PRIOR_STEPS)
    declaration.potentials.append(pm.Potential(unused_name("resemblance"), total))
    return declaration.potentials[-1]


def Kinship(
    pairs: ArrayLike,
    strength: ArrayLike,
    *,
    types: TensorVariable,
    founders: ArrayLike = (),
    stakes: ArrayLike = 0.0,
) -> TensorVariable:
    """Draw some pairs of cells, such as twins, into one type, in a model of `Partners`.

    Parameters
    ----------
    pairs : (pair, 2) int array
        Row numbers of cells.
    strength : float or (pair,) array
        The nats that a pair earns for sharing a type. A negative value keeps it apart.
    types : variable
        What `CRP` returned.
    founders : int array
        Cells whose types are to be kept small and apart. A model with `Resemblance` has none.
    stakes : float or (cell,) array
        The nats that a cell pays for each founder in its type.
    """
    declaration = declaration_of(types)
    n_cells = len(declaration.known)
    ends, heads = (
        np.asarray(pairs, np.int64).reshape(-1, 2),
        np.unique(np.asarray(founders, np.int64)),
    )
    affinities, paid = (np.asarray(each, float) * PRIOR_STEPS for each in (strength, stakes))
    usable = (
        affinities.shape in ((), (len(ends),))
        and paid.shape in ((), (n_cells,))
        and all(np.isfinite(each).all() for each in (affinities, paid))
        and all(((each >= 0) & (each < n_cells)).all() for each in (ends, heads))
        and (ends[:, 0] != ends[:, 1]).all()
    )
    if not usable:
        raise ModelError(
            f"Kinship takes pairs of two different row numbers below {n_cells}, with one finite "
            "strength for all or for each, and one stake for all cells or for each."
        )
    if len(heads) and (
        declaration.name_prior or any(len(k.founders) for k in declaration.kinships)
    ):
        raise ModelError(
            "Only one Kinship of a model may have founders, and none with Resemblance."
        )
    affinities = np.broadcast_to(np.round(affinities), len(ends)).astype(np.int64)
    paid = np.broadcast_to(np.round(paid) * bool(len(heads)), n_cells).astype(np.int64)
    ties = sparse.csr_array((affinities, tuple(ends.T)), (n_cells, n_cells))
    declaration.kinships.append(KinTerm((ties + ties.T).tocsr(), paid, heads))
    total = (pt.eq(types[ends[:, 0]], types[ends[:, 1]]) * affinities).sum()
    slots = pt.clip(types, 0, declaration.slots - 1)
    total -= (paid * type_sizes(types[heads], declaration.slots)[slots]).sum()
    declaration.potentials.append(
        pm.Potential(unused_name("kinship"), total / np.float64(PRIOR_STEPS))
    )
    return declaration.potentials[-1]


def Within(values: ArrayLike, *, types: TensorVariable) -> TensorVariable:
    """Let no type span two values, such as hemilineages, in a model of `Partners`.

    A known type whose labelled cells have several values is exempt.

    Parameters
    ----------
    values : (cell,) array
        Any labels. None or NaN leaves a cell free.
    types : variable
        What `CRP` returned.
    """
    declaration = declaration_of(types)
    known, given = declaration.known, np.asarray(values, dtype=object)
    if given.shape != known.shape:
        raise ModelError(f"Within needs a value, or None, for each of the {len(known)} cells.")
    codes = pd.factorize(given)[0] + 1
    spanning = WithinTerm(codes * (known >= 0), np.zeros(len(known), bool)).broken(known + 1)
    term = WithinTerm(codes, spanning[known + 1])
    declaration.limits.append(term)
    slots, valued = pt.clip(types, 0, declaration.slots - 1), (codes > 0).astype(np.int64)
    exempt, count, total, squares = (
        pt.inc_subtensor(pt.zeros(declaration.slots, "int64")[slots], each.astype(np.int64))
        for each in (term.exempt, valued, codes, codes**2)
    )
    broken = pt.eq(exempt, 0) & pt.neq(count * squares, total**2)
    declaration.potentials.append(
        pm.Potential(unused_name("within"), np.float64(IMPOSSIBLE) * broken.sum())
    )
    return declaration.potentials[-1]
