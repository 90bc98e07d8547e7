"""Whether the chains agree, in figures and in plain words."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from connectotype.analysis.assignment import CONFIDENT, as_draws, assign_types, types_per_draw
from connectotype.analysis.draws import Draws
from connectotype.analysis.partitions import adjusted_rand, spaced_draws

_R_HAT_LIMIT = 1.1
_ESS_PER_CHAIN = 10
_MIN_DRAWS = 4  # ArviZ computes nothing on fewer


def label_free(trace: Any) -> xr.Dataset:
    """The variables that ignore type labels, for ``az.summary`` and ``az.plot_trace``.

    They are the number of types, the hyperparameters, the log score and the log likelihood.
    """
    draws = as_draws(trace)
    stats = draws.groups["sample_stats"]
    scores = {name: stats[name] for name in ("log_score", "log_likelihood") if name in stats}
    return draws.groups["posterior"][list(draws.label_free)].assign(scores)


def diagnose(trace: Any, *, types: pd.DataFrame | None = None) -> dict[str, Any]:
    """Convergence and certainty, as a dict that is valid JSON (None stands for undefined).

    Parameters
    ----------
    trace : InferenceData or DataTree
    types : DataFrame, optional
        The result of `assign_types`, to save computing it again.

    Returns
    -------
    dict
        ``chains`` and ``draws``; ``n_types`` (reported, and the draws' median and 95% interval);
        ``confidence`` (its mean, and the share of cells at 0.9 or more); ``agreement`` (mean ARI
        of draws within a chain, between chains, and of each chain with the reported types);
        ``variables`` (mean, sd, R-hat and bulk effective sample size); ``warnings``, in words.
    """
    draws = as_draws(trace)
    table = assign_types(draws) if types is None else types
    low, median, high = np.quantile(types_per_draw(draws), [0.025, 0.5, 0.975], method="nearest")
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
    result["warnings"] = _warnings(result)
    temperature = draws.groups["sample_stats"].get("temperature")
    if temperature is not None and float(temperature.max()) > 1:
        result["warnings"].append(
            "Some kept draws were taken above temperature 1, so they are not from the posterior. "
            "Let the schedule end at 1."
        )
    return result


def _agreement(draws: Draws, table: pd.DataFrame) -> dict[str, Any]:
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
            with np.errstate(all="ignore"):
                if series.shape[1] >= _MIN_DRAWS and np.ptp(series) > 0:
                    one = xr.Dataset({"value": (("chain", "draw"), series)})
                    ess = az.ess(one, method="bulk")["value"].item()
                    r_hat = az.rhat(one)["value"].item() if len(series) > 1 else np.nan
                result[f"{name}{list(index) if index else ''}"] = {
                    "mean": finite(series.mean()),
                    "sd": finite(series.std()),
                    "r_hat": finite(r_hat),
                    "ess_bulk": finite(ess),
                }
    return result


def _warnings(result: dict[str, Any]) -> list[str]:
    agreement, variables = result["agreement"], result["variables"]
    within, between = agreement["within_chains"], agreement["between_chains"]
    warnings = []
    if result["chains"] == 1:
        warnings.append(
            "Only one chain was run, so nothing checks its answer and the confidences are too "
            "high. Run four chains or more before relying on them."
        )
    if result["draws"] < _MIN_DRAWS:
        warnings.append(
            "Each chain kept too few draws to judge whether it had settled. Keep 50 or more."
        )
    elif between is not None and _in_different_modes(within, between):
        warnings.append(
            f"The chains settled on different groupings (modes): two draws agree at {within:.2f} "
            f"within a chain but {between:.2f} between chains, where 1 is identical. This is usual "
            "on real connectomes. The reported types pool all chains, and cells of high "
            "confidence are placed alike by nearly all of them. Take the number of types and the "
            "intervals as rough, and the cells of low confidence as open. More chains steady the "
            "result, and longer tuning brings the chains closer."
        )
    elif unmixed := [name for name, each in variables.items() if _unmixed(each, result["chains"])]:
        warnings.append(
            f"The draws of {', '.join(unmixed[:4])}{' and others' if unmixed[4:] else ''} have "
            f"not mixed well (R-hat above {_R_HAT_LIMIT}, or under {_ESS_PER_CHAIN} effective "
            "draws a chain), so their intervals are rough. "
            + ("The chains do agree with each other on the types. " if between is not None else "")
            + "Keep more draws, or tune for longer."
        )
    return warnings


def _in_different_modes(within: float, between: float) -> bool:
    """Whether chains differ from each other clearly more than each differs from itself."""
    return within - between > float(np.clip((1 - within) / 2, 0.01, 0.05))


def _unmixed(variable: dict[str, Any], n_chains: int) -> bool:
    r_hat, ess = variable["r_hat"], variable["ess_bulk"]
    return (r_hat or 1) > _R_HAT_LIMIT or (ess is not None and ess < _ESS_PER_CHAIN * n_chains)
