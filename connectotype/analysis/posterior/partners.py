"""The posterior of a model of partners, whose composite likelihood scores links and not pairs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from connectotype.analysis.posterior.base import BlockSampler, Posterior, ReportWords
from connectotype.analysis.prediction.pairs import Pairs
from connectotype.models.choices import PARTNERS
from connectotype.models.record import Record
from connectotype.support.errors import InputError

# These load Numba, which reading types does without, so the methods import them when first needed.
if TYPE_CHECKING:
    from connectotype.analysis.posterior.derived_pairs import DerivedPairs
    from connectotype.analysis.posterior.link_model import LinkModel

_LINKS_TO_COUNT, _LEAST_DRAWS = 50_000_000, 2
# The model takes only the mean and spread of log sizes, so their shape matters little.
_LARGE_MISFIT = 0.25
# The model has no curves. A derived one is a prior that counts for so many pairs beside the data.
_PSEUDO_PAIRS = 4


class PartnerPosterior(Posterior):
    """Scores links under the model that was fitted, and pairs by figures derived from the types."""

    kind = PARTNERS
    words = ReportWords(
        distance="wherever they lie",
        curve="worked out from the types",
        misfit=(
            f"In sizes, over {_LARGE_MISFIT:.0%} gets a warning. The other checks are of chances "
            "for single pairs, which this model works out afterwards: a misfit there makes the "
            "circuit and the links to proofread rougher, and says nothing against the types."
        ),
    )
    misfit_limits = MappingProxyType({"size": _LARGE_MISFIT})
    approximates_pairs = True
    stores_blocks = False
    description_weight = 1.0
    # Curves follow from the types alone, which hardly change within a chain.
    draws_for_mean, draws_for_band = 8, 24

    def __init__(self, groups: dict[str, Any], record: Record) -> None:
        super().__init__(groups, record)
        self._derived: dict[str, DerivedPairs] = {}

    def curve(
        self,
        graph: str,
        chain: int,
        draw: int,
        pre_type: ArrayLike,
        post_type: ArrayLike,
        distance: ArrayLike,
    ) -> np.ndarray:
        bins = np.searchsorted(self.bin_edges, distance)
        curve = partial(self._derived_pairs(graph).curve, chain, draw)
        return _call_flat(curve, pre_type, post_type, bins)

    def block_sampler(self, graph: str, rng: np.random.Generator) -> BlockSampler:
        """The blocks were integrated out, so it samples their conditional posterior."""
        return partial(self.link_model(graph).sample_blocks, rng=rng)

    def misfit_remedy(self, check: str) -> str:
        return (
            "It takes the sizes between two types to be log-normal. If they come from several "
            "animals or in several units, keep those apart with --animal-column. Otherwise fit "
            "again with every size set to 1, and trust the types that both fits find."
        )

    def link_conditions(self, presence_only: bool) -> pd.DataFrame | None:
        """Sides, and for each graph its regions and whether sizes go unscored."""
        connectome, records = self.connectome, self._record.partners
        if set(records) != set(connectome.graphs):
            return None
        table = pd.DataFrame(index=connectome.cell_ids)
        table["side"] = 0 if connectome.sides is None else connectome.sides
        # By position, since a lone graph may have another name in another run.
        for number, (_, record) in enumerate(sorted(records.items())):
            table[f"region{number}"] = record.regions
        # Regions and sides may be numbered in any order.
        table = table.sort_index().apply(lambda column: column.factorize()[0])
        for number, (_, record) in enumerate(sorted(records.items())):
            table[f"presence{number}"] = bool(presence_only or not record.law)
        return table

    def link_log_likelihoods(
        self, graph: str, links: Pairs, used: Iterable[tuple[int, ...]], presence_only: bool
    ) -> Iterator[np.ndarray]:
        model = self.link_model(graph)
        keys = pd.Index(model.graph.keys(model.pre, model.post))
        rows = keys.get_indexer(model.graph.keys(links.pre, links.post))
        for chain, draw in used:
            yield model.log_likelihood(chain, draw, presence_only)[rows]

    def link_model(self, graph: str) -> LinkModel:
        """The model that was fitted to a graph, if the trace records it."""
        from connectotype.analysis.posterior.link_model import LinkModel

        if graph not in self._record.partners:
            raise InputError(
                "This run does not record its model of partners: it is of an earlier release, or "
                "was made from another run. Use `block_curves`, or fit again."
            )
        return LinkModel(self, graph, self._record.partners[graph])

    def affordable(self, n_draws: int) -> int:
        """Fewer for a vast graph, where a draw takes seconds to count."""
        return min(n_draws, max(_LINKS_TO_COUNT // max(self.connectome.n_links, 1), _LEAST_DRAWS))

    def block_probability(
        self, curve: np.ndarray, links: np.ndarray, pairs: np.ndarray
    ) -> np.ndarray:
        return (links + _PSEUDO_PAIRS * curve) / (pairs + _PSEUDO_PAIRS)

    def _score_pairs(
        self,
        graph: str,
        chain: int,
        draw: int,
        pre: np.ndarray,
        post: np.ndarray,
        values: ArrayLike,
        bins: np.ndarray,
        pre_type: ArrayLike,
        post_type: ArrayLike,
    ) -> np.ndarray:
        score = partial(self._derived_pairs(graph).log_likelihood, chain, draw)
        return _call_flat(score, pre, post, values, bins, pre_type, post_type)

    def _derived_pairs(self, graph: str) -> DerivedPairs:
        from connectotype.analysis.posterior.derived_pairs import DerivedPairs

        if graph not in self._derived:
            self._derived[graph] = DerivedPairs(self.connectome, graph, self.binning, self.types)
        return self._derived[graph]


def _call_flat(function: Callable[..., np.ndarray], *arrays: ArrayLike) -> np.ndarray:
    """Call a function of flat arrays on arrays that broadcast."""
    broadcast = np.broadcast_arrays(*arrays)
    return function(*(each.ravel() for each in broadcast)).reshape(broadcast[0].shape)
