"""From the user's ``smoother=`` to a smoother."""

from typing import Any

from statsmodels_oiv.smoothers.kernel import KernelSmoother
from statsmodels_oiv.smoothers.neighbours import NeighbourSmoother
from statsmodels_oiv.smoothers.protocol import Smoother
from statsmodels_oiv.smoothers.regressor import RegressorSmoother
from statsmodels_oiv.smoothers.series import SeriesSmoother

_BY_NAME: dict[str, Any] = {
    "series": SeriesSmoother,
    "kernel": KernelSmoother,
    "knn": NeighbourSmoother,
}


def as_smoother(choice: Any, option: str) -> Smoother:
    """The smoother that a name, an instance or a scikit-learn style regressor stands for."""
    if isinstance(choice, str) and choice in _BY_NAME:
        return _BY_NAME[choice]()
    if not isinstance(choice, type):
        if isinstance(choice, Smoother):
            return choice
        if hasattr(choice, "fit") and hasattr(choice, "predict"):
            return RegressorSmoother(choice)
    raise ValueError(
        f"Unknown {option}: {choice!r}. Use 'series', 'kernel', 'knn', an instance of a smoother "
        "or of a regressor with fit and predict, or a variance formula such as '~ I(z ** 2)'."
    )
