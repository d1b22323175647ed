"""A sample of controls, extended by risk terms and their instruments."""

from dataclasses import replace

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.formula.design import restricted
from statsmodels_oiv.sample.formula.terms import Coding
from statsmodels_oiv.sample.rows import Rows
from statsmodels_oiv.sample.sample import Sample


def with_risk_terms(
    controls: Sample, names: list[str], realised: FloatArray, expected: FloatArray
) -> Sample:
    """`controls` with the regressors `realised` added last, and `expected` as their instruments.

    A formula gains the terms too, so that new data for a prediction name them as columns.
    """
    design = controls.design
    if design is not None:
        codes = [name if name.isidentifier() else f"Q({name!r})" for name in names]
        regressors = (*design.formula.regressors, *((code,) for code in codes))
        codings = {c: Coding(1, column_names=(n,)) for c, n in zip(codes, names, strict=True)}
        design = replace(
            design,
            formula=replace(design.formula, regressors=regressors),
            codings={**design.codings, **codings},
        )
    return Sample.checked(
        controls.endog,
        np.asfortranarray(np.hstack([controls.exog, realised])),
        np.asfortranarray(np.hstack([controls.exog, expected])),
        weights=None,
        names=(
            controls.endog_name,
            [*controls.exog_names, *names],
            [*controls.exog_names, *(f"expected {name}" for name in names)],
        ),
        rows=controls.rows,
        design=design,
    )


def on_fewer_rows(sample: Sample, rows: Rows) -> Sample:
    """`sample` on `rows`, without evaluating again a formula whose risk terms are no columns."""
    fewer = restricted(replace(sample, design=None), rows)
    others = (note for note in sample.notes if note not in sample.rows.notes)
    return replace(fewer, design=sample.design, notes=(*fewer.notes, *others))


def without_intercept(sample: Sample) -> Sample:
    """The sample of the formula ``y ~ 1`` as that of ``y ~ 0``, good only for adding risk terms."""
    assert sample.design is not None
    formula = replace(sample.design.formula, regressors=(), instruments=())
    design = replace(sample.design, formula=formula)
    return replace(sample, exog=sample.exog[:, :0], exog_names=[], design=design)
