"""Where a command's words go: results to standard output, all else to standard error."""

from __future__ import annotations

import json
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def tell(text: str) -> None:
    print(text, file=sys.stderr)


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def print_records(table: pd.DataFrame) -> None:
    """A table as a JSON list of rows, with null for a missing number."""
    rows = table.reset_index().astype(object)
    print_json(rows.where(rows.notna(), None).to_dict("records"))


def print_csv(table: pd.DataFrame, *, index: bool) -> None:
    from connectotype.analysis.exports.spreadsheet import to_csv

    print(to_csv(table, index=index), end="")


def score_line(scores: dict[str, Any]) -> str:
    names = {
        "ari": "ARI",
        "ami": "AMI",
        "homogeneity": "homogeneity",
        "completeness": "completeness",
        "named_rightly": "named rightly",
    }
    figures = ", ".join(f"{names[key]} {scores[key]:.3f}" for key in names if key in scores)
    return f"Against {scores.get('column', '--truth')} ({scores['n_cells']:,} cells): {figures}."
