"""Depth is the one direction in which types lie apart."""

from dataclasses import replace

import numpy as np
import pytest

import connectotype as ct
from connectotype.wiring.layers import depth_axis
from tests import wired
from tests.models.small import connectome_of

TYPES = np.arange(600) % 6
AXIS = np.array([0.0, 0.8, 0.6])


def tissue(shifts):
    positions = np.random.default_rng(0).normal(size=(len(TYPES), 3)) + shifts
    positions[0] = np.nan
    return connectome_of(len(TYPES), positions=positions)


def test_tilted_layers_are_found():
    assert depth_axis(tissue(TYPES[:, None] * AXIS), [TYPES]) == pytest.approx(AXIS, abs=0.1)


@pytest.mark.parametrize("shifts", [0, 3 * np.eye(3)[TYPES % 3]], ids=["mingled", "clumped"])
def test_types_that_mingle_or_clump_have_no_layers(shifts):
    assert depth_axis(tissue(shifts), [TYPES, np.arange(600) // 2]) is None


def test_a_fit_uses_depth_says_so_and_keeps_it(tmp_path):
    flat = ct.synthetic_graph(2, 0)
    depths = np.random.default_rng(0).normal(flat.cells["type"].to_numpy(float) / 2, 0.05)
    layered = replace(flat, positions=np.column_stack([flat.positions, depths]))
    run = wired.fit(layered, out=tmp_path, report=False)
    assert "layer_mean" in run.trace["posterior"]
    assert any("lie in layers along" in note for note in run.summary["notes"])
    assert ct.open_run(tmp_path).spec.depth_axis[2] == pytest.approx(1, abs=0.01)
    given = wired.fit(replace(layered, cells=layered.cells.assign(z=depths)), features=["z"])
    assert given.spec.depth_axis is None
