"""How a chain runs."""

from dataclasses import dataclass

from connectotype.samplers.schedule import Schedule, geometric, lingering
from connectotype.support.errors import InputError

LEAST = {"tune": 0, "draws": 1, "auxiliary": 1}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The sampler's settings. None of them changes the posterior that kept draws come from.

    Attributes
    ----------
    tune, draws : int
        Iterations that anneal and search, and iterations that are kept.
    auxiliary : int
        Algorithm 8's auxiliary classes.
    schedule : callable
        The temperature, given the share of tuning done (0 to 1).
    search : bool
        Split, merge and move cells with the blocks integrated out, during tuning.
    search_share : float
        In a model of partners, the share of tuning that searches. Exact moves anneal the rest.
    split_merge : bool
        The exact split-merge move.
    presence_first : bool
        Read counts as presence during the first part of tuning.
    tempers_prior : bool
        In a model of pairs, anneal the prior over types too, which keeps many alive while hot.
    """

    tune: int = 24
    draws: int = 10
    auxiliary: int = 3
    schedule: Schedule = lingering
    search: bool = True
    search_share: float = 0.5
    split_merge: bool = True
    presence_first: bool = True
    tempers_prior: bool = False

    def __post_init__(self) -> None:
        for name, least in LEAST.items():
            if getattr(self, name) < least:
                raise InputError(f"{name} is {getattr(self, name)}. Give {least} or more.")
        if not callable(self.schedule):
            raise InputError("schedule must be a function from progress (0 to 1) to temperature.")


PAPER_SETTINGS = Settings(
    tune=900,
    draws=100,
    auxiliary=10,
    schedule=geometric,
    search=False,
    split_merge=False,
    presence_first=False,
    tempers_prior=True,
)
