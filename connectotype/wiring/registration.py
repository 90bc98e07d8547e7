"""Name one animal's cells after another's, whatever their thresholds, units and extents.

Its types are first matched to the names by their blocks. From there, and from other starts, each
cell's totals by named partner are compared with those of each name's labelled cells. The names of
its partners are guesses too, so all are annealed together. Sizes count by their ranks, and a name
that the animal seems to lack is left out of the reference as well. A larger animal is also matched
the other way round, which finds the part of it that the reference covers.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import sparse
from scipy.stats import rankdata

from connectotype.datasets import Connectome, Graph
from connectotype.datasets.animals import shared_graphs
from connectotype.wiring.block_matching import match_blocks
from connectotype.wiring.profiles import indicator

Views = list[sparse.csr_array]
Graphs = list[tuple[Graph, Graph]]

# Cells x names x names. Past this, only the names that blocks matched are compared.
_MOST_WORK = 3e7
# An animal of so many times the cells may hold the reference, in the types of which it fills this.
_LARGER, _INSIDE = 1.4, 0.25
# A few names fit some part of any animal. The search takes dense tables of the animal's types.
_LEAST_NAMES, _MOST_TYPES, _AS_WELL = 10, 3000, 0.8
_ROUNDS, _SINKHORN_STEPS = 25, 15
# In units of cosine: at the first start, at later ones, and at the end.
_FIRST_TEMPERATURE, _RESTART_TEMPERATURE, _FINAL_TEMPERATURE = 0.1, 0.07, 0.02
# Starts differ in how far degrees count, and in the similarity at which a cell may stay unnamed.
_DEGREE_WEIGHTS, _UNNAMED = (0.02, 0.05), (-np.inf, 0.45)
_NOISE, _NOISY_SHARE = 1.5, 0.7
# A name takes at most so many times its share of the reference.
_CAPACITY = 1.2
_RANK_POWER = 0.65
# Over these ranges, names go from fitting to not at all: the `novelty` of the whole animal,
# that of one name, and one cell's cosine.
_NOVEL_ANIMAL, _NOVEL_NAME, _DISSIMILAR = (2.0, 2.6), (4.0, 8.0), (0.25, 0.55)
# The same, for how well a cell's type and its partners fit their names.
_ILL_FITTING = (0.18, 0.38)
_MOST_COMPARED, _BORROWED = 200, 4


class Registration(NamedTuple):
    """How a reference's names fit another animal's cells.

    Attributes
    ----------
    probabilities : (cell, name) array
        A row sums to less than 1 as far as the cell may be of a type that the reference lacks.
    similarity : (cell,) array
        The cosine between each cell and its likeliest name.
    """

    probabilities: np.ndarray
    similarity: np.ndarray


def register(
    reference: Connectome,
    known: np.ndarray,
    animal: Connectome,
    types: np.ndarray,
    shapes: sparse.csr_array | None = None,
) -> Registration:
    """`known` numbers the types of the reference's cells from 0, and is -1 where it has none.

    `types` are the animal's own. `shapes` has the ranks of (cell, reference's cell) that are alike.
    """
    graphs = [(reference.graphs[a], animal.graphs[b]) for a, b in shared_graphs(reference, animal)]
    graphs = [pair for pair in graphs if all(len(each.pre) for each in pair)]
    votes = np.zeros((animal.n_cells, known.max() + 1), np.float32)
    if not graphs:
        return Registration(votes, np.zeros(animal.n_cells))
    if shapes is not None and shapes.nnz:
        votes = (shapes.astype("f4").power(-1) @ indicator(known, known.max() + 1)).toarray()
    # It sets the fit's labels, so it does not follow the sampler's seed.
    rng = np.random.default_rng(0)
    starts = match_blocks([(a, _at_density_of(b, a)) for a, b in graphs], known, types, rng)
    whole = _refine(graphs, known, types, starts, votes, rng)
    is_searchable = known.max() + 1 >= _LEAST_NAMES and types.max() < _MOST_TYPES
    if animal.n_cells <= _LARGER * len(known) or not is_searchable:
        return whole
    part = _register_part(graphs, known, types, votes, rng)
    # The rest of the animal takes the names too if it fits them as well, as a second side does.
    inside = part.probabilities.any(axis=1)
    if inside.all() or not inside.any():
        return part if inside.any() else whole
    rest, found = (
        x.probabilities[at].max(1).mean() for x, at in ((whole, ~inside), (part, inside))
    )
    return whole if rest >= _AS_WELL * found else part


def _register_part(
    graphs: Graphs, known: np.ndarray, types: np.ndarray, votes: np.ndarray, rng: Generator
) -> Registration:
    """Find the reference within a larger animal, by giving its cells the animal's own types."""
    units, sizes = np.unique(known, return_inverse=True)[1], np.bincount(types)[:, None]
    given, starts = indicator(known, known.max() + 1), []
    for each in match_blocks([(b, _at_density_of(a, b)) for a, b in graphs], types, units, rng):
        counts = each.T @ given
        starts.append((counts / np.maximum(counts.sum(1, keepdims=True), sizes / 2))[types])
    inside, found = np.mean(starts[:2], axis=0).sum(axis=1) > _INSIDE, np.zeros_like(votes)
    rows, similarity = np.where(inside, np.cumsum(inside) - 1, -1), np.zeros(len(types))
    graphs = [(theirs, own.renumbered(rows, int(inside.sum()))) for theirs, own in graphs]
    if graphs := [pair for pair in graphs if len(pair[1].pre)]:
        own_types, starts = pd.factorize(types[inside])[0], [x[inside].astype("f4") for x in starts]
        found[inside], similarity[inside] = _refine(
            graphs, known, own_types, starts, votes[inside], rng
        )
    return Registration(found, similarity)


def _refine(
    graphs: Graphs,
    known: np.ndarray,
    types: np.ndarray,
    starts: list[np.ndarray],
    votes: np.ndarray,
    rng: Generator,
) -> Registration:
    """Anneal every cell's name from the best `starts`. `votes` are those of shapes."""
    probabilities = np.zeros(votes.shape)
    is_large = max(len(types), len(known)) * (known.max() + 1) ** 2 > _MOST_WORK
    used = np.max([each.sum(axis=0) for each in (*starts[:2], votes)], axis=0) > 0.2 * is_large
    used = np.flatnonzero(used | (not is_large) | (not used.any()))
    kept = np.isin(known, used) | (known < 0)
    rows = np.where(kept, np.cumsum(kept) - 1, -1)
    graphs = [(theirs.renumbered(rows, int(kept.sum())), own) for theirs, own in graphs]
    given, votes = (known[kept, None] == used).astype(np.float32), votes[:, used]
    weightings = [_Weighting(*_rank_links(graphs, thinned), given) for thinned in (False, True)]

    tried: list[np.ndarray | None] = [each[:, used] for each in starts[: 3 - 2 * is_large]]
    tried += [None] * (not is_large)
    tried += [votes / votes.sum(axis=1, keepdims=True).clip(min=1e-9)] * bool(votes.any())
    ends = [_best_of_starts(weightings, each, 0 * votes, rng) for each in tried]
    best = int(np.argmax([_evaluate(weightings, each).score for each in ends]))
    found = _best_of_starts(weightings, ends[best], _worth_of(votes, ends[best]), rng)
    # A name that only some of the steps found is less sure.
    mean = np.mean([each for each in (tried[best], ends[best], found) if each is not None], axis=0)
    mean = mean if not votes.any() else (mean + found) / 2
    similarity = _evaluate(weightings, found).similarity
    probabilities[:, used] = mean * _fit(weightings, found, mean, similarity, types)[:, None]
    return Registration(probabilities, similarity)


def _worth_of(votes: np.ndarray, guessed: np.ndarray) -> np.ndarray:
    """What votes by shape add to a cosine, by how often they fall on the guessed names."""
    weights = np.sqrt(votes.clip(max=1))
    on_guesses, on_any = (weights * guessed).sum(), weights.mean(axis=0) @ guessed.sum(axis=0)
    return weights * np.float32(
        _FINAL_TEMPERATURE * max(np.log((on_guesses + 1) / (on_any + 1)), 0)
    )


def _fit(
    weightings: list[_Weighting],
    found: np.ndarray,
    mean: np.ndarray,
    similarity: np.ndarray,
    types: np.ndarray,
) -> np.ndarray:
    """(cell,): the chance that the reference has its type at all."""
    novelty = np.min([each.novelty(found) for each in weightings], axis=0)[found.argmax(axis=1)]
    fit = np.interp(novelty, _NOVEL_NAME, (1, 0)) * np.interp(similarity, _DISSIMILAR, (0, 1))
    fit *= np.interp(np.median(novelty), _NOVEL_ANIMAL, (1, 0))
    # Cells that the reference lacks wire with each other, and take names only for want of better.
    own, near = (
        similarity * mean.max(axis=1),
        sum(weightings[0].animal[1:], weightings[0].animal[0]),
    )
    around = (np.bincount(types, own) / np.bincount(types))[types]
    around += (near @ own + 1e-6 * own) / (near.sum(axis=1) + 1e-6)
    return fit * np.interp(around / 2, _ILL_FITTING, (0, 1))


def _at_density_of(graph: Graph, other: Graph) -> Graph:
    """Less its weakest links, if it has far more than `other` would among as many cells."""
    # More cells may be more of the same circuit, or other circuits: halfway between the two.
    times = graph.n_cells / other.n_cells
    return graph.cut_to(len(other.pre) * max(times, times**1.5))


def _rank_links(graphs: Graphs, thinned: bool) -> tuple[Views, Views]:
    """Both animals' links by rank. If `thinned`, those past the sparser one's density fade out."""
    both: tuple[Views, Views] = [], []
    for theirs, own in graphs:
        pair = theirs, _at_density_of(own, theirs) if thinned else own
        density = min(len(each.pre) / each.n_cells for each in pair)
        for views, graph in zip(both, pair, strict=True):
            rank = rankdata(-graph.values) / (
                density * graph.n_cells if thinned else len(graph.pre)
            )
            weights = ((rank + 0.01) ** -_RANK_POWER * np.exp(-rank * thinned)).astype(np.float32)
            sent = sparse.csr_array((weights, (graph.pre, graph.post)), (graph.n_cells,) * 2)
            views += [sent, sent.T.tocsr()] if graph.directed else [(sent + sent.T).tocsr()]
    return both


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(min=1e-9)


def _profiles(views: Views, members: np.ndarray) -> np.ndarray:
    return _unit(np.sqrt(np.hstack([view @ members for view in views])))


def _degrees(views: Views, present: np.ndarray) -> np.ndarray:
    totals = np.column_stack([view @ present for view in views])
    return np.log1p(5 * totals / (present @ totals / present.sum()).clip(min=1e-9))


def _sinkhorn(
    scores: np.ndarray, capacity: np.ndarray, temperature: float, unnamed: float
) -> np.ndarray:
    """Soft names for each cell, by Sinkhorn scaling, with no name over its `capacity`."""
    top = scores.max(axis=1)
    odds = np.exp(((scores - top[:, None]) / temperature).clip(min=-40))
    against, dual = np.exp(((unnamed - top) / temperature).clip(-40, 40)), np.ones_like(capacity)
    for _ in range(_SINKHORN_STEPS):
        total = odds @ dual + against
        dual = np.minimum(1, capacity / (1 / total @ odds)).clip(min=1e-20)
    return (odds * dual / (odds @ dual + against)[:, None]).astype(np.float32)


@dataclass(frozen=True, eq=False)
class _Weighting:
    """One way to weight the links of both animals. `given` is (reference's cell, name)."""

    reference: Views
    animal: Views
    given: np.ndarray

    def presence(self, guessed: np.ndarray) -> np.ndarray:
        """(reference's cell,): how far the animal seems to have cells like it."""
        expected = self.given.sum(axis=0) * min(1, len(guessed) / len(self.given))
        by_name = (guessed.sum(axis=0) / expected).clip(0.02, 1)
        return (self.given @ by_name + 1 - self.given.sum(axis=1)).astype(np.float32)

    def similarity(self, guessed: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(cell, name) cosines in the animal and in the reference, whose names are `members`."""
        theirs = _profiles(self.reference, members * self.presence(guessed)[:, None])
        centres = _unit(self.given.T @ theirs).T
        return _profiles(self.animal, guessed) @ centres, theirs @ centres

    def novelty(self, guessed: np.ndarray) -> np.ndarray:
        """(name,): how many times further its cells lie from its labelled ones than from their own.

        Both distances are to the nearest cell, in 1 less the cosine.
        """
        own, names = _profiles(self.animal, guessed), guessed.argmax(axis=1)
        theirs = _profiles(self.reference, self.given * self.presence(guessed)[:, None])
        distances = np.zeros((2, len(self.given.T)))
        for name in np.unique(names):
            cells = np.flatnonzero(names == name)[:_MOST_COMPARED]
            among_own = own[cells] @ own.T
            among_own[np.arange(len(cells)), cells] = 0
            labelled = theirs[self.given[:, name] > 0]
            # Among fewer labelled cells the nearest is further off, and so it is among fewer own.
            rank = min(max(1, int((names == name).sum()) // len(labelled)), len(own))
            nearest = (own[cells] @ labelled.T).max(axis=1), np.sort(among_own)[:, -rank]
            distances[:, name] = [np.median(1 - each) for each in nearest]
        # A name of few cells borrows the animal's usual distance.
        sizes, usual = (
            np.bincount(names, minlength=len(distances.T)),
            np.median(distances[1, names]),
        )
        noise = (sizes * distances[1] + _BORROWED * usual) / (sizes + _BORROWED)
        return (distances[0] + 0.01) / (noise + 0.01)

    def anneal(
        self,
        start: np.ndarray | None,
        bonus: np.ndarray,
        by_degree: float,
        unnamed: float,
        rng: Generator,
    ) -> np.ndarray:
        sizes, n_cells = self.given.sum(axis=0), self.animal[0].shape[0]
        capacities = sizes * _CAPACITY * max(1, n_cells / len(self.given)), sizes * _CAPACITY
        own_degrees = _degrees(self.animal, np.ones(n_cells, np.float32))
        guessed, members = start, self.given
        temperatures = np.geomspace(
            _FIRST_TEMPERATURE if start is None else _RESTART_TEMPERATURE,
            _FINAL_TEMPERATURE,
            _ROUNDS + 1,
        ).tolist()
        for done, temperature in enumerate(temperatures):
            present = np.ones(len(members), "f4") if guessed is None else self.presence(guessed)
            degrees = _degrees(self.reference, present)
            typical = self.given.T @ degrees / sizes[:, None]
            scores = [
                by_degree * (2 * each @ typical.T - (each**2).sum(1)[:, None] - (typical**2).sum(1))
                for each in (own_degrees, degrees)
            ]
            # At first the reference's names are guessed too, so that both make the same mistakes.
            blurs = start is None and done < _ROUNDS / 2
            if guessed is None:
                scores = [3 * each for each in scores]
            else:
                cosines = self.similarity(guessed, members if blurs else self.given)
                scores = [a + b for a, b in zip(scores, cosines, strict=True)]
            if done < _NOISY_SHARE * _ROUNDS:
                scores[0] += _NOISE * temperature * rng.standard_normal(scores[0].shape, np.float32)
            latest = _sinkhorn(scores[0] + bonus, capacities[0], temperature, unnamed)
            if blurs:
                blurred = _sinkhorn(scores[1], capacities[1], temperature, unnamed)
                members = blurred if guessed is None else (members + blurred) / 2
            guessed = latest if guessed is None else (guessed + latest) / 2
        return latest


class _Evaluation(NamedTuple):
    score: float
    similarity: np.ndarray


def _contrast(similarity: np.ndarray, guessed: np.ndarray) -> float:
    """How much more cells are like their own names than others'. Hubs make all names alike."""
    return float(
        ((guessed * similarity).sum() - similarity.mean(axis=0) @ guessed.sum(axis=0))
        / len(guessed)
    )


def _evaluate(weightings: list[_Weighting], guessed: np.ndarray) -> _Evaluation:
    similarity = np.mean([each.similarity(guessed, each.given)[0] for each in weightings], axis=0)
    best = similarity[np.arange(len(guessed)), guessed.argmax(axis=1)]
    shares = guessed / guessed.sum(axis=1, keepdims=True).clip(min=1e-30)
    return _Evaluation(_contrast(similarity, shares), best)


def _best_of_starts(
    weightings: list[_Weighting],
    start: np.ndarray | None,
    bonus: np.ndarray,
    rng: Generator,
) -> np.ndarray:
    """The mean of several annealings, with nearly all the weight on the best."""
    ways = product(weightings, _DEGREE_WEIGHTS, _UNNAMED)
    tries = np.array(
        [
            weighting.anneal(start, bonus, weight, unnamed, rng)
            for weighting, weight, unnamed in ways
        ]
    )
    scores = np.array([_evaluate(weightings, each).score for each in tries])
    weights = np.exp((scores - scores.max()) / (_FINAL_TEMPERATURE / 2))
    return np.tensordot(weights / weights.sum(), tries, 1).astype(np.float32)
