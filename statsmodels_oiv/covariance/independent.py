"""Covariances for independent rows: the classical one, and White's in four versions."""

from statsmodels_oiv.covariance.base import Covariance


class HC0(Covariance):
    cov_type = "HC0"


class HC1(Covariance):
    cov_type = "HC1"
    use_correction = True


class HC2(Covariance):
    cov_type = "HC2"
    leverage_power = 0.5
    for_bootstrap = HC1()


class HC3(Covariance):
    cov_type = "HC3"
    leverage_power = 1.0
    for_bootstrap = HC1()


class Homoskedastic(Covariance):
    cov_type = "nonrobust"
    is_robust = False
    uses_t = True
    description = "Standard errors assume homoskedastic, uncorrelated errors."
    for_bootstrap = HC1()
