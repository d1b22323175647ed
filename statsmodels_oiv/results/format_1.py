"""Stand-ins for the classes that only pickles of format 1 name. Each turns into its successor."""

from typing import Any

from statsmodels_oiv.covariance.cluster import Clustered
from statsmodels_oiv.covariance.kernel import KernelHAC
from statsmodels_oiv.covariance.kinds import KINDS


class _Former:
    def _become(self, successor: Any) -> None:
        vars(self).update(vars(successor))
        self.__class__ = type(successor)


class ScoreCovariance(_Former):
    """All covariances were one class, told apart by `kind`."""

    def __init__(
        self,
        kind: str,
        lag_weights: Any = None,
        timeline: Any = None,
        clusters: Any = (),
        use_correction: bool = False,
        n_fitted: float = 0.0,
        **cached: Any,
    ) -> None:
        if clusters:
            self._become(Clustered(clusters, use_correction))
        elif lag_weights is not None:
            window = lag_weights, timeline, len(lag_weights), "bartlett"
            self._become(KernelHAC(*window, use_correction, n_fitted))
        else:
            self._become(KINDS[kind]())

    def __setstate__(self, state: dict[str, Any]) -> None:
        ScoreCovariance.__init__(self, **state)


class CovarianceChoice(_Former):
    """A `ScoreCovariance`, with the options that it did not hold."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._become(state["scores"])
        for name in {"maxlags", "kernel", "df_correction"} & state["cov_kwds"].keys():
            vars(self)[name] = state["cov_kwds"][name]
