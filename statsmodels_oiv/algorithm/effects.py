"""Makes an instrument orthogonal to absorbed effects, without showing it later rows.

A unit's mean holds its later instruments, which today's error may move: that is Nickell's bias. So
the instrument is demeaned by the earlier rows, and the error by the later ones (Arellano and Bover
1995; Hayakawa 2009). The second step's transpose goes on the instrument, and looks back too.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from statsmodels_oiv.covariance.cluster import cluster_sums
from statsmodels_oiv.covariance.effects import Effects
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.sample.sample import Sample


def unit_factor_of(sample: Sample) -> int | None:
    """The largest absorbed factor whose levels recur within a series, as a unit's do."""
    if sample.absorbed is None:
        return None
    demeaner, series = sample.absorbed.demeaner, sample.timeline.series
    for j in demeaner.by_size:
        if 2 * len(pd.unique(series * sample.nobs + demeaner.factors[j])) <= sample.nobs:
            return j
    return None


def unit_notes(sample: Sample, factor: int | None) -> Iterator[str]:
    """How the effects of the units are removed, if there are any."""
    series = sample.timeline.series
    if sample.absorbed and factor is not None:
        yield (
            f"The effects of {[*sample.absorbed.labels][factor]} are removed by forward demeaning. "
            "2SLS is more precise in short series, but biased if an error moves later instruments."
        )
    elif series[-1] != series[0] and Effects.of(sample, [pd.factorize(series)[0]]).n_nested:
        yield (
            "Dummies for the segments bias the estimate if an error moves later instruments. Pass "
            "the segments as absorb= in their place, which avoids that."
        )


def purged(
    forcing: FloatArray, sample: Sample, factor: int | None, banded: BandedFilter | None = None
) -> FloatArray:
    """The `forcing` term, (n, m), of an instrument that is orthogonal to the `sample`'s effects.

    Those of `factor` are removed in the order of time, and the others by demeaning.
    """
    if sample.absorbed is None or not forcing.size:
        return forcing
    demeaner = sample.absorbed.demeaner
    weights = np.ones((sample.nobs, 1)) if demeaner.weights is None else demeaner.weights[:, None]
    if factor is not None:
        clock = sample.timeline.clock if sample.rows.periods is None else sample.rows.periods
        span = int(clock.max()) + 1
        keys, cells = np.unique(demeaner.factors[factor] * span + clock, return_inverse=True)

        def running(values: FloatArray, step: int = 1) -> FloatArray:
            """The sum over each row's level, up to its period; from it on, if `step` is -1."""
            sums = pd.DataFrame(cluster_sums(values, cells)[::step])
            return sums.groupby(keys[::step] // span).cumsum().to_numpy()[::step][cells]

        forcing = forcing - weights * running(forcing) / running(weights)
    instrument = forcing if banded is None else banded.recurse(forcing)
    if factor is not None:
        # Fitted weights of later rows depend on today's error, so only the user's serve here.
        given = sample.whiten(np.ones((sample.nobs, 1))) ** 2
        instrument = instrument - given * running(instrument / running(given, -1))
    instrument = weights * demeaner.split([*(instrument / weights).T])[0]
    return instrument if banded is None else banded.forcing_of(instrument[:, None])[:, 0]
