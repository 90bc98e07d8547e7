"""Sample the types by Gibbs with auxiliary classes.

Algorithm 8 of Neal, J. Comput. Graph. Stat. 9:249 (2000). As in Favaro and Teh, Statistical
Science 28:335 (2013), the auxiliary classes are kept from one cell to the next.
"""

from __future__ import annotations

import numpy as np

from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.pairs.kernels.cell_scores import CellScorer
from connectotype.samplers.pairs.kernels.sweep_loops import Assignment, assign_cells
from connectotype.samplers.state import State, add_idle_slots, log_level_weights

_SPARE_SLOTS = 3


def update_types(state: State, conditions: Conditions) -> Effect:
    """One sweep over the cells. Those of known type keep it."""
    model, links, rng = conditions.model, conditions.links, conditions.rng
    if model.types_name in conditions.skipped:
        return Effect()
    clamped, temperature = model.known >= 0, conditions.temperature
    n_auxiliary = conditions.settings.auxiliary
    tissue, hypers, values, n_slots = model.tissue, state.hypers, state.values, state.n_types
    types, auxiliary = state.types.copy(), n_slots + np.arange(n_auxiliary)
    unused = np.array([n_slots + n_auxiliary])
    partition = model.partition.tables(hypers, model.n_cells)
    if conditions.settings.tempers_prior:
        partition = type(partition)(*(each / temperature for each in partition))
    priors = partition, log_level_weights(model, hypers), model.slots
    batch_size = int(np.clip(model.n_cells // 32, 64, 2048))
    spare, pending = _SPARE_SLOTS, tissue.order
    while len(pending):
        n_held, n_slots = n_slots, int(unused[0]) + spare
        values = add_idle_slots(model, hypers, values, n_held, n_slots, rng)
        scorer = CellScorer(model, links, hypers, values, n_slots)
        totals = tissue.totals(types, state.levels, n_slots)
        assignment = Assignment(types, state.levels, totals, auxiliary, unused)
        while len(pending) and unused[0] < n_slots:
            cells = pending[:batch_size]
            scores = scorer(cells, assignment, conditions.threads)
            uniforms = rng.random((len(cells), 2))
            data = scorer.table, tissue.near, links, clamped
            pending = pending[
                assign_cells(cells, scores, assignment, *data, *priors, temperature, uniforms) :
            ]
        spare *= 3
    state.retype(model, types, values)
    return Effect()
