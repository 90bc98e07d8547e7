"""A chain with no model behind it, to test how chains are run."""

import os
import signal
import time
from functools import partial

import numpy as np

TUNE, DRAWS = 4, 6


class FakeChain:
    """A random walk whose draws change shape, and which can be told to come to harm."""

    def __init__(self, seed, *, threads, pause=0.0, mishap=None):
        self.seed, self.pause, self.mishap = seed, pause, mishap
        self.iteration = 0
        self.position = np.zeros(3)
        self.warnings = []

    @property
    def tuning(self):
        return self.iteration < TUNE

    @property
    def done(self):
        return self.iteration == TUNE + DRAWS

    def advance(self):
        if self.mishap and self.iteration == TUNE + 2:
            self.mishap()
        if self.iteration == 1:
            self.warnings.append("an early warning")
        time.sleep(self.pause)
        self.position += np.random.default_rng([self.seed, self.iteration]).normal(size=3)
        self.iteration += 1
        return {"log_score": self.position.sum(), "n_types": np.int64(self.iteration)}

    def draw(self):
        size = self.iteration % 3
        return {
            "position": self.position,
            "block/rate": np.full((size, size), self.position[0], dtype=np.float32),
            "alpha": np.array(self.iteration),
        }

    def state(self):
        return {"iteration": np.array(self.iteration), "position": self.position}

    def restore(self, state):
        self.iteration, self.position = int(state["iteration"]), state["position"].copy()


class Listener:
    def __init__(self, on_update=None):
        self.notes, self.on_update = [], on_update

    def update(self, chains):
        if self.on_update:
            self.on_update(chains)

    def note(self, text):
        self.notes.append(text)


def fake_jobs(count=3, *, pause=0.0, mishap=None):
    """Jobs of which the second has the mishap."""
    return [
        partial(FakeChain, seed, pause=pause, mishap=mishap if seed == 1 else None)
        for seed in range(count)
    ]


def raise_error(error):
    raise error


def kill_own_process():
    os.kill(os.getpid(), signal.SIGKILL)


def assert_same_chains(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.done
        assert (ours.tuning_stats, ours.stats) == (theirs.tuning_stats, theirs.stats)
        assert ours.warnings == theirs.warnings
        for draw, other in zip(ours.draws, theirs.draws, strict=True):
            assert draw.keys() == other.keys()
            for name in draw:
                np.testing.assert_array_equal(draw[name], other[name], strict=True)
