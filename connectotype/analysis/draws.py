"""Read the draws of any declared model from its trace, without the model or PyMC."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from connectotype.models.choices import PARTNERS
from connectotype.models.names import ANIMAL, BLOCKS, CELL, OF_CASES, TOTAL_LOG_LIKELIHOOD
from connectotype.models.pairs.levels import level_rungs, pair_ends
from connectotype.models.record import read_record
from connectotype.support.compat import trace_groups
from connectotype.support.errors import InputError

if TYPE_CHECKING:
    from connectotype.analysis.prediction.from_partners import PartnerPairs

_CHUNK = 32_768
_LINKS_TO_COUNT, _LEAST_DRAWS = 50_000_000, 2


class Draws:
    """A trace's types, data and likelihoods.

    Cells are given by row number, and `chain` and `draw` by position.

    Attributes
    ----------
    types : (chain, draw, cell) int array
    groups : dict of name to Dataset
    connectome : Connectome
        The data as the model saw them.
    known_names : tuple of str
        The names of the labels 0, 1, ... that were given as known types.
    label_free : list of str
        The scalar posterior variables, which do not depend on how types are labelled.
    places_learned : bool
        Whether the connectome's positions were learned from the wiring, and not given.
    of_partners : bool
        Whether the model is one of partners, so that figures for pairs are derived from its types.
    partners : mapping of graph name to PartnerRecord
        What was fitted, if the trace of a model of partners records it.
    """

    def __init__(self, trace: Any) -> None:
        self.groups = groups = trace_groups(trace)
        if "posterior" not in groups or CELL not in groups["posterior"].dims:
            raise InputError("This trace has no types. Give the trace of a model with a CRP.")
        if TOTAL_LOG_LIKELIHOOD in groups.get("sample_stats", ()):
            total = groups["sample_stats"][TOTAL_LOG_LIKELIHOOD]
            groups["sample_stats"] = groups["sample_stats"].assign(log_likelihood=total)
        self._posterior = posterior = groups["posterior"]
        ids = [str(cell) for cell in posterior[CELL].values]
        self._record = record = read_record(groups.get("constant_data", {}), ids)
        self._arrays: dict[str, np.ndarray] = {}
        self.types = self.array(record.types_name)
        self.connectome = record.connectome
        self.known_names = record.known_names
        self.label_free = [str(name) for name, each in posterior.items() if each.ndim == 2]
        self.binning = record.binning
        self.bin_distances, self.bin_edges = record.binning.distances, record.binning.edges
        self.has_distance = record.binning.n_bins > 1
        self.places_learned = record.places_learned
        self.corrects_degrees = record.levels_name is not None
        self.of_partners = record.kind == PARTNERS
        self.kind, self.stores_blocks = record.kind, record.kind != PARTNERS
        self.partners = record.partners
        self._partner_pairs: dict[str, PartnerPairs] = {}

    def array(self, name: str) -> np.ndarray:
        if name not in self._arrays:
            if name not in self._posterior:
                raise InputError(f"The trace lacks {name!r}. Sample without `var_names`.")
            self._arrays[name] = self._posterior[name].transpose("chain", "draw", ...).values
        return self._arrays[name]

    def affordable(self, n_draws: int) -> int:
        """`n_draws`, or fewer for a vast graph, where a draw takes seconds to count."""
        most = max(_LINKS_TO_COUNT // max(self.connectome.n_links, 1), _LEAST_DRAWS)
        return min(n_draws, most) if self.of_partners else n_draws

    def distance(self, pre: ArrayLike, post: ArrayLike) -> np.ndarray:
        return self.binning.distance(np.asarray(pre), np.asarray(post))

    def bin_of(self, pre: ArrayLike, post: ArrayLike) -> np.ndarray:
        return self.binning.bin_of(np.asarray(pre), np.asarray(post))

    def log_likelihood(
        self,
        graph: str,
        chain: int,
        draw: int,
        pre: ArrayLike,
        post: ArrayLike,
        values: ArrayLike | None = None,
        bins: np.ndarray | None = None,
        *,
        pre_type: ArrayLike | None = None,
        post_type: ArrayLike | None = None,
    ) -> np.ndarray:
        """The log-probability of each pair's value: by default the observed one.

        Pass `bins`, from `bin_of`, to save finding them again for each draw. `pre_type` and
        `post_type` score the pairs as if that end had another of this draw's occupied types.
        """
        pre, post = np.asarray(pre), np.asarray(post)
        if values is None:
            values = self.connectome.graphs[graph].values_at(pre, post)
        bins = self.bin_of(pre, post) if bins is None else bins
        types = self.types[chain, draw]
        pre_type = types[pre] if pre_type is None else pre_type
        post_type = types[post] if post_type is None else post_type
        if derived := self._derived(graph):
            arrays = pre, post, values, bins, pre_type, post_type
            return _flatly(partial(derived.log_likelihood, chain, draw), *arrays)
        (sent, received), animal = self._factors(graph, chain, draw), self.binning.animal
        about = values, self.bin_distances[bins], sent[pre] * received[post], animal[pre]
        return self._evaluate(graph, chain, draw, pre_type, post_type, *about)

    def _derived(self, graph: str) -> PartnerPairs | None:
        """The figures for pairs, if the graph's model is one of partners."""
        if self._record.likelihoods[graph] is None and graph not in self._partner_pairs:
            from connectotype.analysis.prediction.from_partners import (
                PartnerPairs,  # It loads Numba.
            )

            derived = PartnerPairs(
                self.connectome, graph, self.binning, self.types, not self._record.names_its_kind
            )
            self._partner_pairs[graph] = derived
        return self._partner_pairs.get(graph)

    def link_probability(
        self,
        graph: str,
        chain: int,
        draw: int,
        pre: ArrayLike,
        post: ArrayLike,
        bins: np.ndarray | None = None,
    ) -> np.ndarray:
        return -np.expm1(self.log_likelihood(graph, chain, draw, pre, post, 0.0, bins))

    def curve(
        self,
        graph: str,
        chain: int,
        draw: int,
        pre_type: ArrayLike,
        post_type: ArrayLike,
        distance: ArrayLike,
    ) -> np.ndarray:
        """The probability of a link between that draw's types. The arguments broadcast.

        Under degree correction it holds for cells with their type's mean factor. Where animals
        differ, it holds for the one with the most cells.
        """
        if derived := self._derived(graph):
            bins = np.searchsorted(self.bin_edges, distance)
            return _flatly(partial(derived.curve, chain, draw), pre_type, post_type, bins)
        types = self.types[chain, draw]
        sent, received = (
            np.bincount(types, each) / np.bincount(types).clip(min=1)
            for each in self._factors(graph, chain, draw)
        )
        factor = sent[pre_type] * received[post_type]  # type: ignore[index]
        about = 0.0, distance, factor, np.bincount(self.binning.animal).argmax()
        return -np.expm1(self._evaluate(graph, chain, draw, pre_type, post_type, *about))

    def block_values(
        self, graph: str, chain: int, draw: int, pre_type: np.ndarray, post_type: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The block variables of a model of pairs, between that draw's types."""
        formula = self._record.likelihoods[graph]
        assert formula is not None
        if not self.connectome.graphs[graph].directed:
            pre_type, post_type = np.minimum(pre_type, post_type), np.maximum(pre_type, post_type)
        return {
            name: self.array(name)[chain, draw, pre_type, post_type]
            for name in sorted(formula.inputs - {*OF_CASES, *BLOCKS})
            if BLOCKS[0] in self._posterior.variables[name].dims
        }

    def chains_on_one_scale(self) -> np.ndarray:
        """The largest set of chains in which most cells have the same factor."""
        if self._record.levels_name is None:
            return np.arange(len(self.types))
        levels = self.array(self._record.levels_name)
        usual = np.array([np.bincount(chain.ravel()).argmax() for chain in levels])
        return np.flatnonzero(usual == np.bincount(usual).argmax())

    def _factors(self, graph: str, chain: int, draw: int) -> np.ndarray:
        """(2, cell): each cell's factor as the first of a pair in this graph, and as the second."""
        record = self._record
        if record.levels_name is None:
            return np.ones((2, self.connectome.n_cells))
        ends = pair_ends(record.n_ends, self.connectome.graphs[graph].directed)
        by_level = record.factors[level_rungs(len(record.factors), record.n_ends)[list(ends)]]
        return by_level[:, self.array(record.levels_name)[chain, draw]]

    def _evaluate(self, graph: str, chain: int, draw: int, *arrays: ArrayLike) -> np.ndarray:
        """`arrays` are the two types, the value, distance, product of factors and animal."""
        formula = self._record.likelihoods[graph]
        assert formula is not None
        broadcast = np.broadcast_arrays(*arrays)
        pre, post, *about = (array.reshape(-1, 1) for array in broadcast)
        if not self.connectome.graphs[graph].directed:
            pre, post = np.minimum(pre, post), np.maximum(pre, post)
        names = formula.inputs - {*OF_CASES, *BLOCKS}
        drawn = {name: self.array(name)[chain, draw] for name in names}
        of_blocks = [name for name in names if BLOCKS[0] in self._posterior.variables[name].dims]
        result = np.empty(pre.shape)
        for start in range(0, len(pre), _CHUNK):
            part = slice(start, start + _CHUNK)
            inputs = {**drawn, **dict(zip(BLOCKS, np.array(pre[part].shape), strict=True))}
            inputs |= {name: drawn[name][pre[part], post[part]] for name in of_blocks}
            for name, array in zip(OF_CASES, about, strict=True):
                inputs[name] = array[part].astype(int if name == ANIMAL else float)
            result[part] = formula(inputs)
        return result.reshape(broadcast[0].shape)


def _flatly(function: Callable[..., np.ndarray], *arrays: ArrayLike) -> np.ndarray:
    """Call a function of flat arrays on arrays that broadcast."""
    broadcast = np.broadcast_arrays(*arrays)
    return function(*(each.ravel() for each in broadcast)).reshape(broadcast[0].shape)
