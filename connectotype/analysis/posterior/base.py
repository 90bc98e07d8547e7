"""What every analysis may ask of a posterior, whatever its kind of model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from connectotype.analysis.prediction.pairs import Pairs, is_observed
from connectotype.models.names import TYPE_SIZE
from connectotype.models.record import Record
from connectotype.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

#: From (chain, draw, pre types, post types) to the parameters of those blocks, by name.
BlockSampler = Callable[[int, int, np.ndarray, np.ndarray], dict[str, np.ndarray]]


class ReportWords(NamedTuple):
    """The phrases with which the report describes a kind of model."""

    distance: str  # how the definition of a type treats distance
    curve: str  # where a block's curve comes from
    misfit: str  # which misfits get a warning


class Results(ABC):
    """What `analysis` knows of a run, which stands above it."""

    @property
    @abstractmethod
    def _posterior(self) -> Posterior: ...

    @property
    @abstractmethod
    def typed(self) -> Results: ...

    @property
    @abstractmethod
    def published(self) -> pd.Series | None: ...


class Posterior(ABC):
    """A trace's types, data and likelihoods. `read_posterior` makes one.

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
        The posterior variables that do not depend on how types are labelled.
    reported : DataFrame or None
        The types of the run that it was read from.
    places_learned : bool
        Whether the connectome's positions were learned from the wiring, and not given.
    """

    #: "pairs" or "partners". It is for recording, and not to branch on.
    kind: ClassVar[str]
    words: ClassVar[ReportWords]
    #: Whether a draw holds values for its blocks, so that its types cannot change without them.
    stores_blocks: ClassVar[bool]
    #: The posterior predictive checks that can warn, and the misfit past which each does.
    misfit_limits: ClassVar[Mapping[str, float]]
    #: Whether `log_likelihood` is derived from the types, and is not the one that was fitted.
    approximates_pairs: ClassVar[bool]
    #: The share of the types' description length that they must save to be better than chance.
    description_weight: ClassVar[float]
    #: How many draws suffice for the mean of a block's curve, and for a band around it.
    draws_for_mean: ClassVar[int]
    draws_for_band: ClassVar[int]

    def __init__(self, groups: dict[str, Any], record: Record) -> None:
        self.groups, self._record = groups, record
        self._variables = variables = groups["posterior"]
        self.reported: pd.DataFrame | None = None
        self._arrays: dict[str, np.ndarray] = {}
        self.types = self.array(record.types_name)
        self.connectome = record.connectome
        self.known_names = record.known_names
        self.label_free = [
            str(name)
            for name, each in variables.items()
            if each.ndim == 2 + (TYPE_SIZE in each.dims)
        ]
        self.binning = record.binning
        self.bin_distances, self.bin_edges = record.binning.distances, record.binning.edges
        self.has_distance = record.binning.n_bins > 1
        self.places_learned = record.places_learned
        self.corrects_degrees = record.levels_name is not None

    def array(self, name: str) -> np.ndarray:
        """A posterior variable: (chain, draw, ...)."""
        if name not in self._arrays:
            if name not in self._variables:
                raise InputError(f"The trace lacks {name!r}. Sample without `var_names`.")
            self._arrays[name] = self._variables[name].transpose("chain", "draw", ...).values
        return self._arrays[name]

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
        return self._score_pairs(graph, chain, draw, pre, post, values, bins, pre_type, post_type)

    def link_probability(
        self,
        graph: str,
        chain: int,
        draw: int,
        pre: ArrayLike,
        post: ArrayLike,
        bins: np.ndarray | None = None,
    ) -> np.ndarray:
        """The probability that each pair is linked, in one draw."""
        return -np.expm1(self.log_likelihood(graph, chain, draw, pre, post, 0.0, bins))

    def score_cells(
        self,
        cells: np.ndarray,
        candidates: Mapping[tuple[int, int], np.ndarray],
        *,
        by: np.ndarray | None = None,
        floor: float = -np.inf,
    ) -> np.ndarray:
        """The log-likelihood of each cell's observed pairs, were it alone to take another type.

        A draw's blocks were fitted with the cell in its own type, which favours that one. Memory
        grows with `cells` times all cells.

        Parameters
        ----------
        cells : (cell,) int array
        candidates : mapping of (chain, draw) to (cell, candidate) int array
            The types to try, among those that the draw has occupied.
        by : int array, optional
            A group from 0 for every cell of the connectome, by which partners are summed apart.
        floor : float
            The least that one pair can score, in nats.

        Returns
        -------
        (draw, cell, candidate, channel, group) array
            In nats. The channels are each graph's inputs and then its outputs, or one for an
            undirected graph.
        """
        by = np.zeros(self.connectome.n_cells, np.int64) if by is None else by
        shape, channels = (len(cells), int(by.max()) + 1), []
        n_candidates = next(iter(candidates.values())).shape[1]
        for name, end, rows, partners in self._pairs_of(cells):
            pre, post = (cells[rows], partners) if end == "pre_type" else (partners, cells[rows])
            values = self.connectome.graphs[name].values_at(pre, post)
            pairs, keys = (
                (pre, post, values, self.bin_of(pre, post)),
                rows * shape[1] + by[partners],
            )
            scores = np.empty((len(candidates), len(cells), n_candidates, shape[1]))
            for at, ((chain, draw), types) in enumerate(candidates.items()):
                for candidate, each in enumerate(types.T):
                    logs = self.log_likelihood(name, chain, draw, *pairs, **{end: each[rows]})
                    totals = np.bincount(keys, logs.clip(floor), shape[0] * shape[1])
                    scores[at, :, candidate] = totals.reshape(shape)
            channels.append(scores)
        return np.stack(channels, axis=3)

    def _pairs_of(self, cells: np.ndarray) -> Iterator[tuple[str, str, np.ndarray, np.ndarray]]:
        """By channel: its graph, the cells' end, and each pair's place in `cells` and partner."""
        rows, partners = np.indices((len(cells), self.connectome.n_cells)).reshape(2, -1)
        ends = {"post_type": (partners, cells[rows]), "pre_type": (cells[rows], partners)}
        for name, graph in self.connectome.graphs.items():
            for end in ends if graph.directed else ["pre_type"]:
                observed = is_observed(self.connectome, name, *ends[end])
                yield name, end, rows[observed], partners[observed]

    def link_conditions(self, presence_only: bool) -> pd.DataFrame | None:
        """By cell id, what `link_log_likelihoods` takes as given. None if links cannot be scored.

        Runs can be ranked over links only where these tables are equal.
        """
        return None

    def link_log_likelihoods(
        self, graph: str, links: Pairs, used: Iterable[tuple[int, ...]], presence_only: bool
    ) -> Iterator[np.ndarray]:
        """(link,) for each (chain, draw) of `used`: each link given all the others."""
        raise NotImplementedError("Only a posterior with `link_conditions` scores single links.")

    def affordable(self, n_draws: int) -> int:
        """How many of `n_draws` can be evaluated in reasonable time."""
        return n_draws

    def chains_on_one_scale(self) -> np.ndarray:
        """The largest set of chains whose hyperparameters can be compared."""
        return np.arange(len(self.types))

    def block_probability(
        self, curve: np.ndarray, links: np.ndarray, pairs: np.ndarray
    ) -> np.ndarray:
        """The estimate for a block at a distance, from its mean `curve` and its counts there."""
        return curve

    @abstractmethod
    def curve(
        self,
        graph: str,
        chain: int,
        draw: int,
        pre_type: ArrayLike,
        post_type: ArrayLike,
        distance: ArrayLike,
    ) -> np.ndarray:
        """The probability of a link between usual cells of that draw's types. Arrays broadcast."""

    @abstractmethod
    def block_sampler(self, graph: str, rng: np.random.Generator) -> BlockSampler:
        """A function that gives the parameters of blocks in a draw."""

    @abstractmethod
    def misfit_remedy(self, check: str) -> str:
        """What to try when a check warns: flags that this model takes, and does not have yet."""

    @abstractmethod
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
        """`log_likelihood`, with every default filled in."""
