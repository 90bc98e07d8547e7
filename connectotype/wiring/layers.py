"""The axis along which types lie in layers, as in a cortex or a retina."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from connectotype.datasets import Connectome

# Types tell at least this share of the variance in depth, and so many times any other axis's.
_LEAST_SHARE, _LEAD = 0.15, 3.0


def discriminant_axes(positions: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fisher's (axis, direction), and the share of the variance along each that groups tell.

    The most telling comes first. Shares are less what chance would give.
    """
    groups, centred = np.unique(groups, return_inverse=True)[1], positions - positions.mean(axis=0)
    scores, spreads, turned = np.linalg.svd(centred, full_matrices=False)
    kept, sizes = spreads > 1e-9 * spreads[0], np.bincount(groups)
    sums = np.array([np.bincount(groups, each) for each in scores.T[kept]]).reshape(-1, len(sizes))
    shares, directions = np.linalg.eigh((sums / sizes) @ sums.T)
    axes = (turned[kept].T / spreads[kept]) @ directions[:, ::-1]
    axes /= np.linalg.norm(axes, axis=0) * np.sign(axes[np.abs(axes).argmax(0), range(kept.sum())])
    return axes, 1 - (1 - shares[::-1]) * (len(groups) - 1) / max(len(groups) - len(sizes), 1)


def depth_axis(connectome: Connectome, typings: Sequence[np.ndarray]) -> tuple[float, ...] | None:
    """The one direction in which these types lie apart, if they mingle in the others.

    Each typing must have allowed for distance, or its types would be neighbourhoods.
    """
    positions = connectome.positions
    if positions is None or connectome.animal_numbers.any():
        return None
    placed = ~np.isnan(positions).any(axis=1)
    found = [discriminant_axes(positions[placed], each[placed]) for each in typings]
    axes, shares = (np.mean(each, axis=0) for each in zip(*found, strict=True))
    if len(shares) < 2 or shares[0] < max(_LEAST_SHARE, _LEAD * shares[1]):
        return None
    return tuple((axes[:, 0] / np.linalg.norm(axes[:, 0])).round(3).tolist())
