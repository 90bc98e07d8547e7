"""Search in a model of partners with few types: changes that pay only when made all at once.

Two halves of a type may differ only in which half of another they link with, so neither split pays
alone. And an animal or a side may have the right types under the wrong labels.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import quadratic_assignment

from connectotype.samplers.kernel import Conditions, Effect
from connectotype.samplers.known_types import impose_known_types
from connectotype.samplers.partners.layout import Layout
from connectotype.samplers.partners.links import count_blocks
from connectotype.samplers.partners.search.directions import project_by_partners
from connectotype.samplers.partners.search.few_types import total_entropy
from connectotype.samplers.partners.search.moves import merge_types, move_cells
from connectotype.samplers.state import State, log_likelihood, log_prior
from connectotype.wiring.profiles import indicator, k_means, unit_rows

# For each component. With more types, single splits have partners enough to tell cells apart.
_MOST_TYPES = 12
_SHARPENINGS = 2
# In a faint circuit no two halves pay, but all its types together do. So few types begin afresh.
_MOST_TYPES_AFRESH, _SHARE_AFRESH = 3, 0.7
_PARTS_AFRESH, _SHARPENINGS_AFRESH = (4, 6, 8), 6
_POWER_STEPS = 30
# In nats. The same types under other labels must not win by rounding, or a seed gives two traces.
_ROUNDING = 1e-6
_MATCHINGS, _MATCHED_SHARE = 8, 0.8


def regroup_types(state: State, conditions: Conditions) -> Effect:
    """Divide every type of every component, let the parts settle and merge, and keep the better."""
    model, rng = conditions.model, conditions.rng
    layout, cells = conditions.links.layout, np.arange(model.n_cells)
    if not len(layout.marks) or model.known.min() >= 0:
        return Effect()
    component = layout.components
    groups = np.unique(state.types * (component.max() + 1) + component, return_inverse=True)[1]
    n_parts = 2 * (int(groups.max()) + 1)
    if state.n_types > _MOST_TYPES * (component.max() + 1) or n_parts > model.slots:
        return Effect()
    trial = replace(state)
    has_slots = max(_PARTS_AFRESH) * (component.max() + 1) <= model.slots
    if state.n_types <= _MOST_TYPES_AFRESH and has_slots and rng.random() < _SHARE_AFRESH:
        count, sharpenings = int(rng.choice(_PARTS_AFRESH)), _SHARPENINGS_AFRESH
        parts = _spectral_parts(layout, component, count, rng)
    else:
        halves = project_by_partners(groups, cells, conditions) > 0
        parts, sharpenings = 2 * groups + halves, _SHARPENINGS
    trial.retype(model, parts, [])
    # Names would pull their cells together again before the parts had sharpened.
    unnamed = replace(conditions, model=replace(model, known=np.full_like(model.known, -1)))
    for _ in range(sharpenings):
        move_cells(trial, unnamed, opens_types=False)
    merge_types(trial, unnamed)
    # Components need not hold the same types, so some trials leave them as they are.
    # But among many types, no later trial would come to match them.
    is_last = 2 * trial.n_types > _MOST_TYPES * (component.max() + 1)
    if component.any() and (rng.random() < _MATCHED_SHARE or is_last):
        merge_types(trial, unnamed)
        trial.retype(model, _aligned(layout, trial.types, rng), [])
    impose_known_types(trial, conditions)
    move_cells(trial, conditions, opens_types=False)
    merge_types(trial, conditions)
    for each in (state, trial):
        count_blocks(each, conditions)
    before, after = (
        log_likelihood(model, each) / conditions.temperature
        + log_prior(model, each)
        + total_entropy(each, conditions)
        for each in (state, trial)
    )
    if after > before + _ROUNDING:
        state.retype(model, trial.types, [])
    return Effect()


def _spectral_parts(
    layout: Layout, component: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Up to `count` groups in each component, of cells that share single partners."""
    parts = np.empty_like(component)
    for each in np.unique(component):
        cells = np.flatnonzero(component == each)
        matrix = unit_rows(layout.links[cells])
        linked = (np.diff(matrix.indptr) > 0)[:, None]
        turned = matrix.T
        projections = rng.standard_normal((len(cells), min(count - 1, len(cells))))
        for _ in range(_POWER_STEPS):
            projections -= projections.mean(axis=0)
            # Half of a cell's similarity to itself stays, or the most unlike would lead.
            projections = np.linalg.qr(matrix @ (turned @ projections) - linked * projections / 2)[
                0
            ]
        projections /= np.linalg.norm(projections, axis=1, keepdims=True) + 1e-12
        parts[cells] = each * count + k_means(projections, min(count, len(cells)), rng)
    return parts


def _aligned(layout: Layout, types: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Label each component's types as those of the first whose circuit they match best."""
    cells = [np.flatnonzero(layout.components == each) for each in np.unique(layout.components)]
    links = layout.sent()
    own = [np.unique(types[each], return_inverse=True)[1] for each in cells]
    size, circuits = max(int(each.max()) + 1 for each in own), []
    for rows, labels in zip(cells, own, strict=True):
        members = indicator(labels, size)
        blocks = (members.T @ links[rows][:, rows] @ members).toarray()
        circuits.append(np.sqrt(blocks / max(blocks.sum(), 1)))
    aligned = np.empty_like(types)
    aligned[cells[0]] = own[0]
    for rows, labels, circuit in list(zip(cells, own, circuits, strict=True))[1:]:
        options = {"maximize": True, "P0": "randomized", "rng": rng}
        tries = (
            quadratic_assignment(circuit, circuits[0], options=options) for _ in range(_MATCHINGS)
        )
        aligned[rows] = max(tries, key=lambda each: each.fun).col_ind[labels]
    return aligned
