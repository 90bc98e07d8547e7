"""The posterior of a model of pairs: a stochastic block model with a recorded likelihood."""

from __future__ import annotations

from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from connectotype.analysis.posterior.base import BlockSampler, Posterior, ReportWords
from connectotype.models.choices import PAIRS
from connectotype.models.names import ANIMAL, BLOCKS, OF_CASES
from connectotype.models.pairs.levels import level_steps, pair_ends

_CHUNK = 32_768
_LARGE_MISFIT = 0.15


class PairPosterior(Posterior):
    """Evaluates each graph's recorded likelihood at a draw's block parameters."""

    kind = PAIRS
    words = ReportWords(
        distance="allowing for how far apart the cells are",
        curve="the model",
        misfit=f"Over {_LARGE_MISFIT:.0%} gets a warning.",
    )
    misfit_limits = MappingProxyType(dict.fromkeys(("size", "degree", "distance"), _LARGE_MISFIT))
    approximates_pairs = False
    stores_blocks = True
    # Faint types cannot repay the cost of their uncertain cells. Unlike a composite likelihood,
    # this one fits no noise that would repay half.
    description_weight = 0.5
    draws_for_mean = draws_for_band = 200

    def curve(
        self,
        graph: str,
        chain: int,
        draw: int,
        pre_type: ArrayLike,
        post_type: ArrayLike,
        distance: ArrayLike,
    ) -> np.ndarray:
        """Under degree correction it holds for cells with their type's mean factor.

        Where animals differ, it holds for the one with the most cells. It is the mean over the
        covariates of the pairs at that distance.
        """
        types = self.types[chain, draw]
        sent, received = (
            np.bincount(types, each) / np.bincount(types).clip(min=1)
            for each in self._factors(graph, chain, draw)
        )
        factor = sent[pre_type] * received[post_type]  # type: ignore[index]
        about = 0.0, distance, factor, np.bincount(self.binning.animal).argmax()
        arrays: list[Any] = [pre_type, post_type, *about]
        if (classes := self._record.classes) is None:
            return -np.expm1(self._evaluate(graph, chain, draw, *arrays))
        usual = self._usual_classes[np.searchsorted(self.bin_edges, distance)]
        arrays = [*(np.expand_dims(each, -1) for each in arrays), *classes.values[:, usual]]
        return -np.expm1(self._evaluate(graph, chain, draw, *arrays)).mean(axis=-1)

    @cached_property
    def _usual_classes(self) -> np.ndarray:
        assert self._record.classes is not None
        return self._record.classes.representatives(self.binning.n_bins)

    def block_sampler(self, graph: str, rng: np.random.Generator) -> BlockSampler:
        """It reads the block variables that the model declared."""
        return partial(self._block_values, graph)

    def misfit_remedy(self, check: str) -> str:
        if check == "distance":
            return "Check the positions, or try --curve free or more --bins."
        other = "another --likelihood (in a --model of your own, another law)"
        if check == "size":
            return f"Try {other}, and rank the runs with `connectotype compare`."
        corrected = "" if self.corrects_degrees else "--degree-correction or "
        return f"Try {corrected}{other}, or leave out partly traced cells."

    def chains_on_one_scale(self) -> np.ndarray:
        """The largest set of chains in which most cells have the same factor."""
        if self._record.levels_name is None:
            return super().chains_on_one_scale()
        levels = self.array(self._record.levels_name)
        usual = np.array([np.bincount(chain.ravel()).argmax() for chain in levels])
        return np.flatnonzero(usual == np.bincount(usual).argmax())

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
        (sent, received), animal = self._factors(graph, chain, draw), self.binning.animal
        about = values, self.bin_distances[bins], sent[pre] * received[post], animal[pre]
        classes = self._record.classes
        covariates = () if classes is None else classes.values[:, classes.matrix[pre, post]]
        return self._evaluate(graph, chain, draw, pre_type, post_type, *about, *covariates)

    def _block_values(
        self, graph: str, chain: int, draw: int, pre_type: np.ndarray, post_type: np.ndarray
    ) -> dict[str, np.ndarray]:
        formula = self._record.likelihoods[graph]
        assert formula is not None
        if not self.connectome.graphs[graph].directed:
            pre_type, post_type = np.minimum(pre_type, post_type), np.maximum(pre_type, post_type)
        return {
            name: self.array(name)[chain, draw, pre_type, post_type]
            for name in sorted(formula.inputs - {*OF_CASES, *BLOCKS})
            if BLOCKS[0] in self._variables.variables[name].dims
        }

    def _factors(self, graph: str, chain: int, draw: int) -> np.ndarray:
        """(2, cell): each cell's factor as the first of a pair in this graph, and as the second."""
        record = self._record
        if record.levels_name is None:
            return np.ones((2, self.connectome.n_cells))
        ends = pair_ends(record.n_ends, self.connectome.graphs[graph].directed)
        by_level = record.factors[level_steps(len(record.factors), record.n_ends)[list(ends)]]
        return by_level[:, self.array(record.levels_name)[chain, draw]]

    def _evaluate(self, graph: str, chain: int, draw: int, *arrays: ArrayLike) -> np.ndarray:
        """`arrays` are the two types, and then those of `OF_CASES`."""
        formula = self._record.likelihoods[graph]
        assert formula is not None
        broadcast = np.broadcast_arrays(*arrays)
        pre, post, *about = (array.reshape(-1, 1) for array in broadcast)
        if not self.connectome.graphs[graph].directed:
            pre, post = np.minimum(pre, post), np.maximum(pre, post)
        names = formula.inputs - {*OF_CASES, *BLOCKS}
        drawn = {name: self.array(name)[chain, draw] for name in names}
        of_blocks = [name for name in names if BLOCKS[0] in self._variables.variables[name].dims]
        result = np.empty(pre.shape)
        for start in range(0, len(pre), _CHUNK):
            part = slice(start, start + _CHUNK)
            inputs = {**drawn, **dict(zip(BLOCKS, np.array(pre[part].shape), strict=True))}
            inputs |= {name: drawn[name][pre[part], post[part]] for name in of_blocks}
            for name, array in zip(OF_CASES, about, strict=False):
                inputs[name] = array[part].astype(int if name == ANIMAL else float)
            result[part] = formula(inputs)
        return result.reshape(broadcast[0].shape)
