"""The command that replicates the papers: ``python -m statsmodels_oiv.studies``."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from statsmodels_oiv._extras import require
from statsmodels_oiv.studies.replication import TABLES, replicate_table
from statsmodels_oiv.studies.risk_figures import perron_figures

_LEGEND = "Each cell reads: published / ours (simulation error)."


def main(arguments: Sequence[str] | None = None) -> None:
    """Print the tables and draw the figures that `arguments` ask for."""
    parser = argparse.ArgumentParser(
        prog="python -m statsmodels_oiv.studies",
        description=f"Recompute the tables of Anatolyev and of Perron. {_LEGEND}",
    )
    parser.add_argument(
        "tables",
        nargs="*",
        metavar="table",
        help=f"any of {', '.join(TABLES)}; all if neither they nor --figures are given",
    )
    parser.add_argument(
        "--figures", type=Path, metavar="FOLDER", help="draw Perron's Figures 2 to 6 there"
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
    try:
        if options.jobs != 1:
            require("joblib", "parallel")
        if options.figures:
            require("matplotlib", "plot")
            options.figures.mkdir(parents=True, exist_ok=True)
    except (ImportError, OSError) as error:
        parser.error(str(error))

    run = {"reps": options.reps, "n_jobs": options.jobs, "progress": sys.stderr.isatty()}
    if names := options.tables or ([] if options.figures else TABLES):
        print(_LEGEND)
    for name in dict.fromkeys(names):
        print(f"\n{replicate_table(name, **run)}", flush=True)
    for number, figure in perron_figures(**run).items() if options.figures else ():
        figure.savefig(path := options.figures / f"perron{number}.png", dpi=150)
        print(f"Figure {number}: {path}")


if __name__ == "__main__":
    main()
