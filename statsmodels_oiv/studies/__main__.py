"""The command that replicates the papers: ``python -m statsmodels_oiv.studies``."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from statsmodels_oiv._extras import require
from statsmodels_oiv.studies.replication import TABLES, replicate_table


def main(arguments: Sequence[str] | None = None) -> None:
    """Print the tables that `arguments` name."""
    parser = argparse.ArgumentParser(
        prog="python -m statsmodels_oiv.studies",
        description="Recompute the tables of Anatolyev and of Perron. "
        "Each cell reads: published / ours (simulation error).",
    )
    parser.add_argument(
        "tables",
        nargs="*",
        metavar="table",
        help=f"any of {', '.join(TABLES)}; by default all, which takes about 20 minutes",
    )
    parser.add_argument("--reps", type=int, metavar="N", help="draws for each simulated row")
    parser.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="worker processes; -1 for one a core"
    )
    options = parser.parse_intermixed_args(arguments)
    if unknown := [name for name in options.tables if name not in TABLES]:
        parser.error(f"no table is named {unknown[0]!r}; choose from {', '.join(TABLES)}")
    if options.reps is not None and options.reps < 2:
        parser.error(f"--reps must be at least 2; got {options.reps}")
    if options.jobs == 0:
        parser.error("--jobs must not be 0; use 1 for a single process, or -1 for one a core")
    if options.jobs != 1:
        try:
            require("joblib", "parallel")
        except ImportError as error:
            parser.error(str(error))

    print("Each cell reads: published / ours (simulation error).")
    for name in dict.fromkeys(options.tables or TABLES):
        table = replicate_table(
            name, reps=options.reps, n_jobs=options.jobs, progress=sys.stderr.isatty()
        )
        print(f"\n{table}", flush=True)


if __name__ == "__main__":
    main()
