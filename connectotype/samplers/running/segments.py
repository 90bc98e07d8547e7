"""A chain runs in segments: a few iterations that end in a state from which it can go on.

Segments are all that passes between a chain and the process that keeps its record. Where they
begin and end never changes the result, so a chain may move between processes and machines.
"""

from __future__ import annotations

import gc
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from connectotype.support.errors import InputError, SamplingError

Arrays = dict[str, np.ndarray]
Stats = dict[str, Any]

# Short enough for a lively progress bar, long enough that taking the state costs nothing.
SEGMENT_SECONDS = 0.25


class Steppable(Protocol):
    """What running needs of a chain."""

    @property
    def tuning(self) -> bool: ...
    @property
    def done(self) -> bool: ...
    @property
    def warnings(self) -> list[str]: ...
    def advance(self) -> Stats: ...
    def draw(self) -> Arrays: ...
    def state(self) -> Arrays: ...
    def restore(self, state: Arrays, /) -> None: ...


# Called with ``threads=n``, a job builds its chain at iteration 0.
Job = Callable[..., Steppable]


@dataclass(frozen=True, eq=False)
class Segment:
    """What a chain produced over some iterations. Two segments in a row join into one."""

    tuning_stats: list[Stats] = field(default_factory=list)
    stats: list[Stats] = field(default_factory=list)
    draws: list[Arrays] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    state: Arrays | None = None
    done: bool = False

    @property
    def iterations(self) -> int:
        return len(self.tuning_stats) + len(self.stats)

    def then(self, later: Segment) -> Segment:
        """This segment followed by the next one."""
        return Segment(
            self.tuning_stats + later.tuning_stats,
            self.stats + later.stats,
            self.draws + later.draws,
            list(dict.fromkeys(self.warnings + later.warnings)),
            later.state,
            later.done,
        )


@dataclass(frozen=True)
class Failure:
    """Why a chain stopped early. Plain text, because not every exception can be pickled."""

    reason: str
    details: str = ""
    bad_input: bool = False

    @classmethod
    def from_error(cls, error: BaseException) -> Failure:
        bad_input = isinstance(error, InputError)
        reason = str(error) if bad_input else f"{type(error).__name__}: {error}"
        return cls(reason, "".join(traceback.format_exception(error)), bad_input)

    def as_error(self, what: str) -> Exception:
        """The error to raise when this failure leaves nothing to keep."""
        if self.bad_input:
            return InputError(self.reason)
        return SamplingError(f"{what}: {self.reason}\n\n{self.details}".strip())


# A job's number, with its next segment or the end of it.
Message = tuple[int, Segment | Failure]


def start_chain(job: Job, state: Arrays | None, threads: int) -> Steppable:
    """Build a job's chain, at `state` if there is one."""
    chain = job(threads=threads)
    if state is not None:
        chain.restore(state)
    return chain


def run_segment(chain: Steppable, seconds: float) -> Segment:
    """Advance for about `seconds`, and by one iteration at least."""
    deadline = time.monotonic() + seconds
    tuning_stats, stats, draws = [], [], []
    while not chain.done:
        tuning = chain.tuning
        # Python numbers, as a checkpoint would give them back.
        numbers = {name: np.asarray(value).item() for name, value in chain.advance().items()}
        if tuning:
            tuning_stats.append(numbers)
        else:
            stats.append(numbers)
            draws.append(_copy(chain.draw()))
        if time.monotonic() >= deadline:
            break
    gc.collect(0)  # The collector counts objects, not bytes, so it may leave large arrays for long.
    state = None if chain.done else _copy(chain.state())
    return Segment(tuning_stats, stats, draws, list(chain.warnings), state, chain.done)


def run_to_end(job: Job, state: Arrays | None, threads: int) -> Iterator[Segment | Failure]:
    """The segments of one chain from `state` on. A failure is the last item."""
    try:
        chain = start_chain(job, state, threads)
        while True:
            segment = run_segment(chain, SEGMENT_SECONDS)
            yield segment
            if segment.done:
                return
    except Exception as error:
        if _caused_by_interrupt(error):
            raise KeyboardInterrupt from None
        yield Failure.from_error(error)


def _copy(arrays: Arrays) -> Arrays:
    return {name: np.array(values) for name, values in arrays.items()}


def _caused_by_interrupt(error: BaseException | None) -> bool:
    """Ctrl-C inside a Numba function can surface as a SystemError."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
