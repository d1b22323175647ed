"""Default Newey-West lags for the scores of a model with moving-average errors."""


def filtered_maxlags(ma_order: int, nobs: int) -> int:
    """A short window, as a filtered score has little autocorrelation left."""
    return ma_order + int(nobs**0.25 / 2)


def unfiltered_maxlags(ma_order: int, nobs: int) -> int:
    """A window long enough that Bartlett's weights spare the first `ma_order` lags."""
    return 2 * ma_order + int(nobs ** (1 / 3))
