"""What is settled before an instrument is learnt."""

from dataclasses import dataclass

from statsmodels_oiv.smoothers.protocol import Smoother, State


@dataclass(frozen=True, eq=False)
class Settings:
    """The options of one fit, with every default resolved for its rows and its covariance."""

    state: State  # the conditioning variables, with the lags and the dependence of the errors
    score_smoother: Smoother
    variance_smoother: Smoother  # for the autocovariances too
    volatility: str | None = None  # what the variance follows besides the instruments
    is_termwise: bool = False  # whether Anatolyev's own kernel procedure was asked for
    order: tuple[int, int, int] = (1, 0, 1)  # of Anatolyev's approximation
    trim: float = 0.01
