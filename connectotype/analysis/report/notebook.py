"""A run's summary, as a notebook shows it."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from connectotype.analysis.grouping.assignment import CONFIDENT
from connectotype.analysis.wording import accuracy_in_words, counted

_SHOWN = 8  # types


def summary_card(types: pd.DataFrame, summary: dict[str, Any], folder: Path | None) -> str:
    """A few lines of HTML: what was found, how sure it is, and the largest types."""
    by_type = types.groupby("type")["confidence"].agg(["size", "mean"])
    largest = by_type.sort_values("size", ascending=False, kind="stable").head(_SHOWN)
    facts = [
        f"{(types['confidence'] >= CONFIDENT).mean():.0%} have a confidence of {CONFIDENT} or more."
    ]
    if naming := summary.get("naming"):
        facts.append(accuracy_in_words(naming))
    if scores := summary.get("scores"):
        facts.append(f"ARI against {scores['column']}: {scores['ari']:.2f}.")
    rows = [
        f"<tr><td>{_text(name)}</td><td>{size:,}</td><td>{mean:.0%}</td></tr>"
        for name, size, mean in largest.itertuples()
    ]
    if len(by_type) > _SHOWN:
        rows.append(f'<tr><td colspan="3">and {len(by_type) - _SHOWN:,} more</td></tr>')
    parts = [
        f"<p><b>{counted(len(by_type), 'type')} among {counted(len(types), 'cell')}.</b> "
        f"{_text(' '.join(facts))}</p>",
        f"<table><tr><th>Type</th><th>Cells</th><th>Confidence</th></tr>{''.join(rows)}</table>",
    ]
    if warnings := summary.get("warnings"):
        listed = "".join(f"<p>{_text(each)}</p>" for each in warnings)
        parts.append(
            f"<details><summary>{counted(len(warnings), 'warning')}</summary>{listed}</details>"
        )
    if folder is not None:
        parts.append(f"<p>Stored in <code>{_text(folder)}</code>.</p>")
    # These classes keep MathJax from reading dollar signs in a name.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _text(value: object) -> str:
    return escape(str(value))
