"""Factors on the prior over types in a model of `Partners`: `Coarsening` and `Resemblance`."""

from __future__ import annotations

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from connectotype.errors import ModelError
from connectotype.models.declaration import declaration_of
from connectotype.models.evidence import unused_name
from connectotype.models.partners.terms import (
    DOUBT_FADES,
    LOAD_STEPS,
    CoarseningTerm,
    NameTerm,
    PartnerTerm,
)
from connectotype.models.priors import type_sizes
from connectotype.wiring.labels import cells_to_hold_out, exemplars
from connectotype.wiring.resemblance import resemblances

_LISTED_NAMES = 6


def Coarsening(
    strength: ArrayLike, *, types: TensorVariable, beyond: float = 100.0, unnamed: ArrayLike = 0.0
) -> TensorVariable:
    """Ask for more evidence to divide a large type, in a model of `Partners`.

    With hundreds of cells to a type, any flaw in a model is worth a split. This multiplies the
    prior by ``(1 + n / beyond) ** strength`` for each cell, where n is the size of its type.

    Parameters
    ----------
    strength : float or (cell,) array
        0 or more. A very large type divides only for ``1 + strength`` times the usual evidence.
    types : variable
        What `CRP` returned.
    beyond : float
        The size of type at which it sets in.
    unnamed : float or (cell,) array
        The nats that a cell pays for being in a type that holds no cell of known type. In a
        type of n cells it pays ``exp(-n / 50)`` of that.
    """
    declaration, given = declaration_of(types), [np.asarray(x, float) for x in (strength, unnamed)]
    shape, known = declaration.known.shape, declaration.known >= 0
    usable = (x.shape in ((), shape) and ((x >= 0) & (x < np.inf)).all() for x in given)
    if declaration.coarsening or not all(usable) or not beyond > 0:
        raise ModelError(
            "A model takes one Coarsening, with `beyond` above 0. Its `strength` and `unnamed` "
            "are 0 or more: one number, or one for each cell."
        )
    loads, doubts = (np.round(np.broadcast_to(x, shape) * LOAD_STEPS).astype(int) for x in given)
    declaration.coarsening = CoarseningTerm(loads, doubts, beyond)
    slots = pt.clip(types, 0, declaration.slots - 1)
    sizes, named = (type_sizes(each, declaration.slots)[slots] for each in (types, types[known]))
    unnamed_share = pt.eq(named, 0) * pt.exp(-sizes / np.float64(DOUBT_FADES))
    total = (loads * pt.log1p(sizes / np.float64(beyond)) - doubts * unnamed_share).sum()
    total /= LOAD_STEPS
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
    if declaration.name_prior or not usable or not declaration.partner_graphs:
        raise ModelError(
            "A model takes one Resemblance, after its Partners. Its `strength` is 0 or more: one "
            "number, or one for each cell."
        )
    channels = [each.channel for each in declaration.integrated if isinstance(each, PartnerTerm)]
    total = pt.constant(0.0, dtype="float64")
    if channels and weight.any() and known.min() < 0 <= known.max():
        # The labels by which a fit judges its own naming must not vouch for themselves.
        shown, held_out = known.copy(), cells_to_hold_out(known)
        shown[[] if held_out is None else held_out] = -1
        views = [view for channel in channels for view in channel.sized_views()]
        rng = np.random.default_rng(0)
        names, scores = resemblances(views, connectome.animal_numbers, shown, _LISTED_NAMES, rng)
        listed = (names >= 0) & (shown < 0)[:, None]
        last = np.where(listed, scores, np.inf).min(axis=1, keepdims=True)
        leads = np.where(listed, scores - last, 0) * weight.reshape(-1, 1)
        term = NameTerm(exemplars(known), names, np.round(leads * LOAD_STEPS).astype(np.int64))
        declaration.name_prior = term
        # Under `CRP` a known type's slot is its name's number.
        won = (pt.eq(types[:, None], names) * term.leads).sum()
        total += (won - (term.stakes * (types <= known.max())).sum()) / np.float64(LOAD_STEPS)
    declaration.potentials.append(pm.Potential(unused_name("resemblance"), total))
    return declaration.potentials[-1]
