"""How a chain runs."""

from dataclasses import dataclass

from connectotype.errors import InputError
from connectotype.samplers.schedule import Schedule, lingering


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
    split_merge : bool
        The exact split-merge move.
    presence_first : bool
        Read counts as presence during the first part of tuning.
    restarts : int
        Further random starts within each chain; the one of best score goes on.
    replicas : int
        States that each chain anneals at different temperatures, exchanging them.
    """

    tune: int = 24
    draws: int = 10
    auxiliary: int = 3
    schedule: Schedule = lingering
    search: bool = True
    split_merge: bool = True
    presence_first: bool = True
    restarts: int = 0
    replicas: int = 1

    def __post_init__(self) -> None:
        least = {"tune": 0, "draws": 1, "auxiliary": 1, "restarts": 0, "replicas": 1}
        for name, bound in least.items():
            if getattr(self, name) < bound:
                raise InputError(f"{name} is {getattr(self, name)}. Give {bound} or more.")
        if not callable(self.schedule):
            raise InputError("schedule must be a function from progress (0 to 1) to temperature.")
