"""From statsmodels' ``cov_type`` and ``cov_kwds`` to a recipe for the covariance of scores."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.covariance.kernel import ScoreCovariance, bartlett_weights
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.sample.columns import as_flag, check_choice, from_foreign, listed, warn
from statsmodels_oiv.sample.labels import factorized
from statsmodels_oiv.sample.rows import Rows
from statsmodels_oiv.sample.time_index import time_stamps

_KEYWORDS = {
    "nonrobust": (),
    **dict.fromkeys(("HC0", "HC1", "HC2", "HC3"), ()),
    "HAC": ("maxlags", "kernel", "weights_func", "use_correction"),
    "cluster": ("groups", "use_correction", "df_correction"),
}
_KERNELS = ("bartlett", "uniform", "parzen", "quadratic-spectral")
_KERNEL_ALIASES = {"truncated": "uniform", "qs": "quadratic-spectral"}


@dataclass(frozen=True, eq=False)
class CovarianceChoice:
    """A checked covariance request.

    Attributes
    ----------
    scores : ScoreCovariance
    cov_kwds : dict
        The keywords with their defaults filled in, and a ``"description"``.
    df_inference : int, optional
        The degrees of freedom of t and F tests, if not the residual ones.
    """

    scores: ScoreCovariance
    cov_kwds: dict[str, Any]
    df_inference: int | None = None

    @property
    def cov_type(self) -> str:
        return self.scores.kind


def parse_covariance(
    cov_type: str,
    cov_kwds: Mapping[str, Any] | None,
    rows: Rows,
    *,
    default_maxlags: int | None = None,
) -> CovarianceChoice:
    """Check a request against the rows in use. HAC's default lags are Newey and West's rule."""
    kind, keywords = _checked(cov_type, cov_kwds)
    if kind == "HAC":
        return _hac(keywords, rows, default_maxlags)
    if kind == "cluster":
        return _clustered(keywords, rows)
    description = (
        "Standard errors assume homoskedastic, uncorrelated errors."
        if kind == "nonrobust"
        else f"Standard errors are robust to heteroskedasticity ({kind})."
    )
    return CovarianceChoice(ScoreCovariance(kind), {"description": description})


def _checked(cov_type: str, cov_kwds: Mapping[str, Any] | None) -> tuple[str, dict[str, Any]]:
    kind = {name.lower(): name for name in _KEYWORDS}.get(str(cov_type).lower(), cov_type)
    check_choice("cov_type", kind, _KEYWORDS)
    if not isinstance(cov_kwds, Mapping | None):
        raise TypeError(f"cov_kwds must be a dict, not {type(cov_kwds).__name__}.")
    # A result's own cov_kwds, description and all, can be passed to another fit.
    keywords = {key: value for key, value in (cov_kwds or {}).items() if key != "description"}
    unknown = [key for key in keywords if key not in _KEYWORDS[kind]]
    if unknown:
        raise ValueError(
            f"Unknown cov_kwds for cov_type={kind!r}: {listed(unknown)}. It takes "
            f"{listed(_KEYWORDS[kind]) or 'none'}."
        )
    return kind, keywords


def _hac(keywords: dict[str, Any], rows: Rows, default_maxlags: int | None) -> CovarianceChoice:
    maxlags = keywords.get("maxlags")
    if maxlags is None:
        rule = int(4 * (rows.nobs / 100) ** (2 / 9))
        maxlags = min(rule if default_maxlags is None else default_maxlags, rows.nobs - 1)
    if not isinstance(maxlags, Real) or not 0 <= float(maxlags) < rows.nobs or maxlags % 1:
        raise ValueError(
            f"maxlags must be a whole number from 0 to {rows.nobs - 1}, one less than the number "
            f"of rows, but it is {maxlags!r}."
        )
    maxlags = int(float(maxlags))
    if "kernel" in keywords and "weights_func" in keywords:
        raise ValueError("kernel and weights_func are two names for one option; pass only one.")
    given = keywords.get("kernel") or keywords.get("weights_func") or "bartlett"
    kernel, weights = _lag_weights(given, maxlags, rows.timeline)
    _warn_if_shuffled(rows)
    use_correction = as_flag("use_correction", keywords.get("use_correction"), default=False)
    description = (
        f"Standard errors are robust to heteroskedasticity and autocorrelation (HAC): {kernel} "
        f"kernel, maxlags={maxlags}, {'with' if use_correction else 'without'} small-sample "
        "correction."
    )
    return CovarianceChoice(
        ScoreCovariance("HAC", weights, rows.timeline, use_correction=use_correction),
        {
            "maxlags": maxlags,
            "kernel": kernel,
            "use_correction": use_correction,
            "description": description,
        },
    )


def _lag_weights(kernel: Any, maxlags: int, timeline: Timeline) -> tuple[str, FloatArray]:
    """The kernel's name, and its weights at lags 1, 2, ... for a bandwidth of ``maxlags + 1``."""
    if callable(kernel):
        weights = np.asarray(kernel(maxlags), dtype=float)
        if weights.ndim != 1 or not np.isfinite(weights).all() or weights[:1].tolist() != [1.0]:
            raise ValueError("kernel(maxlags) must return the weights at lags 0, 1, ..., from 1.0.")
        return getattr(kernel, "__name__", "custom").removeprefix("weights_"), weights[1:]
    name = str(kernel).lower().replace("_", "-").replace(" ", "-")
    name = _KERNEL_ALIASES.get(name, name)
    check_choice("kernel", name, _KERNELS)
    if name == "bartlett":
        return name, bartlett_weights(maxlags)
    if name == "uniform":
        return name, np.ones(maxlags)
    if name == "parzen":
        x = np.arange(1, maxlags + 1) / (maxlags + 1)
        return name, np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)
    # The quadratic spectral kernel never ends: it weights every lag that a series has.
    firsts = np.flatnonzero(np.diff(timeline.series, prepend=-2))
    longest = np.maximum.reduceat(timeline.position, firsts) - timeline.position[firsts]
    x = 1.2 * np.pi * np.arange(1, longest.max() + 1) / (maxlags + 1)
    return name, 3 * (np.sin(x) / x - np.cos(x)) / x**2


def _warn_if_shuffled(rows: Rows) -> None:
    times = None if rows.labels is None else time_stamps(rows.labels)
    if times is not None:
        steps = np.diff(times.asi8)[np.diff(rows.timeline.series) == 0]
        # Rows that mostly share their time with the next are a panel, sorted by date.
        if ((steps < 0).any() and (steps > 0).any()) or 2 * np.sum(steps == 0) > len(steps):
            warn(
                "HAC standard errors pair neighbouring rows, but the time index is not in order "
                "or repeats. Sort the rows by time; for several series, sort by series first and "
                "pass segments= to the model."
            )


def _cluster_labels(groups: Any, rows: Rows) -> list[pd.Series]:
    """One or two columns of labels for the rows in use."""
    if groups is None:
        raise ValueError('cov_type="cluster" needs cov_kwds={"groups": labels or a column name}.')
    # There are more than two rows, so a sequence this short holds dimensions.
    dimensions = groups if isinstance(groups, list | tuple) and len(groups) <= 2 else [groups]
    columns = []
    for dimension in dimensions:
        frame = pd.DataFrame(from_foreign(rows.aligned(dimension, "groups", or_kept=True)))
        if len(frame) > rows.nobs:
            frame = frame.iloc[rows.kept]
        columns += [column for _, column in frame.items()]
    if len(columns) not in (1, 2):
        raise ValueError(f"groups must have one or two columns, but it has {len(columns)}.")
    return columns


def labelled_rows(cov_type: str, cov_kwds: Mapping[str, Any] | None, rows: Rows) -> Rows:
    """`rows` less those without a cluster label, or an error if missing values are not dropped."""
    kind, keywords = _checked(cov_type, cov_kwds)
    if kind != "cluster":
        return rows
    blank: BoolArray = np.zeros_like(rows.kept)
    for labels in _cluster_labels(keywords.get("groups"), rows):
        blank[rows.kept] |= labels.isna().to_numpy()
    return rows.without_blanks({"groups": blank})


def narrowed_keywords(cov_kwds: Mapping[str, Any], rows: Rows, fewer: Rows) -> dict[str, Any]:
    """`cov_kwds` with the cluster labels of `rows` cut down to those of `fewer`."""
    labels = _cluster_labels(cov_kwds["groups"], rows)
    return {**cov_kwds, "groups": [column.to_numpy()[fewer.kept[rows.kept]] for column in labels]}


def _clustered(keywords: dict[str, Any], rows: Rows) -> CovarianceChoice:
    clusters: tuple[IntArray, ...] = tuple(
        factorized(labels, "groups")[0] for labels in _cluster_labels(keywords.get("groups"), rows)
    )
    if any((codes < 0).any() for codes in clusters):
        raise ValueError(
            "groups has missing labels on rows of this fit. Leaving those rows out changes the "
            "estimate, so pass the groups to fit(), or fill in the labels."
        )
    counts = [int(codes.max()) + 1 for codes in clusters]
    if min(counts) < 2:
        raise ValueError("groups has only one cluster; a clustered covariance needs many.")
    use_correction = as_flag("use_correction", keywords.get("use_correction"), default=True)
    df_correction = as_flag("df_correction", keywords.get("df_correction"), default=True)
    return CovarianceChoice(
        ScoreCovariance("cluster", clusters=clusters, use_correction=use_correction),
        {
            "groups": clusters[0] if len(clusters) == 1 else np.column_stack(clusters),
            "use_correction": use_correction,
            "df_correction": df_correction,
            "description": "Standard errors are robust to correlation within "
            f"{' and '.join(map(str, counts))} clusters.",
        },
        min(counts) - 1 if df_correction else None,
    )
