"""One chain: which kernels run at each iteration, and at what temperature."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from connectotype.errors import InputError
from connectotype.models.names import N_TYPES, SLOT_DIMS
from connectotype.samplers.kernels.blocks import update_units
from connectotype.samplers.kernels.cell_types import update_types
from connectotype.samplers.kernels.hypers import (
    of_likelihoods,
    resting,
    typical_hypers,
    update_hypers,
)
from connectotype.samplers.kernels.split_merge import split_or_merge
from connectotype.samplers.links import Links, gather_links
from connectotype.samplers.search.known_types import impose_known_types
from connectotype.samplers.search.moves import collapse, regroup, search_round
from connectotype.samplers.search.redraw_blocks import expand
from connectotype.samplers.search.rivals import LADDER_STEP, best_of, exchange
from connectotype.samplers.settings import Settings
from connectotype.samplers.state import State, log_likelihood, log_prior

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel

STATISTICS = {
    "temperature": np.float64,
    N_TYPES: np.int64,
    "log_score": np.float64,
    "log_likelihood": np.float64,
    "split_merge_accepted": np.bool_,
}

# Shares of tuning.
_REGROUP_AT = 0.25
_SIMPLIFIED_UNTIL = 0.4
_UNCLAMPED_UNTIL = 0.5
_SETTLED_BY = 0.75
_SEARCH_UNTIL = 0.9

_SWEEP_EVERY = 4
_MOST_SHARPENING_SWEEPS = 40
# The share of cells that a sweep leaves together, once groups are sharp.
_SHARP = 0.8
_STARTING_TYPES = 20
# Without search no type is born, so the paper starts from more than it expects to find.
_STARTING_TYPES_WITHOUT_SEARCH = 100
_LEAST_CELLS_FOR_THREADS = 5000


class Chain:
    """A chain with its own generator and schedule. Its draws do not depend on `threads`.

    Attributes
    ----------
    current : State
    held : collection of str
        Hyperparameters that some other step samples.
    """

    def __init__(
        self,
        model: CompiledModel,
        settings: Settings,
        seed: np.random.SeedSequence | np.random.Generator | int,
        threads: int = 1,
    ) -> None:
        self.model, self.settings, self.rng = model, settings, np.random.default_rng(seed)
        self.iteration, self._settled_types = 0, model.n_cells
        self.warnings: list[str] = []
        self.held: Collection[str] = ()
        self._links = gather_links(model)
        large = model.n_cells >= _LEAST_CELLS_FOR_THREADS
        self._pool = ThreadPoolExecutor(threads) if threads > 1 and large else None
        self.current = self._random_start()
        n_states = (settings.restarts + 1) * settings.replicas if self._searches else 1
        self._rivals = [self._random_start() for _ in range(n_states - 1)]

    @property
    def _searches(self) -> bool:
        return self.settings.search and self.settings.tune > 0 and bool(self.model.terms)

    @property
    def tuning(self) -> bool:
        return self.iteration < self.settings.tune

    @property
    def done(self) -> bool:
        return self.iteration >= self.settings.tune + self.settings.draws

    def _random_start(self) -> State:
        model, rng = self.model, self.rng
        most = _STARTING_TYPES if self.settings.search else _STARTING_TYPES_WITHOUT_SEARCH
        labels = rng.integers(min(most, model.slots), size=model.n_cells)
        types = np.unique(labels, return_inverse=True)[1]
        hypers = typical_hypers(model, rng)
        values = [
            term.draw(hypers, term.n_units(int(types.max()) + 1), rng) for term in model.terms
        ]
        # The level that most cells start at stays the usual one. A middle one leaves room for hubs.
        middle = np.argsort(model.tissue.factors)[len(model.tissue.factors) // 2]
        levels = np.full(model.n_cells, rng.choice([model.tissue.neutral_level, middle]))
        return State(types, levels, hypers, values)

    def _temperature(self, progress: float) -> float:
        temperature = float(self.settings.schedule(progress)) if self.tuning else 1.0
        if not 0 < temperature < np.inf:
            raise InputError(f"The schedule gives the temperature {temperature} at {progress:.2f}.")
        return temperature

    def advance(self) -> dict[str, float]:
        """Run one iteration and return its `STATISTICS`."""
        progress = self.iteration / max(self.settings.tune - 1, 1) if self.tuning else 1.0
        temperature = self._temperature(progress)
        if self._rivals:
            self._advance_rivals(progress, temperature)
        accepted = self._iterate(self.current, progress, temperature)
        self.iteration += 1
        state = self.current
        self._watch(progress)
        state.counts(self.model, self._pool)
        fit = log_likelihood(self.model, state)
        values = temperature, state.n_types, fit + log_prior(self.model, state), fit, accepted
        return dict(zip(STATISTICS, values, strict=True))

    def _watch(self, progress: float) -> None:
        """Warn where the number of types was set by a limit rather than by the data."""
        n_types, warning = self.current.n_types, None
        if progress < _SETTLED_BY:
            self._settled_types = n_types
        elif n_types >= self.model.slots and self.model.slots < self.model.n_cells:
            warning = (
                f"All {self.model.slots} slots for types were in use, so the data may hold more "
                "types than were found. Give CRP more slots."
            )
        elif self._searches and self.tuning and n_types > 1.15 * self._settled_types + 10:
            warning = (
                "The number of types was still rising when search ended, so the data support "
                "finer types than these. Tune for longer to find them."
            )
        if warning and warning not in self.warnings:
            self.warnings.append(warning)

    def _advance_rivals(self, progress: float, temperature: float) -> None:
        """Search from the other starts and at the other temperatures; at the end keep the best."""
        states, replicas = [self.current, *self._rivals], self.settings.replicas
        if progress >= _SEARCH_UNTIL:
            for state in states:
                impose_known_types(self.model, state, self.model.known, self.rng)
            self.current, self._rivals = best_of(self.model, self._links, states, self.rng), []
            return
        ladder = temperature * LADDER_STEP ** np.arange(replicas)
        for index, state in enumerate(self._rivals, start=1):
            self._iterate(state, progress, ladder[index % replicas])
        if progress >= _SIMPLIFIED_UNTIL and self.iteration % _SWEEP_EVERY == 0:
            for first in range(0, len(states), replicas):
                rungs = slice(first, first + replicas)
                states[rungs] = exchange(self.model, self._links, states[rungs], ladder, self.rng)
            self.current, *self._rivals = states

    def _iterate(self, state: State, progress: float, temperature: float) -> bool:
        searching = self._searches and progress < _SEARCH_UNTIL
        held = {*self.held, *resting(self.model, self.iteration)}
        if searching and progress < _SIMPLIFIED_UNTIL:
            # Free this early, a dispersion would grow to explain what the missing types should.
            held |= of_likelihoods(self.model)
        model, links = self._stage(progress)
        if len(model.tissue.factors) == len(self.model.tissue.factors):
            return self._run_kernels(model, links, state, held, temperature, searching)
        levels, state.levels = state.levels, np.zeros_like(state.levels)
        accepted = self._run_kernels(model, links, state, held, temperature, searching)
        state.levels = levels
        return accepted

    def _stage(self, progress: float) -> tuple[CompiledModel, Links]:
        """The model that the kernels see at this point of tuning."""
        if progress < _SIMPLIFIED_UNTIL:
            return self._simplified
        return self._unlabelled if progress < _UNCLAMPED_UNTIL else self.model, self._links

    @cached_property
    def _unlabelled(self) -> CompiledModel:
        """Names would hold the types of a random start in place, so search begins without."""
        known = self.model.known
        if self._searches and known.min() < 0 <= known.max():
            return replace(self.model, known=np.full_like(known, -1))
        return self.model

    @cached_property
    def _simplified(self) -> tuple[CompiledModel, Links]:
        model = self._unlabelled.simplified(self.settings.presence_first)
        return model, self._links if model is self._unlabelled else gather_links(model)

    def _run_kernels(
        self,
        model: CompiledModel,
        links: Links,
        state: State,
        held: set[str],
        temperature: float,
        searching: bool,
    ) -> bool:
        settings, rng, known, clamped = self.settings, self.rng, model.known, model.known >= 0
        impose_known_types(model, state, known, rng)
        if searching and self.iteration == int(_REGROUP_AT * settings.tune):
            self._regroup(model, links, state, temperature)
        swept = False
        if searching and self.iteration % _SWEEP_EVERY != 0:
            search = collapse(model, links, state, temperature, rng)
            swept = not clamped.all() and search_round(search, clamped, rng)
            held = held | expand(search, state, self.held, rng)
        self._update_units(model, state, temperature)
        update_hypers(model, state, temperature, rng, held)
        accepted = False
        if settings.split_merge and not searching and model.n_cells > 1:
            accepted = split_or_merge(model, links, state, known, temperature, rng)
        if not swept:
            self._sweep(model, links, state, temperature)
        return accepted

    def _update_units(self, model: CompiledModel, state: State, temperature: float) -> None:
        terms = zip(model.terms, state.values, state.counts(model, self._pool), strict=True)
        state.values = [
            update_units(term, values, state.hypers, counts, temperature, self.rng)
            for term, values, counts in terms
        ]

    def _sweep(self, model: CompiledModel, links: Links, state: State, temperature: float) -> None:
        clamped, n_auxiliary = model.known >= 0, self.settings.auxiliary
        update_types(model, links, state, clamped, n_auxiliary, temperature, self.rng, self._pool)

    def _regroup(
        self, model: CompiledModel, links: Links, state: State, temperature: float
    ) -> None:
        """Faint groups sharpen by sweeps alone, and search would merge them before they had."""
        if not regroup(model, links, state, self.rng):
            return
        expand(collapse(model, links, state, temperature, self.rng), state, self.held, self.rng)
        for _ in range(_MOST_SHARPENING_SWEEPS):
            before = state.types
            self._update_units(model, state, temperature)
            self._sweep(model, links, state, temperature)
            table = sparse.coo_array((np.ones(model.n_cells), (before, state.types)))
            if table.max(axis=1).sum() > _SHARP * model.n_cells:
                return

    def labelled(self) -> tuple[np.ndarray, np.ndarray]:
        """The types with the known ones first, and the state's type behind each such label."""
        state, known = self.current, self.model.known
        rank = np.full(state.n_types, self.model.n_cells)
        rank[state.types[known >= 0]] = known[known >= 0]
        order = np.argsort(rank, kind="stable")
        return np.argsort(order)[state.types], order

    def draw(self) -> dict[str, np.ndarray]:
        """Every variable of the model, for the occupied types."""
        model, state = self.model, self.current
        types, order = self.labelled()
        draw = {model.types_name: types, N_TYPES: np.array(state.n_types), **state.hypers}
        if model.levels_name is not None:
            draw[model.levels_name] = state.levels.copy()
        for term, values in zip(model.terms, state.values, strict=True):
            units = term.units(state.n_types)
            units = units[np.ix_(*[order] * units.ndim)]
            draw |= {name: value[units] for name, value in values.items()}
        inputs = {**draw, **dict.fromkeys(SLOT_DIMS, np.array(state.n_types))}
        return draw | {name: np.array(formula(inputs)) for name, formula in model.derived.items()}

    def state(self) -> dict[str, np.ndarray]:
        """Plain arrays from which `restore` continues bit for bit."""
        numbers = [self.iteration, self._settled_types, len(self._rivals)]
        progress = [numbers, self.rng.bit_generator.state, self.warnings]
        arrays = {"progress": np.array(json.dumps(progress))}
        for index, state in enumerate([self.current, *self._rivals]):
            arrays |= state.to_arrays(f"{index} ")
        return arrays

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        numbers, self.rng.bit_generator.state, self.warnings = json.loads(str(state["progress"]))
        self.iteration, self._settled_types, n_rivals = numbers
        self.current, *self._rivals = (
            State.from_arrays(self.model, state, f"{index} ") for index in range(n_rivals + 1)
        )
