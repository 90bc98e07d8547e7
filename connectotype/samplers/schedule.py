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


def steady(progress: float) -> float:
    """No tempering. In a model of partners it would only undo the start."""
    return 1.0
