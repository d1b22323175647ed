"""What is settled before an instrument is learnt."""

from dataclasses import dataclass

from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.numerics.arrays import BoolArray
from statsmodels_oiv.smoothers.protocol import Smoother, State


@dataclass(frozen=True, eq=False)
class Settings:
    """The options of one fit, with every default resolved for its rows and its covariance."""

    state: State  # the conditioning variables, with the lags and the dependence of the errors
    is_exogenous: BoolArray | None  # for each regressor of a linear model
    covariance: Covariance  # by which a method weighs the moments that it combines
    score_smoother: Smoother
    variance_smoother: Smoother  # for the autocovariances too
    volatility: str | None  # what the variance follows besides the instruments
    is_termwise: bool  # whether Anatolyev's own kernel procedure was asked for
    order: tuple[int, int, int]  # of Anatolyev's approximation
    trim: float
