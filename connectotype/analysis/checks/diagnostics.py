"""Whether the chains agree, in figures and in plain words."""

from __future__ import annotations

import math
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import fdtri

from connectotype.analysis.grouping.assignment import (
    CONFIDENT,
    reported_types,
    types_per_draw,
)
from connectotype.analysis.grouping.partitions import adjusted_rand, spaced_draws
from connectotype.analysis.posterior import Posterior, read_posterior
from connectotype.models.names import N_TYPES
from connectotype.models.record import full_slots_warning, stored_slots
from connectotype.support.compat import arviz_without_numba

_R_HAT_LIMIT, _FAR_APART = 1.1, 1.5
_ESS_PER_CHAIN = 10
_MIN_DRAWS = 4  # ArviZ computes nothing on fewer
# With fewer draws a chain, R-hat's limit rises as its chance excess does, and there is no ESS.
_AMPLE_DRAWS = 50
# The disagreement between chains (1 - ARI) that each pooled chain is taken to make up for.
_DISAGREEMENT_PER_CHAIN = 0.06
# A chain has changed its answer if its first and last draws agree by less than this share of what
# its last two do. Cells in doubt set any two draws apart.
_SAME_ANSWER = 0.9
# Where chains agree so well on the types, variables that lag get only a note.
_SETTLED = 0.95
# These follow the grouping, which is judged by agreement. One stray cell sets chains apart in them.
_OF_GROUPING = (N_TYPES, "log_score", "log_likelihood")


def label_free(trace: Any) -> xr.Dataset:
    """The variables that ignore type labels, for ``az.summary`` and ``az.plot_trace``.

    They are the number of types, the hyperparameters, the log score and the log likelihood.
    """
    draws = read_posterior(trace)
    stats = draws.groups["sample_stats"]
    scores = {name: stats[name] for name in ("log_score", "log_likelihood") if name in stats}
    variables = draws.groups["posterior"][list(draws.label_free)].assign(scores)
    prefixed = [name for name in draws.label_free if name.endswith(f"::{N_TYPES}")]
    return variables.rename(dict.fromkeys(prefixed[:1], N_TYPES))


def diagnose(trace: Any, *, types: pd.DataFrame | None = None) -> dict[str, Any]:
    """Convergence and certainty, as a dict that is valid JSON (None stands for undefined).

    Parameters
    ----------
    trace : Run, InferenceData or DataTree
    types : DataFrame, optional
        The result of `assign_types`, to save computing it again.

    Returns
    -------
    dict
        ``chains`` and ``draws``; ``n_types`` (reported, and the draws' median and 95% interval);
        ``confidence`` (its mean, and the share of cells at 0.9 or more); ``agreement`` (mean ARI
        of draws within a chain, between chains, and of each chain with the reported types);
        ``variables`` (mean, sd, R-hat and, from 50 draws a chain, bulk effective sample size);
        those that are ``unmixed``; ``warnings``, in words.
    """
    draws = read_posterior(trace)
    table = reported_types(draws) if types is None else types
    counts = types_per_draw(draws)
    low, median, high = np.quantile(counts, [0.025, 0.5, 0.975], method="nearest")
    result: dict[str, Any] = {
        "chains": draws.types.shape[0],
        "draws": draws.types.shape[1],
        "n_types": {
            "reported": int(table["type"].nunique()),
            "median": int(median),
            "low": int(low),
            "high": int(high),
        },
        "confidence": {
            "mean": float(table["confidence"].mean()),
            "confident_share": float((table["confidence"] >= CONFIDENT).mean()),
        },
        "agreement": _agreement(draws, table),
        "variables": _convergence(label_free(draws)),
    }
    # Chains may settle on different usual cell factors, which the other variables make up for.
    comparable = draws.chains_on_one_scale()
    variables = result["variables"]
    if len(comparable) < result["chains"]:
        variables = _convergence(label_free(draws).isel(chain=comparable))
    result["unmixed"] = _unmixed(variables, len(comparable), result["draws"])
    result["warnings"] = _warnings(result, _still_climbing(draws))
    slots = stored_slots(draws.groups["constant_data"])
    if slots is not None and counts.max() >= slots and slots < draws.types.shape[2]:
        result["warnings"].append(full_slots_warning(slots))
    temperature = draws.groups["sample_stats"].get("temperature")
    if temperature is not None and float(temperature.max()) > 1:
        result["warnings"].append(
            "Some kept draws were taken above temperature 1, so they are not from the posterior. "
            "Let the schedule end at 1."
        )
    return result


def _agreement(draws: Posterior, table: pd.DataFrame) -> dict[str, Any]:
    n_chains, n_draws, _ = draws.types.shape
    chains = draws.types[:, [draw for _, draw in spaced_draws(1, n_draws, 4)]]
    reported = pd.factorize(table["type"].reindex(draws.connectome.cell_ids))[0]
    within = [adjusted_rand(*two) for chain in chains for two in combinations(chain, 2)]
    # Each chain meets the next few only, so that the cost grows with the chains, not their square.
    between = [
        adjusted_rand(first, second)
        for one, other in combinations(range(n_chains), 2)
        if other - one <= 4
        for first, second in zip(chains[one], chains[other], strict=True)
    ]
    return {
        "within_chains": float(np.mean(within)) if within else None,
        "between_chains": float(np.mean(between)) if between else None,
        "with_reported": [
            float(np.mean([adjusted_rand(draw, reported) for draw in chain])) for chain in chains
        ],
    }


def _convergence(variables: xr.Dataset) -> dict[str, dict[str, float | None]]:
    import arviz as az  # Slow to import, and the other analyses do without.

    def finite(value: Any) -> float | None:
        return float(value) if np.isfinite(value) else None

    result = {}
    for name, variable in variables.items():
        values = variable.transpose("chain", "draw", ...).to_numpy().astype(float)
        for index in np.ndindex(values.shape[2:]):
            series = values[(..., *index)]
            r_hat = ess = np.nan
            with np.errstate(all="ignore"), arviz_without_numba():
                if series.shape[1] >= _MIN_DRAWS and np.ptp(series) > 0:
                    one = xr.Dataset({"value": (("chain", "draw"), series)})
                    if series.shape[1] >= _AMPLE_DRAWS:
                        ess = az.ess(one, method="bulk")["value"].item()
                    r_hat = az.rhat(one)["value"].item() if len(series) > 1 else np.nan
                result[f"{name}{list(index) if index else ''}"] = {
                    "mean": finite(series.mean()),
                    "sd": finite(series.std()),
                    "r_hat": finite(r_hat),
                    "ess_bulk": finite(ess),
                }
    return result


def _still_climbing(draws: Posterior) -> bool:
    """Whether in every chain the kept draws rose steadily in score, and changed the types."""
    scores = draws.groups["sample_stats"].get("log_score")
    if scores is None or draws.types.shape[1] < _MIN_DRAWS:
        return False
    values = scores.transpose("chain", "draw").to_numpy()
    third = max(2, values.shape[1] // 3)
    rose = values[:, -third:].min(axis=1) > values[:, :third].max(axis=1)
    changed = (
        adjusted_rand(chain[0], chain[-1]) < _SAME_ANSWER * adjusted_rand(chain[-2], chain[-1])
        for chain in draws.types
    )
    return bool(rose.all()) and all(changed)


def _warnings(result: dict[str, Any], climbing: bool) -> list[str]:
    """Only what changes the answer, each with the remedy that would end it."""
    n_chains, n_draws, agreement = result["chains"], result["draws"], result["agreement"]
    within, between = agreement["within_chains"], agreement["between_chains"]
    warnings = []
    if n_chains == 1:
        warnings.append(
            "Only one chain was run, so nothing checks its answer and the confidences are too "
            "high. Run four chains or more before relying on them."
        )
    if n_draws < _MIN_DRAWS:
        warnings.append(
            "Each chain kept too few draws to judge whether it had settled. Keep 10 or more."
        )
    elif climbing:
        warnings.append(
            "Every chain was still finding better types while its draws were kept. Tune for longer."
        )
    elif between is not None and _in_different_modes(within, between):
        wanted = math.ceil((1 - between) / _DISAGREEMENT_PER_CHAIN)
        if wanted > n_chains:
            warnings.append(
                f"The sampler's chains settled on different groupings (modes): two draws agree at "
                f"{within:.2f} within a chain but {between:.2f} between chains, where 1 is "
                "identical. The reported types pool them, so take the cells of low confidence as "
                f"open and the number of types as rough. More chains steady the result: run "
                f"{wanted} or more."
            )
    n_unmixed, n_variables = len(result["unmixed"]), len(result["variables"].keys() - _OF_GROUPING)
    worst = max((result["variables"][name]["r_hat"] or 1 for name in result["unmixed"]), default=1)
    if not warnings and n_draws >= _AMPLE_DRAWS and worst > _FAR_APART:
        warnings += about_mixing(result | {"warnings": []})
    elif not warnings and 2 * n_unmixed > n_variables and (between or 0) < _SETTLED:
        warnings.append(
            f"The chains have not converged in {n_unmixed} of {n_variables} variables, so tune for "
            "longer and keep more draws before you rely on their intervals."
        )
    return warnings


def about_mixing(result: dict[str, Any]) -> list[str]:
    """A note on the few variables that lag. Where most do, `diagnose` warns."""
    if not (unmixed := result["unmixed"]) or any("not converged" in w for w in result["warnings"]):
        return []
    limit = _r_hat_limit(result["chains"], result["draws"])
    return [
        f"The draws of {', '.join(unmixed[:4])}{' and others' if unmixed[4:] else ''} have not "
        f"mixed well (R-hat above {limit:.2g}, or few effective draws), so their intervals are "
        "rough. If you need those intervals, keep more draws."
    ]


def _in_different_modes(within: float, between: float) -> bool:
    """Whether chains differ from each other clearly more than each differs from itself."""
    return within - between > float(np.clip((1 - within) / 2, 0.01, 0.05))


def _r_hat_limit(n_chains: int, n_draws: int) -> float:
    """At least what split R-hat passes by chance once in a thousand times."""
    halves, length = 2 * n_chains, max(n_draws // 2, 2)
    by_chance = (fdtri(halves - 1, halves * (length - 1), 0.999) - 1) / length
    return math.sqrt(1 + max(by_chance, (_R_HAT_LIMIT**2 - 1) * max(_AMPLE_DRAWS / n_draws, 1)))


def _unmixed(variables: dict[str, dict[str, Any]], n_chains: int, n_draws: int) -> list[str]:
    def mixed(mean: float, sd: float, r_hat: float | None, ess_bulk: float | None) -> bool:
        is_ample = ess_bulk is None or ess_bulk >= _ESS_PER_CHAIN * n_chains
        return (r_hat or 1) <= _r_hat_limit(n_chains, n_draws) and is_ample

    return [
        name for name, each in variables.items() if name not in _OF_GROUPING and not mixed(**each)
    ]
