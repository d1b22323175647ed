"""Control over the mixture of a fitted instrument with that of 2SLS."""

from unittest import mock

from statsmodels_oiv.instruments.mixture import Comparison


def forced(share):
    """A context in which every fit gives the fitted instrument this `share` of the weight."""
    return mock.patch.object(Comparison, "share", lambda self, tolerance: share)
