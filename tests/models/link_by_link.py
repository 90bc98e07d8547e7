"""Small models of partners, each with its density worked out one link at a time."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pymc as pm
from scipy import stats
from scipy.special import logsumexp

import connectotype as ct
from connectotype.models.compiled.model import compile_model
from connectotype.models.partners.terms import PRIOR_STEPS, UNNAMED_DECAY_SIZE
from tests.samplers.enumeration import log_restaurant
from tests.wired import connectome_of, graph_of

BONUS, REPEAT, BETWEEN, BEYOND = 0.4, 0.7, 0.8, 3.0
KIN, AFFINITIES, FOUNDERS = [(0, 3), (1, 2), (3, 4)], [1.5, -0.5, 0.75], [1, 4]
MEANS, WEIGHTS = np.array([-1.0, 0.3, 1.5]), np.array([1.0, 3.0, 2.0])
USUAL = {"alpha": 1.3, "concentration": 1.7, "discount": 0.35, "within": 0.9, "spread": 1.2}
PRIORS = {
    "alpha": (lambda name: pm.Gamma(name, 3, 2), stats.gamma(3, scale=0.5)),
    "concentration": (lambda name: pm.LogNormal(name, 0.5, 1), stats.lognorm(1, scale=np.exp(0.5))),
    "discount": (lambda name: pm.Beta(name, 2, 3), stats.beta(2, 3)),
    "within": (lambda name: pm.Uniform(name, 0.3, 2), stats.uniform(0.3, 1.7)),
    "spread": (lambda name: pm.Uniform(name, 0.3, 3), stats.uniform(0.3, 2.7)),
}


def log_choices(ends, types, regions, concentration, discount):
    """Each (cell, partner) in turn picks the partner's type, and then the partner."""
    total, chosen = 0.0, Counter()
    for cell, partner in ends:
        own, kind = types[cell], types[partner]
        row = [count for (first, _), count in chosen.items() if first == own]
        of_kind = [(one, other) for one, other in ends if types[other] == kind]
        weight = (concentration + discount * len(row)) * np.exp(BONUS) * len(of_kind) / len(ends)
        weight = chosen[own, kind] - discount if chosen[own, kind] else weight
        chosen[own, kind] += 1
        near = [other for one, other in of_kind if regions[one] == regions[cell]]
        total += np.log(weight / (concentration + sum(row)) * near.count(partner) / len(near))
    return total


def log_marks(marks, within):
    """Of one block: (link, mark)."""
    covariance = within**2 * np.eye(len(marks)) + BETWEEN**2
    return sum(stats.multivariate_normal(cov=covariance).logpdf(each) for each in marks.T)


@dataclass(frozen=True)
class Case:
    """`graphs` holds, for each graph, whether it is directed and its number of marks."""

    n_cells: int = 9
    graphs: tuple = ((True, 0),)
    sides: bool = False
    n_regions: int = 1
    trait: bool = False
    coarsening: bool = False
    resemblance: float = 0.0
    kinship: bool = False
    within: tuple = ()
    known: tuple = ()
    free: tuple = tuple(PRIORS)
    slots: int | None = None

    def random(self, stream):
        return np.random.default_rng([stream, self.n_cells])

    @cached_property
    def connectome(self):
        size, rng = self.n_cells, self.random(0)
        graphs = {
            f"graph{at}": graph_of(rng.random((size, size)) < 0.45, directed)
            for at, (directed, _) in enumerate(self.graphs)
        }
        known = np.array([*self.known, *[None] * (size - len(self.known))], dtype=object)
        return replace(
            connectome_of(np.zeros((size, size))),
            graphs=graphs,
            sides=np.arange(1, size + 1) % 3 - 1 if self.sides else None,
            known_types=known if self.known else None,
        )

    @cached_property
    def marks(self):
        graphs = zip(self.connectome.graphs.values(), self.graphs, strict=True)
        return [self.random(1).integers(-24, 24, (len(g.pre), n)) / 16 for g, (_, n) in graphs]

    @cached_property
    def regions(self):
        return np.arange(self.n_cells) % self.n_regions

    @cached_property
    def observed(self):
        return np.r_[self.random(2).normal(size=self.n_cells - 1), np.nan]

    @cached_property
    def strengths(self):
        """`strength` and `unnamed`."""
        return self.random(3).integers(0, 4, (2, self.n_cells)) / 4

    @cached_property
    def values(self):
        return np.array([*self.within, *[None] * (self.n_cells - len(self.within))], dtype=object)

    @cached_property
    def model(self):
        with pm.Model() as model:
            at = USUAL | {name: PRIORS[name][0](name) for name in self.free}
            types = ct.CRP("types", at["alpha"], self.connectome, slots=self.slots or self.n_cells)
            for (name, graph), marks in zip(
                self.connectome.graphs.items(), self.marks, strict=True
            ):
                ct.Partners(
                    name,
                    at["concentration"],
                    at["discount"],
                    types=types,
                    observed=graph,
                    marks=[(marks, at["within"], BETWEEN)] if marks.size else [],
                    regions=self.regions,
                    bonus=BONUS,
                    repeat_bonus=REPEAT,
                )
            if self.trait:
                about = {"types": types, "observed": self.observed}
                ct.Trait("first", pm.Normal.dist, MEANS, at["spread"], weights=WEIGHTS, **about)
                ct.Trait("second", pm.Normal.dist, MEANS[:2], 2.0 + self.regions, **about)
            if self.coarsening:
                ct.Coarsening(
                    self.strengths[0], types=types, beyond=BEYOND, unnamed=self.strengths[1]
                )
            if self.resemblance:
                ct.Resemblance(self.resemblance, types=types)
            if self.kinship:
                ct.Kinship(
                    KIN, AFFINITIES, types=types, founders=FOUNDERS, stakes=self.strengths[1]
                )
            if self.within:
                ct.Within(self.values, types=types)
        return model

    @cached_property
    def compiled(self):
        return compile_model(self.model)

    def log_density(self, types, **hypers):
        """Of the partition, given the hyperparameters and the known types."""
        at, known = USUAL | hypers, self.known
        named = [(name, kind) for name, kind in zip(known, types, strict=False) if name]
        names, kinds = [name for name, _ in named], {kind for _, kind in named}
        if not len(set(named)) == len(set(names)) == len(kinds):
            return -np.inf
        if len(set(types)) > (self.slots or self.n_cells):
            return -np.inf
        total = log_restaurant(types, at["alpha"]) - log_restaurant(names, at["alpha"])
        for graph, marks in zip(self.connectome.graphs.values(), self.marks, strict=True):
            sides = self.connectome.sides if self.sides else np.zeros(self.n_cells)
            crossing = sides[graph.pre] + sides[graph.post] == 1
            for part in (crossing, ~crossing):
                links = list(zip(graph.pre[part], graph.post[part], strict=True))
                total += self._log_links(links, graph.directed, marks[part], types, at)
        for kind in set(types):
            cells = types == kind
            if self.trait:
                seen = self.observed[cells, None]
                first = np.nansum(stats.norm.logpdf(seen, MEANS, at["spread"]), axis=0)
                second = stats.norm.logpdf(seen, MEANS[:2], 2.0 + self.regions[cells, None])
                total += logsumexp(first, b=WEIGHTS / 6) + logsumexp(np.nansum(second, 0), b=0.5)
            if self.coarsening:
                strength, unnamed = self.strengths[:, cells].sum(axis=1)
                unnamed *= np.exp(-cells.sum() / UNNAMED_DECAY_SIZE)
                total += strength * np.log(1 + cells.sum() / BEYOND) - unnamed * (kind not in kinds)
            if self.kinship:
                total -= self.strengths[1, cells].sum() * cells[FOUNDERS].sum()
                total += sum(
                    affinity
                    for pair, affinity in zip(KIN, AFFINITIES, strict=True)
                    if cells[list(pair)].all()
                )
            if len(set(self.values[cells]) - {None}) > 1:
                return -np.inf
        return total - (self._shortfall(types) if self.resemblance else 0)

    def _shortfall(self, types):
        """By how much the names of the cells' types fall short of their likeliest ones."""
        term, known, total = self.compiled.name_prior, self.compiled.known, 0
        assert term.affinities.any()
        name_of = dict(zip(types[known >= 0], known[known >= 0], strict=True))
        for cell in np.flatnonzero(np.isin(types, list(name_of))):
            affinities = dict(zip(term.names[cell], term.affinities[cell], strict=True))
            total += max(affinities.values()) - affinities.get(name_of[types[cell]], 0)
        return total / PRIOR_STEPS

    def _log_links(self, links, directed, marks, types, at):
        back, process = [link[::-1] for link in links], (at["concentration"], at["discount"])
        views = [links, back] if directed else [links + back]
        total = sum(log_choices(ends, types, self.regions, *process) for ends in views) / 2
        blocks = [(tuple if directed else frozenset)(types[list(link)]) for link in links]
        total += REPEAT * sum(count > 1 for count in Counter(blocks).values())
        for block in set(blocks) if marks.size else ():
            total += log_marks(marks[[each == block for each in blocks]], at["within"])
        return total

    def typings(self, count):
        """Random typings that keep the known types, with labels from 0 and no gaps."""
        rng, known = self.random(4), self.compiled.known
        for n_types in np.resize([3, 1, self.n_cells, 2, 5], count):
            types = np.where(known < 0, rng.integers(n_types, size=self.n_cells), known)
            yield np.unique(types, return_inverse=True)[1]


EVERYTHING = Case(
    graphs=((True, 2), (False, 1), (True, 0)),
    sides=True,
    n_regions=2,
    trait=True,
    coarsening=True,
    resemblance=10.0,
    known=("a", "b", None, "a"),
)
CASES = {
    "directed": Case(),
    "undirected": Case(graphs=((False, 0),)),
    "traits alone": Case(graphs=(), trait=True, coarsening=True),
    "kin": Case(kinship=True),
    "everything": EVERYTHING,
}
