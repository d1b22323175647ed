"""Run the benchmarks: ``python -m benchmarks [name ...]``."""

import argparse
from importlib import import_module

SPEED = [
    "two_stage",
    "effects",
    "width",
    "weak_sets",
    "optimal",
    "kernel",
    "risk",
    "declared_time",
    "imports",
]
ALL = [
    *SPEED,
    "small_samples",
    "projections",
    "defaults",
    "robust_tests",
    "accuracy",
    "linear_instrument",
    "own_errors",
    "ablation",
    "real_data",
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(ALL)}; by default the timings")
    names = parser.parse_args().names or SPEED
    if unknown := sorted(set(names) - set(ALL)):
        parser.error(f"unknown benchmark {unknown[0]!r}; choose from {', '.join(ALL)}")
    for name in names:
        print(f"\n== {name}", flush=True)
        import_module(f"benchmarks.{name}").run()
