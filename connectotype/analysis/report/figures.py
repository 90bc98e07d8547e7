"""The report's pictures, each as a job that any process can do."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import style

from connectotype.analysis.checks.verdict import check_fit
from connectotype.analysis.explanations.profiles import Profiles
from connectotype.analysis.grouping.assignment import by_cell, cell_index
from connectotype.analysis.grouping.scores import spatial_extent
from connectotype.analysis.plots import certainty, crowds, methods, ring, wiring
from connectotype.analysis.plots.checks import plot_fit_checks
from connectotype.analysis.plots.layout import Layout
from connectotype.analysis.plots.types import plot_positions, plot_tree
from connectotype.analysis.posterior import Posterior
from connectotype.analysis.prediction.held_out import score_chains
from connectotype.analysis.report.images import STYLE, Image, blank_axes, image_of
from connectotype.analysis.rules.curves import linked_distances
from connectotype.support.forking import results_of

_MAX_GRAPHS = 6


@dataclass(frozen=True, eq=False)
class Figures:
    """What the pictures are drawn from. `thresholds` is the weakest link shown, by graph."""

    layout: Layout
    profiles: Profiles
    table: pd.DataFrame
    truth: pd.Series | None
    depth: pd.Series | None
    thresholds: dict[str, float]

    @property
    def draws(self) -> Posterior:
        return self.layout.draws

    def render(self, cores: int, beside: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
        """Images by the name that the page uses, and the results of other jobs `beside` them.

        Those that do not apply are None. ``checks`` also has the warnings of `check_fit`.
        """
        draws, graphs = self.draws, list(self.draws.connectome.graphs)[:_MAX_GRAPHS]
        has_positions, crowded = draws.connectome.positions is not None, self.layout.crowded
        # Learned places have no unit, and were chosen to make links short.
        has_curves = draws.has_distance and not draws.places_learned
        series = {
            "rings": (self._rings, [] if crowded else graphs),
            "matrices": (self._type_matrix if crowded else self._matrices, graphs),
            "curves": (self._curves, graphs if has_curves else []),
        }
        single: dict[str, Callable[[], Any] | None] = {
            "checks": partial(self._checks, graphs),
            **beside,
            "reference": None
            if self.truth is None
            else partial(self._reference, self.truth, graphs[0]),
            "sizes": self._sizes if crowded else None,
            "coassignment": None if crowded else self._coassignment,
            "positions": self._positions if has_positions else None,
            "tree": self._tree if self.table["type"].nunique() > 2 else None,
            "certainty": self._certainty,
            "traces": self._traces,
        }
        jobs = [partial(draw, graph) for draw, among in series.values() for graph in among]
        with style.context(["default", STYLE]), warnings.catch_warnings():
            # The browser has the glyphs that Matplotlib's font lacks.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            # The longest jobs go first, so that the workers end together.
            results = iter(results_of([*filter(None, single.values()), *jobs], cores))
        found = {name: job and next(results) for name, job in single.items()}
        return found | {name: [next(results) for _ in among] for name, (_, among) in series.items()}

    def _sizes(self) -> Image:
        axes = blank_axes(2.8, 2)
        crowds.plot_sizes(self.layout, self.table, axes)
        return image_of(axes)

    def _type_matrix(self, graph: str) -> Image:
        (ax,) = blank_axes(9.2)
        crowds.plot_type_matrix(self.layout, self.profiles, graph, ax)
        return image_of([ax], graph)

    def _checks(self, graphs: list[str]) -> tuple[list[Image], list[str]]:
        checks, images = check_fit(self.draws), []
        for graph in (each for each in graphs if each in set(checks["graph"])):
            axes = blank_axes(3, 3)
            plot_fit_checks(self.draws, graph=graph, checks=checks, axes=axes)
            images.append(image_of(axes, graph))
        return images, checks.attrs["warnings"]

    def _matrices(self, graph: str) -> Image:
        axes = blank_axes(5.5, 2)
        for ax, sort in zip(axes, (False, True), strict=True):
            wiring.plot_matrix(self.layout, graph=graph, sort=sort, ax=ax)
            ax.set_title("sorted by type" if sort else "in the order given", fontsize=10)
        return image_of(axes, graph)

    def _rings(self, graph: str) -> Image:
        distances = np.unique(linked_distances(self.draws, graph, [0.25, 0.9]))
        axes = blank_axes(5.7 if len(distances) > 1 else 7, len(distances))
        for ax, distance in zip(axes, distances, strict=True):
            ring.plot_ring(
                self.layout,
                graph=graph,
                distance=distance,
                min_probability=self.thresholds[graph],
                depth=self.depth,
                truth=self.truth,
                ax=ax,
            )
        return image_of(axes, graph)

    def _curves(self, graph: str) -> Image:
        axes = blank_axes(2.7, 4)
        wiring.plot_block_curves(self.layout, graph=graph, axes=axes)
        return image_of(axes, graph)

    def _coassignment(self) -> Image:
        (ax,) = blank_axes(7.6)
        certainty.plot_coassignment(self.layout, truth=self.truth, ax=ax)
        return image_of([ax])

    def _certainty(self) -> Image:
        axes = blank_axes(2.6, 2)
        certainty.plot_confidence(self.draws, types=self.table, ax=axes[0])
        certainty.plot_type_count(self.draws, ax=axes[1])
        return image_of(axes)

    def _positions(self) -> Image:
        on_a_line = np.asarray(self.draws.connectome.positions).shape[1] == 1
        (ax,) = blank_axes(4.4 if on_a_line else 8 if self.table["type"].nunique() > 12 else 5)
        return image_of([plot_positions(self.layout, ax=ax)])

    def _tree(self) -> Image:
        return image_of([plot_tree(self.layout, ax=blank_axes(4)[0])])

    def _reference(self, truth: pd.Series, graph: str) -> Image:
        extents, columns = {}, []
        if self.draws.connectome.positions is not None:
            # Cells with no reference type are pooled under a non-character, which is then dropped.
            true = by_cell(truth, cell_index(self.draws))
            typings = {
                "found": self.table,
                "reference": true.map(str).where(true.notna(), "\uffff"),
            }
            for name, types in typings.items():
                extent = spatial_extent(self.draws, types=types, depth=self.depth)
                extents[name] = extent.drop("\uffff", errors="ignore")
            columns = list(extents["found"].columns.drop("cells"))
        axes = blank_axes(3.2, 1 + len(columns))
        chains = score_chains(self.draws, truth, graph=graph)
        methods.plot_ari_against_auc({"one chain": chains}, ax=axes[0])
        for ax, column in zip(axes[1:], columns, strict=True):
            methods.plot_extent(extents, column=column, ax=ax)
        return image_of(axes, graph)

    def _traces(self) -> Image:
        return image_of(certainty.plot_traces(self.draws, axes=blank_axes(2.8, 2)))
