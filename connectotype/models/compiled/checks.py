"""Refuse a model that the kernels cannot treat exactly.

They rest on one property: given the hyperparameters, units are independent and alike.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from connectotype.models.compiled.terms import Term, Values, Variable, WiringTerm, sum_by_unit
from connectotype.models.formulas.formula import RNG, Formula
from connectotype.models.names import BLOCKS, COVARIATES, SLOT_DIMS, TYPES, VALUE
from connectotype.support.errors import ModelError

_PROBE_UNITS = 7
_PROBE_DRAWS = 1024
_SHAPE_ERRORS = (ValueError, IndexError, TypeError)


def check_structure(
    terms: Sequence[Term],
    shared: Mapping[str, frozenset[str]],
    in_slots: Sequence[str],
    of_cells: Sequence[str],
) -> None:
    """Check who depends on whom. `shared` has the inputs of what takes hyperparameters alone."""
    for name, inputs in shared.items():
        for parent in sorted(inputs & {*in_slots, *of_cells, *SLOT_DIMS}):
            raise ModelError(
                f"{name!r} depends on {parent!r} outside any Wiring or Feature, where the sampler "
                "would not see it. Declare evidence about types with one of those, and a prior on "
                "their sizes or number with TypePrior."
            )
    for name in in_slots:
        users = [term.name for term in terms if name in (each.name for each in term.variables)]
        if len(users) != 1:
            raise ModelError(
                f"{name!r} is used by {' and '.join(map(repr, users)) or 'no Wiring or Feature'}. "
                "A variable of blocks or types must belong to exactly one."
            )
    for term in terms:
        foreign_dims = set(TYPES if isinstance(term, WiringTerm) else BLOCKS)
        foreign = {*of_cells, *foreign_dims}
        formulas = {each.name: each.log_prior for each in term.variables}
        for name in (each.name for each in term.variables if each.sample.inputs & foreign_dims):
            raise ModelError(
                f"{name!r} has the wrong dims for {term.name!r}: a Wiring's variables, and those "
                "in their priors, need dims=BLOCKS and a Feature's dims=TYPES, or none at all. "
                "Anything else ties the blocks or types together."
            )
        for name, formula in {term.name: term.likelihood, **formulas}.items():
            for parent in sorted(formula.inputs & foreign):
                raise ModelError(
                    f"{name!r} varies with {parent!r} in {term.name!r}, which ties its blocks or "
                    "types together. They must be independent given the hyperparameters."
                )


def checked_term(term: Term, hyper_draws: Sequence[Values], rng: np.random.Generator) -> Term:
    """Try a term on a few units, together and one by one, and on every observed value."""
    hypers = hyper_draws[0]
    inputs = term.inputs({}, hypers, _PROBE_UNITS)
    values: Values = {}
    for variable in term.variables:
        _check_prior(term, variable, inputs, values, hypers, rng)

    unit = np.arange(_PROBE_UNITS)
    case = rng.integers(term.n_cases, size=_PROBE_UNITS)

    def alone() -> list[float]:
        return [term.pointwise(values, hypers, unit[[i]], case[[i]])[0] for i in unit]

    def in_a_row() -> np.ndarray:
        about = {name: each[None, case] for name, each in term.cases.items()}
        fits = term.likelihood(_as_row(values, hypers) | about)
        return np.fmax(np.broadcast_to(fits, (1, _PROBE_UNITS))[0], -np.inf)

    if not _agree(lambda: term.pointwise(values, hypers, unit, case), alone) or (
        isinstance(term, WiringTerm) and not _agree(in_a_row, alone)
    ):
        names = ", ".join(repr(each.name) for each in term.variables)
        raise ModelError(
            f"The likelihood of {term.name!r} mixes the values of {names or 'its arguments'} "
            "across blocks, types or pairs. It must treat each element on its own."
        )
    flat = replace(term, broadcasts=False)
    if not _agree(
        lambda: term.table(values, hypers, _PROBE_UNITS, case[:5]),
        lambda: flat.table(values, hypers, _PROBE_UNITS, case[:5]),
    ):
        term = flat
    _check_support(term, hyper_draws, rng)
    if isinstance(term, WiringTerm) and not term.directed:
        _check_both_ways(term, values, hypers)
    return term


def _check_both_ways(term: WiringTerm, values: Values, hypers: Values) -> None:
    """A pair without direction must be as likely from one end as from the other."""
    tissue = term.graph.tissue
    if tissue.classes is None:
        return
    zeros = np.arange(tissue.n_bins * len(tissue.products))
    table = term.table(values, hypers, _PROBE_UNITS, zeros).reshape(_PROBE_UNITS, tissue.n_bins, -1)
    if not np.allclose(table, table[:, tissue.mirror]):
        covariates = zip(COVARIATES, tissue.classes.names, tissue.classes.values, strict=False)
        names = [
            repr(name)
            for key, name, each in covariates
            if key in term.likelihood.inputs and not np.allclose(each, each[tissue.mirror])
        ]
        raise ModelError(
            f"{term.name!r} has no direction, but its likelihood changes with the end from which "
            f"{' or '.join(names)} is taken. Use what is the same both ways, such as the sum of "
            "the two cells' values or the square of an offset."
        )


def check_chance_of_zero(term: Term, sampler: Formula, hyper_draws: Sequence[Values]) -> None:
    """Refuse a density: its value at zero would be read as the probability of no link."""
    rng, unit = np.random.default_rng(0), np.arange(_PROBE_DRAWS)
    absent = np.flatnonzero(term.cases[VALUE] == 0)
    for hypers in hyper_draws if len(absent) else ():
        values, case = term.draw(hypers, len(unit), rng), rng.choice(absent, len(unit))
        if (term.pointwise(values, hypers, unit, case) > 1e-9).any():
            break
        inputs = term.inputs(values, hypers, len(unit)) | {RNG: rng}
        try:
            if not sampler(inputs | {k: each[case, None] for k, each in term.cases.items()}).all():
                return
        except (NotImplementedError, KeyError, ValueError):
            return  # A distribution need not have draws.
    if len(absent):
        raise ModelError(
            f"The likelihood of {term.name!r} is a continuous density, so it gives no probability "
            "that a pair is zero, which means no link. Use a discrete distribution, or a hurdle "
            "such as pm.HurdleLogNormal or pm.HurdleGamma."
        )


def _as_row(values: Values, hypers: Values) -> Values:
    """Blocks that share a pre type. Kernels hold blocks in a column, which hides sums over rows."""
    lengths = dict(zip(BLOCKS, np.array([1, _PROBE_UNITS]), strict=True))
    return {**hypers, **lengths, **{name: value[None] for name, value in values.items()}}


def _agree(first: Callable[[], object], second: Callable[[], object]) -> bool:
    try:
        one, other = np.asarray(first()), np.asarray(second())
    except _SHAPE_ERRORS:
        return False
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-9, equal_nan=True)


def _check_prior(
    term: Term,
    variable: Variable,
    inputs: dict[str, np.ndarray],
    values: Values,
    hypers: Values,
    rng: np.random.Generator,
) -> None:
    """Draw `variable` into `inputs` and `values`, and check that each unit stands alone."""

    def together() -> np.ndarray:
        inputs[variable.name] = variable.draw(inputs, rng)
        values[variable.name] = term.flat(inputs[variable.name])
        return sum_by_unit(variable.log_prior(inputs))

    def alone() -> list[float]:
        units = [{name: each[[i]] for name, each in values.items()} for i in range(_PROBE_UNITS)]
        return [variable.log_prior(term.inputs(unit, hypers, 1)).sum() for unit in units]

    def in_a_row() -> np.ndarray:
        return sum_by_unit(variable.log_prior(_as_row(values, hypers))[0])

    if not _agree(together, alone) or (
        isinstance(term, WiringTerm) and not _agree(in_a_row, alone)
    ):
        raise ModelError(
            f"The prior of {variable.name!r} differs between slots or ties them together. Labels "
            "are arbitrary, so every block or type needs the same prior, given hyperparameters."
        )


def _check_support(term: Term, hyper_draws: Sequence[Values], rng: np.random.Generator) -> None:
    observed = term.cases[VALUE]
    pending = term.graph.possible() if isinstance(term, WiringTerm) else np.arange(term.n_cases)
    for hypers in hyper_draws:
        table = term.table(term.draw(hypers, 32, rng), hypers, 32, pending)
        pending = pending[~np.isfinite(table).any(axis=0)]
        if not len(pending):
            return
    raise ModelError(
        f"The likelihood of {term.name!r} gives the observed value {observed[pending[0]]} no "
        "probability. Choose a distribution that covers the data, zero for absent pairs included."
    )
