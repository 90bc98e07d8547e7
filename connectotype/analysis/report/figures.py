"""The report's pictures, as PNG images inside the page."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine

from connectotype.analysis.draws import Draws
from connectotype.analysis.explanations.profiles import Profiles
from connectotype.analysis.grouping.assignment import by_cell, cell_index
from connectotype.analysis.grouping.scores import spatial_extent
from connectotype.analysis.plots import certainty, crowds, methods, ring, wiring
from connectotype.analysis.plots.checks import plot_fit_checks
from connectotype.analysis.plots.layout import Layout
from connectotype.analysis.plots.types import plot_positions, plot_tree
from connectotype.analysis.prediction.held_out import score_chains
from connectotype.analysis.rules.curves import linked_distances
from connectotype.forking import results_of

_WIDTH = 11.0  # inches, shown at about 1,050 pixels
_MAX_GRAPHS = 6


class Image(NamedTuple):
    source: str
    graph: str = ""


@dataclass(frozen=True, eq=False)
class Figures:
    """What the pictures are drawn from. `thresholds` is the weakest link shown, by graph."""

    layout: Layout
    profiles: Profiles
    table: pd.DataFrame
    truth: pd.Series | None
    depth: pd.Series | None
    thresholds: dict[str, float]
    checks: pd.DataFrame

    @property
    def draws(self) -> Draws:
        return self.layout.draws

    def render(self, cores: int) -> dict[str, Any]:
        """Images by the name that the page uses. Those that do not apply are left out."""
        draws, graphs = self.draws, list(self.draws.connectome.graphs)[:_MAX_GRAPHS]
        has_positions, crowded = draws.connectome.positions is not None, self.layout.crowded
        # Learned places have no unit, and were chosen to make links short.
        has_curves = draws.has_distance and not draws.places_learned
        checked = [each for each in graphs if each in set(self.checks["graph"])]
        series = {
            "rings": (self._rings, [] if crowded else graphs),
            "matrices": (self._type_matrix if crowded else self._matrices, graphs),
            "curves": (self._curves, graphs if has_curves else []),
            "checks": (self._checks, checked),
        }
        single: dict[str, Callable[[], Image] | None] = {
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
        with style.context(["default", {"font.size": 9}]), warnings.catch_warnings():
            # The tables show every script; a name in a picture may lack a glyph.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            images = iter(results_of([*jobs, *filter(None, single.values())], cores))
        found = {name: [next(images) for _ in among] for name, (_, among) in series.items()}
        return found | {name: draw and next(images) for name, draw in single.items()}

    def _sizes(self) -> Image:
        axes = _axes(2.8, 2)
        crowds.plot_sizes(self.layout, self.table, axes)
        return _image(axes)

    def _type_matrix(self, graph: str) -> Image:
        (ax,) = _axes(9.2)
        crowds.plot_type_matrix(self.layout, self.profiles, graph, ax)
        return _image([ax], graph)

    def _checks(self, graph: str) -> Image:
        axes = _axes(3, 3)
        plot_fit_checks(self.draws, graph=graph, checks=self.checks, axes=axes)
        return _image(axes, graph)

    def _matrices(self, graph: str) -> Image:
        axes = _axes(5.5, 2)
        for ax, sort in zip(axes, (False, True), strict=True):
            wiring.plot_matrix(self.layout, graph=graph, sort=sort, ax=ax)
            ax.set_title("sorted by type" if sort else "in the order given", fontsize=10)
        return _image(axes, graph)

    def _rings(self, graph: str) -> Image:
        distances = np.unique(linked_distances(self.draws, graph, [0.25, 0.9]))
        axes = _axes(5.7 if len(distances) > 1 else 7, len(distances))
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
        return _image(axes, graph)

    def _curves(self, graph: str) -> Image:
        axes = _axes(2.7, 4)
        wiring.plot_block_curves(self.layout, graph=graph, axes=axes)
        return _image(axes, graph)

    def _coassignment(self) -> Image:
        (ax,) = _axes(7.6)
        certainty.plot_coassignment(self.layout, truth=self.truth, ax=ax)
        return _image([ax])

    def _certainty(self) -> Image:
        axes = _axes(2.6, 2)
        certainty.plot_confidence(self.draws, types=self.table, ax=axes[0])
        certainty.plot_type_count(self.draws, ax=axes[1])
        return _image(axes)

    def _positions(self) -> Image:
        on_a_line = np.asarray(self.draws.connectome.positions).shape[1] == 1
        (ax,) = _axes(4.4 if on_a_line else 8 if self.table["type"].nunique() > 12 else 5)
        return _image([plot_positions(self.layout, ax=ax)])

    def _tree(self) -> Image:
        return _image([plot_tree(self.layout, ax=_axes(4)[0])])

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
        axes = _axes(3.2, 1 + len(columns))
        chains = score_chains(self.draws, truth, graph=graph)
        methods.plot_ari_against_auc({"one chain": chains}, ax=axes[0])
        for ax, column in zip(axes[1:], columns, strict=True):
            methods.plot_extent(extents, column=column, ax=ax)
        return _image(axes, graph)

    def _traces(self) -> Image:
        return _image(certainty.plot_traces(self.draws, axes=_axes(2.8, 2)))


def _axes(height: float, count: int = 1) -> list[Axes]:
    return list(Figure((_WIDTH, height), dpi=140).subplots(1, count, squeeze=False)[0])


def _image(axes: list[Axes], graph: str = "") -> Image:
    figure, buffer = axes[0].figure, io.BytesIO()
    assert isinstance(figure, Figure)
    # Measuring text is most of a picture's cost. A layout engine left on a figure does it thrice.
    if any(ax.axison for ax in axes):
        FigureCanvasAgg(figure)
        TightLayoutEngine(pad=0.6, w_pad=1.5).execute(figure)
    else:
        figure.subplots_adjust(0.005, 0.005, 0.995, 0.96, wspace=0.02)
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return Image("data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode(), graph)
