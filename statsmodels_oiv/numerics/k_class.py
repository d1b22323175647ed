"""A k-class estimator, for refitting to many versions of a sample at once."""

from typing import NamedTuple

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray


class KClass(NamedTuple):
    """`kappa` is fixed, or if `is_liml` is added to LIML's root. The default is 2SLS."""

    kappa: float = 1.0
    is_liml: bool = False

    def moments(self, explained: FloatArray, unexplained: FloatArray) -> FloatArray:
        """``Y'(I - kappa M) Y`` from stacks of ``Y'P Y`` and ``Y'M Y``.

        ``Y`` holds the regressors and, last, the dependent variable, in units of order one.
        """
        kappa = np.full(len(explained), self.kappa)
        if self.is_liml:
            sizes, axes = np.linalg.eigh(explained + unexplained)
            # A regressor can vanish from a version of the sample.
            whitener = axes / np.sqrt(np.where(sizes > 1e-10, sizes, np.inf))[:, None, :]
            kappa += 1 / np.linalg.eigvalsh(whitener.swapaxes(1, 2) @ unexplained @ whitener)[:, -1]
        return explained - (kappa - 1)[:, None, None] * unexplained
