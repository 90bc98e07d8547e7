"""Score cells of known type as if they had none."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from connectotype.models.compiled.terms import Values
from connectotype.samplers.partners.kernels.cell_types import FIT, OWN, SCORE_ONLY, move
from connectotype.samplers.partners.links import PartnerLinks
from connectotype.samplers.partners.search.candidates import candidate_types
from connectotype.samplers.partners.search.moves import sample_members

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel


def score_cells(
    model: CompiledModel, types: np.ndarray, hypers: Values, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's own type and its candidates, padded with -1, and its log-likelihood in each.

    `types` has labels from 0 without gaps. A cell's own links are left out of every type.
    """
    links = PartnerLinks(model)
    sweep = links.open(types, hypers, model.known)
    candidates = candidate_types(links, sweep, cells)[0]
    anchors = sample_members(types, candidates, np.random.default_rng(0))
    return move(sweep, cells, anchors, OWN | SCORE_ONLY | FIT)
