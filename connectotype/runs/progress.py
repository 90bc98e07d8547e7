"""Progress and notes, on standard error."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING

from rich import progress
from rich.console import Console

if TYPE_CHECKING:
    from connectotype.samplers.running.segments import Segment

# A log file gets a line this often, in place of a bar.
LINE_SECONDS = 15.0
_LEAST_TIMED_SECONDS = 2.0


class Pace:
    """The time left, at the speed of the later half of the time so far.

    Timing starts at the first advance, so neither compiling nor resumed iterations count.
    """

    def __init__(self, iterations: int) -> None:
        self._iterations = iterations
        self._resumed: int | None = None
        self._began = 0.0
        self._marks: deque[tuple[float, int]] = deque()

    def seconds_left(self, now: float, done: int) -> float | None:
        """Note that `done` iterations have run by `now`. None until there is a speed."""
        if self._resumed is None:
            self._resumed = done
        if done == self._resumed:
            return None
        if not self._marks:
            self._began = now
        if not self._marks or done > self._marks[-1][1]:
            self._marks.append((now, done))
        while len(self._marks) > 2 and self._marks[1][0] <= (self._began + now) / 2:
            self._marks.popleft()
        then, done_then = self._marks[0]
        if done == done_then or now - self._began < _LEAST_TIMED_SECONDS:
            return None
        return max(self._iterations - done, 0) * (now - then) / (done - done_then)


class Display:
    """Shows notes and, inside `sampling`, how far the chains are. A quiet one shows nothing."""

    def __init__(self, *, quiet: bool = False) -> None:
        self._console = Console(stderr=True, quiet=quiet, soft_wrap=True)
        self._has_bar = not quiet and (self._console.is_terminal or self._console.is_jupyter)
        # No refresh thread, so that worker processes can be forked.
        self._bar = progress.Progress(
            progress.TextColumn("{task.fields[label]}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}"),
            console=self._console,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task("", start=False, label="")
        self._shown: set[str] = set()
        self._iterations, self._pace, self._label = 1, Pace(1), ""
        self._began = self._last_line = time.monotonic()

    def note(self, text: str) -> None:
        self._console.print(text, markup=False, highlight=False, emoji=False)

    def notes(self, texts: Sequence[str], kind: str = "Note") -> None:
        """Show those that have not been shown yet."""
        for text in texts:
            if text not in self._shown:
                self._shown.add(text)
                self.note(f"{kind}: {text}")

    @contextmanager
    def sampling(self, iterations: int, label: str = "Sampling") -> Iterator[None]:
        """Follow chains of about `iterations` iterations in all."""
        self._iterations, self._pace = iterations, Pace(iterations)
        self._began = self._last_line = time.monotonic()
        self._label = label
        self._bar.reset(self._task, label=label)
        if self._has_bar:
            with self._bar:
                yield
        else:
            yield

    def update(self, chains: Sequence[Segment]) -> None:
        done, now = sum(chain.iterations for chain in chains), time.monotonic()
        ended = all(chain.done for chain in chains)
        fraction, status = 1.0 if ended else min(done / self._iterations, 0.99), _status(chains)
        if not ended and (left := self._pace.seconds_left(now, done)):
            status = f"about {timedelta(seconds=math.ceil(left))} left, {status}"
        if self._has_bar:
            self._bar.update(self._task, completed=100 * fraction, description=status, refresh=True)
        elif now - self._last_line >= LINE_SECONDS or ended:
            self._last_line = now
            elapsed = timedelta(seconds=round(now - self._began))
            self.note(f"{self._label} {fraction:4.0%} {elapsed} {status}")


def _status(chains: Sequence[Segment]) -> str:
    status = f"{sum(chain.done for chain in chains)} of {len(chains)} chains done"
    counts = [
        (chain.stats or chain.tuning_stats)[-1]["n_types"] for chain in chains if chain.iterations
    ]
    if not counts:
        return status
    least, most = int(min(counts)), int(max(counts))
    return f"{status}, types: {least}" + (f" to {most}" if most > least else "")
