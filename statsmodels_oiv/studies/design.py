"""What every simulation design offers."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import check_count

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None


def check_inside_unit_interval(**values: float) -> None:
    """Refuse values outside (-1, 1), as of a root that makes a process explode."""
    for name, value in values.items():
        if not -1 < value < 1:
            raise ValueError(f"{name} must lie strictly between -1 and 1; got {value!r}.")


class Design(ABC):
    """A process that simulates samples and knows its true parameters.

    To write your own, subclass this and define `truth` and ``_draw(nobs, rng)``.
    """

    @property
    @abstractmethod
    def truth(self) -> dict[str, float]:
        """The true parameters, by the names that a fitted model gives them."""

    @property
    def target(self) -> str:
        """The parameter that studies report on: the last of `truth`."""
        return list(self.truth)[-1]

    def simulate(self, nobs: int, seed: Seed = None) -> pd.DataFrame:
        """Draw `nobs` complete rows from the stationary process.

        Parameters
        ----------
        nobs : int
        seed : int, SeedSequence or Generator, optional

        Returns
        -------
        DataFrame
        """
        check_count("nobs", nobs)
        return pd.DataFrame(self._draw(nobs, np.random.default_rng(seed)))

    @abstractmethod
    def _draw(self, nobs: int, rng: np.random.Generator) -> Mapping[str, Any]:
        """The columns of a sample."""

    def estimator(
        self, model: type, *, fit: Mapping[str, Any] | None = None, **options: Any
    ) -> Callable[[pd.DataFrame], Any]:
        """A function that fits `model` to a sample of this design and returns the results.

        Parameters
        ----------
        model : type
            A model class of this package.
        fit : dict, optional
            Keywords for the model's ``fit``.
        **options
            Keywords for the model. One that takes ``ma_order`` gets the design's by default.
        """
        return partial(self._fit, model, options, dict(fit or {}))

    def _fit(
        self, model: type, options: dict[str, Any], fit: dict[str, Any], data: pd.DataFrame
    ) -> Any:
        raise TypeError(
            f"{type(self).__name__} does not know how to set up {model.__name__}. "
            "Pass a function that takes a sample and returns fitted results."
        )


class LinearDesign(Design):
    """A regression of the column ``y`` on the column ``x``."""

    @property
    @abstractmethod
    def ma_order(self) -> int:
        """The order of the error's serial correlation."""

    @property
    def instruments(self) -> tuple[str, ...]:
        """The columns that are the basic instruments for ``x``."""
        return ("x",)

    @property
    def formula(self) -> str:
        """The model, for ``from_formula``."""
        slope = "x" if self.instruments == ("x",) else f"[x ~ {' + '.join(self.instruments)}]"
        return f"y ~ {slope}" if "Intercept" in self.truth else f"y ~ 0 + {slope}"

    def matrices(self, data: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame, pd.DataFrame]:
        """A sample as ``endog, exog, instrument``."""
        constant = {"Intercept": 1.0} if "Intercept" in self.truth else {}
        instruments = {name: data[name] for name in self.instruments}
        return (
            data["y"],
            pd.DataFrame({**constant, "x": data["x"]}),
            pd.DataFrame({**constant, **instruments}),
        )

    def _fit(
        self, model: type, options: dict[str, Any], fit: dict[str, Any], data: pd.DataFrame
    ) -> Any:
        if "ma_order" in inspect.signature(model.__init__).parameters:  # type: ignore[misc]
            options = {"ma_order": self.ma_order, **options}
        return model(*self.matrices(data), **options).fit(**fit)
