"""The feasible estimators of Anatolyev's section 5, with their kernel regressions done at once."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statsmodels_oiv.linear.iv2sls import IV2SLS
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.numerics.wold import fit_wold
from statsmodels_oiv.smoothers.kernel import KernelSmoother
from statsmodels_oiv.smoothers.lagged import constant_fit
from statsmodels_oiv.smoothers.protocol import Smoothed, State
from statsmodels_oiv.studies.paper_designs import TwoPeriodIV

PAPER_SMOOTHER = KernelSmoother(leave_out=False, termwise=True)
# The paper's sums seldom go further than this.
_LEADS = range(1, 6)


@dataclass(eq=False)
class _Anticipating:
    """`PAPER_SMOOTHER`, with one bandwidth search for all the targets that it expects.

    The search's cost lies in the kernel weights, which the targets share. The fits are the same.
    """

    expected: FloatArray
    fits: list[Smoothed] | None = None
    termwise = True

    def smooth(
        self, target: FloatArray, state: State, *, role: str, weights: FloatArray | None = None
    ) -> Smoothed:
        if not target.any():
            return constant_fit(target, "kernel")
        distances = np.abs(self.expected - target[:, None]).max(axis=0)
        if distances.min() > 1e-9 * np.abs(target).max():
            return PAPER_SMOOTHER.smooth(target, state, role=role)
        if self.fits is None:
            self.fits = PAPER_SMOOTHER.smooth_columns(self.expected, state)
        return self.fits[distances.argmin()]


@dataclass(eq=False)
class PaperProcedure:
    """Fits by kernel regressions with CAFPE. Two fits to one sample share their regressions."""

    design: TwoPeriodIV
    _last: tuple[pd.DataFrame, _Anticipating] | None = None

    def slope(self, model: type, data: pd.DataFrame) -> float:
        """The estimate from `model`, which is Hansen's or the approximately optimal one."""
        last = self._last
        if last is None or not last[0].equals(data):
            last = self._last = data, _Anticipating(self._targets(data))
        return float(self.design.estimator(model, smoother=last[1])(data).params["x"])

    def _targets(self, data: pd.DataFrame) -> FloatArray:
        """The series that the paper's sums (33) and (34) regress on the instrument."""
        timeline = Timeline.unbroken(len(data))
        errors = self.design.estimator(IV2SLS)(data).resid.to_numpy()
        theta = fit_wold(errors[:, None], 1, timeline).item()
        x, products = (data["x"] - data["x"].mean()).to_numpy(), errors * timeline.shift(errors, 1)
        leads = [
            timeline.shift(series - series.mean(), -lead)
            for series in (x, theta * errors**2 + 2 * products)
            for lead in _LEADS
        ]
        return np.column_stack([x, errors**2, products, *leads])
