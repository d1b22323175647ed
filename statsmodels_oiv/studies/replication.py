"""The published tables, by name."""

from __future__ import annotations

from statsmodels_oiv._checks import check_choice, check_count
from statsmodels_oiv.studies import paper_tables, risk_tables
from statsmodels_oiv.studies.table import Table

TABLES = {**paper_tables.TABLES, **risk_tables.TABLES}


def replicate_table(
    name: str, *, reps: int | None = None, n_jobs: int | None = None, progress: bool = False
) -> Table:
    """Compute a published table afresh, as ``python -m statsmodels_oiv.studies`` does.

    Parameters
    ----------
    name : str
        ``"anatolyev1"`` to ``"anatolyev3"``, ``"anatolyev3-defaults"``, or ``"perron2"`` to
        ``"perron5"``.
    reps : int, optional
        The draws for each simulated row. By default those of the documentation.
    n_jobs, progress
        As in :func:`monte_carlo`.

    Returns
    -------
    Table
    """
    check_choice("name", name, list(TABLES))
    if reps is not None:
        check_count("reps", reps, least=2)
    return TABLES[name](reps=reps, n_jobs=n_jobs, progress=progress)
