"""If there are few types, divide the cells afresh into more, by their partners.

On a sparse graph no single split may pay for its labels, though several at once do. Later mergers
undo the groups that the data do not support.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from connectotype.samplers.kernel import Conditions, Effect, run_kernels
from connectotype.samplers.pairs.kernels.blocks import update_blocks
from connectotype.samplers.pairs.kernels.cell_types import update_types
from connectotype.samplers.pairs.search.moves import collapse
from connectotype.samplers.pairs.search.redraw_blocks import redraw_blocks
from connectotype.samplers.pairs.search.shared_partners import partner_groups
from connectotype.samplers.state import State, add_idle_slots

# With more types than these, beginning afresh would lose more than it could find.
_MOST_TYPES, _GROUPS = 4, 8
_LEAST_GROUP = 8
# Sweeps that sharpen the groups, within these limits, visit so many cells in all.
_SWEEPS, _VISITS = (40, 120), 100_000
# The share of cells that a sweep leaves together, once groups are sharp.
_SHARP = 0.95


def regroup(state: State, conditions: Conditions) -> Effect:
    model, links, rng = conditions.model, conditions.links, conditions.rng
    binning, count = model.tissue.binning, min(_GROUPS, model.n_cells // _LEAST_GROUP, model.slots)
    has_few = state.n_types <= min(_MOST_TYPES, count - 1)
    if not has_few or not links.value.any() or (model.known >= 0).any():
        return Effect()
    if binning.animal.any():  # Animals share no partners, so their groups would not match.
        return Effect()
    groups = partner_groups(links, binning, count, rng)
    values = add_idle_slots(model, state.hypers, state.values, state.n_types, count, rng)
    state.retype(model, groups, values)
    collapsed = collapse(model, links, state, conditions.temperature, rng)
    redraw_blocks(collapsed, state, conditions.held, rng)
    # Faint groups sharpen by sweeps alone, and search would merge them before they had.
    for _ in range(np.clip(_VISITS // model.n_cells, *_SWEEPS)):
        before = state.types
        run_kernels((update_blocks, update_types), state, conditions)
        table = sparse.coo_array((np.ones(model.n_cells), (before, state.types)))
        if table.max(axis=1).sum() > _SHARP * model.n_cells:
            break
    return Effect()
