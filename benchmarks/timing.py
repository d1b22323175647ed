"""Timing that all benchmarks share."""

import time
import tracemalloc


def best_time(function, repeat=5):
    """The least wall-clock time, in seconds, of `repeat` calls."""
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def best_times(functions, repeat):
    """`best_time` of each function. They take turns, so that a slow spell affects them all."""
    rounds = [[best_time(function, 1) for function in functions] for _ in range(repeat)]
    return [min(times) for times in zip(*rounds, strict=True)]


def peak_memory(function):
    """The most memory, in bytes, that one call holds at a time."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def report(job, ours, peer, theirs):
    """Print our time beside the peer's."""
    print(
        f"{job}: {ours * 1e3:.4g} ms; {peer} {theirs * 1e3:.4g} ms; {theirs / ours:.2f}x as fast",
        flush=True,
    )
