"""Schedules: the likelihood's temperature, given the share of tuning done (0 to 1)."""

from collections.abc import Callable

Schedule = Callable[[float], float]

HOTTEST = 64.0


def geometric(progress: float) -> float:
    """The paper's schedule: from 64 to 1 by a constant factor."""
    return float(HOTTEST ** (1 - progress))


def lingering(progress: float) -> float:
    """From 64 to 1 within the first third. Splits need no tempering; small types form only at 1."""
    return float(HOTTEST ** (max(0.0, 1 - 3 * progress) ** 3))


def mild(progress: float) -> float:
    """From 1.5 to 1 within three quarters. Hotter, a model of partners would lose its start."""
    return float(1.5 ** max(0.0, 1 - progress / 0.75))


def steady(progress: float) -> float:
    """No tempering, for a graph too large to afford the iterations."""
    return 1.0
