"""How long each kind of model is sampled by default. It follows the data, and never the machine."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from connectotype.datasets.connectome import Connectome
from connectotype.models.choices import PAIRS, PARTNERS
from connectotype.samplers.schedule import Schedule, lingering, mild, steady
from connectotype.samplers.settings import Settings

DEFAULT_CHAINS = 8
# Names come in halfway through tuning, and the cells then need as long again to settle about them.
TUNE_WITH_NAMES = 60
#: So many names give a better start than any search.
MANY_NAMES = 30
# Among more, a chain of pairs takes a second an iteration.
_MANY_CELLS = 3000


class Effort(NamedTuple):
    """`tune` is from an uninformed start; the next two, from names and from a resolution sweep.

    `tune_per_resolution` is the most iterations at each resolution of that sweep.
    """

    most_links: float
    chains: int
    tune: int
    tune_from_names: int
    tune_from_search: int
    draws: int
    tune_per_resolution: int
    exact_per_resolution: int
    search_share: float
    schedule: Schedule


_PARTNER_EFFORTS = (
    Effort(4_000, 8, 40, 40, 12, 50, 3, 6, 0.4, mild),
    Effort(30_000, 4, 32, 32, 12, 50, 3, 3, 0.5, mild),
    Effort(300_000, 4, 24, 20, 10, 12, 3, 0, 0.5, mild),
    Effort(np.inf, 2, 18, 5, 3, 10, 3, 0, 0.9, steady),
)
SCHEDULES: dict[str, Schedule] = {PAIRS: lingering, PARTNERS: mild}


def count_names(connectome: Connectome) -> int:
    known = connectome.known_types
    return 0 if known is None else len(pd.unique(known[pd.notna(known)]))


def partner_effort(connectome: Connectome) -> Effort:
    return next(each for each in _PARTNER_EFFORTS if connectome.n_links <= each.most_links)


def _choose_pair_effort(connectome: Connectome, searched: bool) -> tuple[Settings, int]:
    n_names, is_large = count_names(connectome), connectome.n_cells > _MANY_CELLS
    settings = Settings(tune=16, draws=6) if is_large else Settings()
    # A few names among many cells are broad classes, which longer tuning does not help.
    if n_names >= (MANY_NAMES if is_large else 1) and pd.isna(connectome.known_types).any():
        settings = Settings(tune=TUNE_WITH_NAMES)
    return settings, DEFAULT_CHAINS // (1 + is_large)


def _choose_partner_effort(connectome: Connectome, searched: bool) -> tuple[Settings, int]:
    effort, n_names = partner_effort(connectome), count_names(connectome)
    # Labels are tried out during tuning, which takes its full length.
    tune = effort.tune_from_search if searched and not n_names else effort.tune
    tune = effort.tune_from_names if n_names >= MANY_NAMES else tune
    settings = Settings(tune=tune, draws=effort.draws, schedule=effort.schedule)
    # Types that a search has just left, with nothing added since, need no other.
    is_plain = (
        not n_names and connectome.sides is connectome.animals is connectome.similarity is None
    )
    share = 0.0 if searched and is_plain and effort.schedule is mild else effort.search_share
    return replace(settings, search_share=share), effort.chains


#: By kind of model: the settings and the number of chains, given whether a search comes first.
EFFORTS: dict[str, Callable[[Connectome, bool], tuple[Settings, int]]] = {
    PAIRS: _choose_pair_effort,
    PARTNERS: _choose_partner_effort,
}
