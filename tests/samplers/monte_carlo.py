"""Compare the means of a chain with exact ones, allowing for Monte Carlo error alone."""

import numpy as np
from scipy import stats

# The chance that a right sampler fails one call of `assert_means`, over all its statistics.
FALSE_ALARM = 1e-3
# With fewer, a chain that hardly moves would pass by the width of its own error.
LEAST_EFFECTIVE_DRAWS = 50


def autocorrelation_time(series):
    """By Geyer's initial positive sequence, and never below that of independent draws."""
    centred = series - series.mean()
    if not centred.any():
        return 1.0
    covariance = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(series))) ** 2)
    pairs = covariance[: len(series) // 2 * 2].reshape(-1, 2).sum(axis=1) / covariance[0]
    return max(1.0, 2 * pairs[: np.argmax(np.append(pairs, 0) <= 0)].sum() - 1)


def z_scores(series, means, variances=None):
    """Errors over standard errors, by name. Variances default to those of the draws."""
    scores = {}
    for name, mean in means.items():
        draws = np.asarray(series[name], dtype=float)
        effective = len(draws) / autocorrelation_time(draws)
        assert effective >= LEAST_EFFECTIVE_DRAWS, f"{name} has {effective:.0f} effective draws"
        variance = draws.var() if variances is None else variances[name]
        scores[name] = (draws.mean() - mean) / np.sqrt(variance / effective)
    return scores


def bound(n_statistics):
    return stats.norm.isf(FALSE_ALARM / 2 / n_statistics)


def assert_means(series, means, variances=None):
    scores = z_scores(series, means, variances)
    wrong = {
        name: round(float(z), 1) for name, z in scores.items() if not abs(z) < bound(len(means))
    }
    assert not wrong, f"Standard errors from the exact mean: {wrong}"
