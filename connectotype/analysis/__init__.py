"""Answers from a trace: types, their certainty, model comparison, prediction and the report.

Names load on first use, so that asking for the types never imports Matplotlib or NetworkX.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from connectotype.support.lazy import lazy_names

if TYPE_CHECKING:
    from connectotype.analysis.checks.diagnostics import diagnose, label_free
    from connectotype.analysis.checks.verdict import check_fit
    from connectotype.analysis.exports.spreadsheet import to_csv
    from connectotype.analysis.grouping.assignment import assign_types, coassignment, type_count
    from connectotype.analysis.grouping.scores import score_types, spatial_extent
    from connectotype.analysis.grouping.tree import TypeTree, type_tree
    from connectotype.analysis.plots.certainty import (
        plot_coassignment,
        plot_confidence,
        plot_traces,
        plot_type_count,
    )
    from connectotype.analysis.plots.checks import plot_fit_checks
    from connectotype.analysis.plots.methods import plot_ari_against_auc, plot_extent
    from connectotype.analysis.plots.ring import plot_ring
    from connectotype.analysis.plots.types import plot_positions, plot_tree
    from connectotype.analysis.plots.wiring import plot_block_curves, plot_matrix
    from connectotype.analysis.prediction.comparison import compare, waic, with_log_likelihood
    from connectotype.analysis.prediction.held_out import (
        Fold,
        score_chains,
        score_held_out,
        split_folds,
    )
    from connectotype.analysis.prediction.links import predict
    from connectotype.analysis.prediction.proofreading import missing_links, spurious_links
    from connectotype.analysis.report.page import render_report
    from connectotype.analysis.rules.blocks import block_parameters
    from connectotype.analysis.rules.circuits import circuit, to_graphml
    from connectotype.analysis.rules.curves import block_curves

__all__ = [
    "Fold",
    "TypeTree",
    "assign_types",
    "block_curves",
    "block_parameters",
    "check_fit",
    "circuit",
    "coassignment",
    "compare",
    "diagnose",
    "label_free",
    "missing_links",
    "plot_ari_against_auc",
    "plot_block_curves",
    "plot_coassignment",
    "plot_confidence",
    "plot_extent",
    "plot_fit_checks",
    "plot_matrix",
    "plot_positions",
    "plot_ring",
    "plot_traces",
    "plot_tree",
    "plot_type_count",
    "predict",
    "render_report",
    "score_chains",
    "score_held_out",
    "score_types",
    "spatial_extent",
    "split_folds",
    "spurious_links",
    "to_csv",
    "to_graphml",
    "type_count",
    "type_tree",
    "waic",
    "with_log_likelihood",
]

__getattr__, __dir__ = lazy_names(__name__)
