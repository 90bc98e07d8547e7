"""Weigh cells of known type as if they had none."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from connectotype.models.compiled.terms import Values
from connectotype.samplers.partners.books import PartnerLinks
from connectotype.samplers.partners.kernels.cell_types import FIT, OWN, WEIGH, move
from connectotype.samplers.partners.search.moves import members_of
from connectotype.samplers.partners.search.rivals import rival_types

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel


def weigh_cells(
    model: CompiledModel, types: np.ndarray, hypers: Values, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's own type and its rivals, padded with -1, and its log-likelihood in each.

    `types` has labels from 0 without gaps. A cell's own links are left out of every type.
    """
    links = PartnerLinks(model)
    books = links.open(types, hypers, model.known)
    rivals = rival_types(links, books, cells)[0]
    anchors = members_of(types, rivals, np.random.default_rng(0))
    return move(books, cells, anchors, OWN | WEIGH | FIT)
