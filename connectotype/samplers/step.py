"""The PyMC step method that a bare `pm.sample()` picks for a block model."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, Competence
from pymc.util import get_value_vars_from_user_vars

from connectotype.models.compiled.model import compile_model
from connectotype.models.compiled.terms import Term, Values, Variable
from connectotype.models.declaration import DataWatch, find_declaration
from connectotype.models.names import SLOT_DIMS, TOTAL_LOG_LIKELIHOOD
from connectotype.samplers.chain import Chain
from connectotype.samplers.effort import SCHEDULES
from connectotype.samplers.pairs.recipe import STATISTICS
from connectotype.samplers.partners.checks import unsettled_warnings
from connectotype.samplers.schedule import Schedule
from connectotype.samplers.settings import Settings
from connectotype.samplers.state import State
from connectotype.support.compat import StartsChains
from connectotype.support.errors import ModelError

Point = dict[str, np.ndarray]
# Of 24 iterations, few would be left for search from a rough start.
_SEARCH_SHARE = 0.7


def _bounds(variable: Variable) -> frozenset[str]:
    """The other variables that its transform depends on."""
    return frozenset() if variable.forward is None else variable.forward.inputs - {variable.name}


def _marked(statistics: Mapping[str, Any]) -> dict[str, Any]:
    """With a second name for ``log_likelihood``, which ArviZ does not move to another group."""
    return {**statistics, TOTAL_LOG_LIKELIHOOD: statistics["log_likelihood"]}


class AnnealedStep(StartsChains, BlockedStep):
    """Samples types, blocks and hyperparameters, annealing the likelihood during tuning.

    One step runs all the kernels because they share a temperature and the same counts. Variables
    outside the block model are left to PyMC's own steps.

    Parameters
    ----------
    vars : list of variables, optional
        By default, all that the block model involves.
    auxiliary : int
        Algorithm 8's auxiliary classes.
    schedule : callable, optional
        The temperature, given the share of annealing done (0 to 1). By default a model of pairs
        starts at 64, and a model of partners at 1.5.
    anneal : int, optional
        Iterations of annealing. By default all of tuning on PyMC 6, and 24 on PyMC 5, which
        does not tell a step how long tuning is.
    search, split_merge, presence_first : bool
        Switch off the moves that the paper lacks.
    """

    name = "annealed_step"
    default_blocked = True
    stats_dtypes_shapes: Any = _marked({name: (dtype, []) for name, dtype in STATISTICS.items()})

    def __new__(cls, vars: Any = None, **options: Any) -> AnnealedStep:
        return super().__new__(cls, *([] if vars is None else [vars]), **options)

    def __init__(
        self,
        vars: Any = None,
        *,
        auxiliary: int = Settings.auxiliary,
        schedule: Schedule | None = None,
        anneal: int | None = None,
        search: bool = True,
        split_merge: bool = True,
        presence_first: bool = True,
        model: pm.Model | None = None,
        rng: Any = None,
        initial_point: Any = None,
        compile_kwargs: Any = None,
        blocked: bool = True,
    ) -> None:
        self._declared = model = pm.modelcontext(model).root
        self._compile()
        ours = [model.rvs_to_values[rv] for rv in model.free_RVs if self.competence(rv, False)]
        self.vars = ours if vars is None else get_value_vars_from_user_vars(vars, model)
        for value in (each for each in ours if each not in self.vars):
            raise ModelError(
                f"{model.values_to_rvs[value].name!r} is part of the block model but was given to "
                "another step, which would see idle slots and no temperature. Leave it to this one."
            )
        self._keys = {rv.name: model.rvs_to_values[rv].name for rv in model.free_RVs}
        self._held = {rv.name for rv in model.free_RVs if model.rvs_to_values[rv] not in self.vars}
        self._anneal = anneal
        model_is_plain = self._model.known.max() < 0 and not self._model.kinships
        self._settings = Settings(
            search_share=0.0 if self._starts and model_is_plain else _SEARCH_SHARE,
            auxiliary=auxiliary,
            schedule=SCHEDULES[self._model.kind] if schedule is None else schedule,
            search=search,
            split_merge=split_merge,
            presence_first=presence_first,
        )
        self.start_chain(rng, None)

    def _compile(self) -> None:
        model = self._declared
        self._model = compile_model(model, every_slot_stored=True)
        observed = [model.rvs_to_values[rv] for rv in model.observed_RVs]
        parts = model.basic_RVs, model.potentials, model.deterministics, model.data_vars, observed
        declaration = find_declaration(model)
        self._starts, self._connectome = declaration.starts, declaration.connectome
        self._data = DataWatch(each for part in parts for each in part)

    @staticmethod
    def competence(var: Any, has_grad: bool) -> Competence:
        ours = getattr(var.tag, "in_block_model", False)
        return Competence.IDEAL if ours else Competence.INCOMPATIBLE

    def start_chain(self, rng: Any, tune: int | None) -> None:
        if self._data.changed():
            self._compile()
        # PyMC turns tuning on again only for the outermost step, which may be a compound one.
        self.tune = True
        self.rng = np.random.default_rng(rng)
        length = next(n for n in (self._anneal, tune, Settings.tune) if n is not None)
        self._settings = replace(self._settings, tune=length)
        # Built at the first step, in the process that runs it.
        self._chain: Chain | None = None

    def stop_tuning(self) -> None:
        self.tune = False
        done, planned = self._chain.iteration if self._chain else 0, self._settings.tune
        if 0 < done < planned:
            warnings.warn(
                f"Tuning ended after {done} of {planned} iterations of annealing. Tune for longer, "
                f"or pass step=AnnealedStep(anneal={done}).",
                stacklevel=2,
            )

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        if self._chain is None:
            self._chain = Chain(self._model, self._settings, self.rng)
            self._chain.held, self._chain.current = frozenset(self._held), self._read(point)
            if self._starts and self._has_default_types(point):
                self._chain.begin_at(self._starts[self.rng.integers(len(self._starts))])
            elif self._model.integrated and self._has_default_types(point):
                # Groups dealt at random would merge, and one type has no partners to split it by.
                start = self._chain.recipe.start(self.rng, self._model.known)
                self._chain.current.retype(self._model, start.types, [])
        chain = self._chain
        chain.current.hypers = self._read_hypers(point, chain.current.hypers)
        if not self.tune:
            chain.iteration = max(chain.iteration, self._settings.tune)
        warned = list(chain.warnings)
        stats = chain.advance()
        if chain.has_just_left_coarse_stage:
            chain.warnings += unsettled_warnings(self._model, self._connectome, chain.current)
        for message in set(chain.warnings) - set(warned):
            warnings.warn(message, stacklevel=2)
        return {**point, **self._write(chain)}, [_marked(stats)]

    def _has_default_types(self, point: Point) -> bool:
        key = self._keys[self._model.types_name]
        return np.array_equal(point[key], self._declared.initial_point(random_seed=0)[key])

    def _constrained(self, variable: Variable, point: Point, inputs: Values) -> np.ndarray:
        value = np.asarray(point[self._keys[variable.name]])
        return value if variable.backward is None else np.asarray(variable.constrain(value, inputs))

    def _read_hypers(self, point: Point, current: Values) -> Values:
        """Take from `point` what other steps sample, and anything that `current` lacks."""
        hypers, moved = dict(current), set(self._held)
        for hyper in self._model.hypers:
            if hyper.name in moved or hyper.name not in hypers or _bounds(hyper) & moved:
                hypers[hyper.name] = self._constrained(hyper, point, hypers)
                moved.add(hyper.name)
        return hypers

    def _read(self, point: Point) -> State:
        model, hypers = self._model, self._read_hypers(point, {})
        inputs = {**hypers, **dict.fromkeys(SLOT_DIMS, np.array(model.slots))}
        values = []
        for term in model.terms:
            first = term.places(model.slots)
            for variable in term.variables:
                inputs[variable.name] = self._constrained(variable, point, inputs)
            values.append({each.name: inputs[each.name][first] for each in term.variables})
        types = np.array(point[self._keys[model.types_name]], dtype=np.int64)
        levels = np.zeros_like(types)
        if model.levels_name is not None:
            levels[:] = point[self._keys[model.levels_name]]
        state = State(types, levels, hypers, values)
        state.retype(model, types, values)
        return state

    def _write(self, chain: Chain) -> Point:
        model, draw = self._model, chain.draw()
        inputs = {**draw, **dict.fromkeys(SLOT_DIMS, np.array(model.slots))}
        # Another step's variable keeps its value, so where its bounds moved its transform changes.
        variables = [h for h in model.hypers if h.name not in self._held or _bounds(h) - self._held]
        for term in model.terms:
            inputs |= self._add_idle_slots(term, draw, chain.current)
            variables += term.variables
        point = {name: draw[name] for name in (model.types_name, model.levels_name) if name}
        # Search frees known cells for a while, but other steps need a point of finite density.
        point[model.types_name] = np.where(model.known < 0, point[model.types_name], model.known)
        for variable in variables:
            forward = variable.forward
            point[variable.name] = inputs[variable.name] if forward is None else forward(inputs)
        return {self._keys[name]: np.asarray(value) for name, value in point.items()}

    def _add_idle_slots(self, term: Term, draw: Values, state: State) -> Values:
        """Every slot's values: the chain's where they are in use, else fresh from the prior."""
        shape, in_use = term.units(self._model.slots).shape, term.places(state.n_types)
        full = term.draw(state.hypers, int(np.prod(shape)), self.rng)
        for name, value in full.items():
            full[name] = np.array(value).reshape(shape + value.shape[1:])
            full[name][in_use] = draw[name][in_use]
        return full
