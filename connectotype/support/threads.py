"""Sharing work among threads, on whose number no result may depend."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")


def in_threads(function: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """`function` of each item. No thread is left behind, so the process can still fork."""
    if min(threads, len(items)) < 2:
        return list(map(function, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS rounds its sums by how many threads it has, and so by the machine."""
    with _blas_libraries().limit(limits=1, user_api="blas"):
        yield


@cache
def _blas_libraries() -> ThreadpoolController:
    """Finding them takes a look at every library in the process."""
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded by now.)

    return ThreadpoolController()


def even_parts(costs: np.ndarray, count: int) -> list[slice]:
    """At most `count` ranges of about equal cost, which cover all of `costs`."""
    middles = np.cumsum(costs) - costs / 2
    cuts = np.searchsorted(middles, costs.sum() * np.arange(1, count) / count)
    return [slice(*ends) for ends in pairwise(np.unique([0, *cuts, len(costs)]).tolist())]
