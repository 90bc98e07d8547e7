"""The law of link sizes: the scale on which a block's sizes are normal. A trace stores it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from connectotype.datasets import Connectome, count_thresholds
from connectotype.support.errors import ModelError

_KNOTS_OF_WEIGHTS = 1024


class SizeLaw(NamedTuple):
    """A rising function of size as a table, and the centre and spread of each animal's links."""

    sizes: np.ndarray
    images: np.ndarray
    centres: np.ndarray
    spreads: np.ndarray

    def scores(self, sizes: np.ndarray, animal: np.ndarray) -> np.ndarray:
        images = np.interp(sizes, self.sizes, self.images)
        return (images - self.centres[animal]) / self.spreads[animal]

    def slopes(self, sizes: np.ndarray, animal: np.ndarray) -> np.ndarray:
        slopes = np.gradient(self.images, self.sizes)
        return np.interp(sizes, self.sizes, slopes) / self.spreads[animal]

    def sizes_at(self, scores: np.ndarray, animal: int) -> np.ndarray:
        """The inverse of `scores`, within the sizes that were seen."""
        images = scores * self.spreads[animal] + self.centres[animal]
        return np.interp(images, self.images, self.sizes)


class SizeMark(NamedTuple):
    """A mark for `Partners` that is known to be the links' size."""

    values: np.ndarray
    within: Any
    between: Any
    law: SizeLaw


def past_threshold(counts: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """Counts from 1 at their export's threshold."""
    return (counts - thresholds + 1).clip(min=0.5)


def sizes_past_threshold(connectome: Connectome, name: str) -> np.ndarray:
    """(link,): a weight as it is, and a count from 1 at its export's threshold."""
    graph = connectome.graphs[name]
    if not graph.are_counts:
        return graph.values
    least = count_thresholds(connectome, name)[connectome.animal_numbers[graph.pre]]
    return past_threshold(graph.values, least)


def scored_sizes(
    connectome: Connectome, name: str, function: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, SizeLaw] | None:
    """Each link's standard score in its animal, and the law. None if sizes do not differ."""
    graph, sizes = connectome.graphs[name], sizes_past_threshold(connectome, name)
    if not len(sizes) or not np.ptp(sizes):
        return None
    if graph.are_counts:
        knots = np.unique((np.unique(sizes)[:, None] + [-0.5, 0, 0.5]).clip(min=0.5))
    else:
        knots = np.unique(np.quantile(sizes, np.linspace(0, 1, _KNOTS_OF_WEIGHTS), method="lower"))
    images = np.asarray(function(knots), float)
    if images.shape != knots.shape or not np.isfinite(images).all() or (np.diff(images) < 0).any():
        raise ModelError(
            f"The law of sizes of {name!r} must be a rising NumPy function, such as np.log or "
            f"np.sqrt, that is finite from {knots[0]:g} to {knots[-1]:g}."
        )
    animal, values = connectome.animal_numbers[graph.pre], np.asarray(function(sizes), float)
    counts = np.bincount(animal).clip(min=1)
    centres = np.bincount(animal, values) / counts
    spreads = np.sqrt(np.bincount(animal, (values - centres[animal]) ** 2) / counts)
    differs = spreads > 1e-9
    law = SizeLaw(knots, images, centres, np.where(differs, spreads, 1.0))
    scores = np.where(differs[animal], (values - centres[animal]) / law.spreads[animal], 0.0)
    return (scores, law) if scores.any() else None
