"""The matrix of types by types, and a type's partners as bars."""

from __future__ import annotations

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.ticker import PercentFormatter

from connectotype.analysis.explanations.profiles import unit_of
from connectotype.analysis.explanations.words import HEADINGS
from connectotype.analysis.plots.layout import ACCENT, INK, literal
from connectotype.analysis.plots.paper.subject import ROW, Page, Subject, name_ticks, new_page

_MOST_TYPES, _WITH_PARTNERS = 100, 30
_MOST_PANELS, _BARS = 12, 12


def matrix(subject: Subject) -> Page:
    """Each sending type's share of what each receiving type gets."""
    profiles, layout = subject.profiles, subject.layout
    graph, count = layout.draws.connectome.graphs[subject.graph], profiles.n_types
    start = [each.graph for each in profiles.channels].index(subject.graph) * count
    received, (shown, note) = profiles.means[:, start : start + count], subject.shown(_MOST_TYPES)
    if subject.chosen and len(shown) < _WITH_PARTNERS:
        totals = received.multiply(layout.typing.sizes[:, None]).tocsr()
        weights = totals[shown].sum(axis=0) + totals[:, shown].sum(axis=1)
        others = np.setdiff1d(np.intersect1d(np.flatnonzero(weights), layout.real), shown)
        main = others[np.argsort(-weights[others], kind="stable")][: _WITH_PARTNERS - len(shown)]
        note += f" With them, the {len(main):,} strongest of their {len(others):,} partners."
        shown = np.union1d(shown, main)
    shares = received[shown][:, shown].toarray().T / received[shown].sum(axis=1).clip(min=1e-30)
    side = max(ROW * len(shown), 2.5) + subject.margin(shown)
    page = new_page(side + 1.2, side + 0.5, note.strip())
    ax, steps = page.subplots(), np.arange(len(shown))
    mesh = ax.pcolormesh(steps, steps, shares, cmap="Blues", norm=PowerNorm(0.5, vmin=0))
    name_ticks(ax, subject.names[shown], subject.names[shown])
    for labels in (ax.get_xticklabels(), ax.get_yticklabels()):
        for at in np.flatnonzero(np.isin(shown, subject.chosen)):
            labels[at].set_fontweight("bold")
    ends = ("Postsynaptic", "Presynaptic") if graph.directed else ("Own", "Partner")
    ax.set(xlabel=f"{ends[0]} {subject.noun}", ylabel=f"{ends[1]} {subject.noun}", aspect="equal")
    ax.set_title(literal(subject.graph))
    ax.spines[:].set(visible=True, linewidth=0.4)
    label = f"Share of the column's {'input' if graph.directed else unit_of(graph)}"
    shrink = min(1, 2.5 / side)
    page.colorbar(mesh, ax=ax, label=label, shrink=shrink, pad=0.02, format=PercentFormatter(1, 0))
    return page


def partners(subject: Subject) -> Page:
    """A row for each type: what one of its cells exchanges with its main partners."""
    profiles, layout = subject.profiles, subject.layout
    shown, note = subject.shown(_MOST_PANELS if subject.chosen else 3)
    channels = [at for at, each in enumerate(profiles.channels) if each.graph == subject.graph]
    main = profiles.strongest(shown, _BARS)
    unit = unit_of(layout.draws.connectome.graphs[subject.graph]).capitalize()
    note = f"{note * (len(shown) != len(subject.chosen))} Lines are 90% intervals of the mean."
    width = len(channels) * (2.2 + subject.margin(main["partner"].to_numpy()))
    page = new_page(max(width, 4.5), len(shown) * (ROW * _BARS + 0.95) + 0.2, note.strip())
    for label, axes in zip(
        shown, page.subplots(len(shown), len(channels), squeeze=False), strict=True
    ):
        for channel, ax in zip(channels, axes, strict=True):
            rows = main[(main["own"] == label) & (main["channel"] == channel)]
            ax.barh(range(len(rows)), rows["synapses"], color=ACCENT, alpha=0.55)
            ax.hlines(range(len(rows)), rows["low"], rows["high"], color=INK, linewidth=0.7)
            name_ticks(ax, None, subject.names[rows["partner"]])
            ax.set(ylim=(_BARS - 0.5, -0.5), xlim=(0, None))
            verb = HEADINGS[profiles.channels[channel].direction].lower()
            ax.set_title(f"{subject.names[label]} (n = {layout.typing.sizes[label]:,}) {verb}")
            ax.set_xlabel(f"{unit} per cell ({rows['share'].sum():.0%} of all are shown)")
    return page
