"""A figure of chosen types for a paper: what each exchanges with their main partners."""

from __future__ import annotations

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import style
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from connectotype.analysis.explanations.profiles import Profiles, unit_of
from connectotype.analysis.explanations.words import HEADINGS
from connectotype.analysis.plots.layout import literal, shorten
from connectotype.analysis.plots.paper.subject import STYLE

_PARTNERS_OF_TYPE, _LEAST_COLUMNS, _MOST_COLUMNS = 3, 12, 40
# In inches: a square of the table, and a letter of a name.
_SQUARE, _LETTER, _LONGEST_NAME = 0.17, 0.07, 40


def figure_of_types(profiles: Profiles, labels: Sequence[int], format: str) -> bytes:
    """A panel for each graph and direction. It grows with the types, so labels keep their size."""
    names = [literal(shorten(name, _LONGEST_NAME)) for name in profiles.typing.names]
    means = profiles.means[list(labels)].toarray().reshape(len(labels), -1, profiles.n_types)
    partners = [_main_partners(each) for each in means.swapaxes(0, 1)]
    rows = [f"{names[label]} ({profiles.typing.sizes[label]:,})" for label in labels]
    margin = (
        _LETTER * max(len(names[label]) for each in (*partners, labels) for label in each) + 0.8
    )
    width = _SQUARE * max(_LEAST_COLUMNS, *map(len, partners)) + margin + 1.6
    height = (_SQUARE * max(len(labels), 4) + margin) * len(partners)
    with style.context(["default", STYLE]):
        figure, content = Figure((width, height), layout="constrained"), io.BytesIO()
        axes = figure.subplots(len(partners), squeeze=False)[:, 0]
        for at, (ax, channel, columns) in enumerate(
            zip(axes, profiles.channels, partners, strict=True)
        ):
            ax.set_title(literal(f"{HEADINGS[channel.direction]} ({channel.graph})"), loc="left")
            if not len(columns):
                ax.set_axis_off()
                continue
            mesh = ax.pcolormesh(means[:, at, columns], cmap="Blues", norm=PowerNorm(0.5, vmin=0))
            ax.set_xticks(
                np.arange(len(columns)) + 0.5, [names[each] for each in columns], rotation=90
            )
            ax.set_yticks(np.arange(len(labels)) + 0.5, rows)
            ax.invert_yaxis()
            ax.tick_params(length=0)
            unit = unit_of(profiles.draws.connectome.graphs[channel.graph])
            figure.colorbar(mesh, ax=ax, label=f"{unit} a cell", aspect=8)
        figure.savefig(content, format=format, dpi=300)
    return content.getvalue()


def _main_partners(means: np.ndarray) -> np.ndarray:
    """Each row's strongest few, and others while there is room; in the order of their best rows."""
    shares = means / means.max(axis=1, keepdims=True).clip(min=1e-30)
    count = int(np.clip(_PARTNERS_OF_TYPE * len(means), _LEAST_COLUMNS, _MOST_COLUMNS))
    chosen = np.argsort(-shares.max(axis=0), kind="stable")[
        : min(count, int(means.any(axis=0).sum()))
    ]
    return chosen[np.argsort(shares[:, chosen].argmax(axis=0), kind="stable")]
