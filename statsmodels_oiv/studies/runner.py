"""Seeded repetitions, in one process or many."""

import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from statsmodels_oiv._checks import check_count
from statsmodels_oiv._extras import require

T = TypeVar("T")

# Workers wait for each other at the end of a round, so a round gives each several draws.
_ROUNDS = 20
_LEAST_DRAWS_PER_WORKER = 4


def replicate(
    draw: Callable[[np.random.Generator], T],
    reps: int,
    *,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool = False,
) -> list[T]:
    """Call `draw` `reps` times, each with a generator that depends on `seed` and its turn alone."""
    check_count("reps", reps)
    check_count("seed", seed, least=0)
    generators = [np.random.default_rng(s) for s in np.random.SeedSequence(seed).spawn(reps)]
    outcomes: list[T] = []
    for finished in _rounds(draw, generators, n_jobs):
        outcomes += finished
        if progress:
            bar = "#" * (_ROUNDS * len(outcomes) // reps)
            end = "\n" if len(outcomes) == reps else ""
            line = f"\r[{bar:<{_ROUNDS}}] {len(outcomes)}/{reps}"
            print(line, end=end, file=sys.stderr, flush=True)
    return outcomes


def _rounds(
    draw: Callable[[np.random.Generator], T],
    generators: Sequence[np.random.Generator],
    n_jobs: int | None,
) -> Iterator[list[T]]:
    size = max(1, len(generators) // _ROUNDS)
    # Nobody can have configured a joblib backend without importing joblib.
    if n_jobs == 1 or (n_jobs is None and "joblib" not in sys.modules):
        for start in range(0, len(generators), size):
            yield [draw(rng) for rng in generators[start : start + size]]
        return
    joblib = require("joblib", "parallel")
    size = max(size, _LEAST_DRAWS_PER_WORKER * joblib.effective_n_jobs(n_jobs))
    # joblib's Dask backend hangs on a function that it cannot hash; a partial always has a hash.
    delayed = joblib.delayed(partial(draw))
    for start in range(0, len(generators), size):
        yield joblib.Parallel(n_jobs=n_jobs)(map(delayed, generators[start : start + size]))
