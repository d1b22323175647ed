"""From the fields that formats 1 and 2 stored to those of today's format.

The tables are keyed by tag, and an entry applies to the subclasses too. Fields go by their stored
names. For each object, `DEFAULTS` fills in what it lacks, its function in `CHANGES` may alter
anything, and then the fields in `DROPPED` go. The objects that it holds have been upgraded before.
Last, results take from their model what `FROM_THE_MODEL` says.

A small object does not say which of the two formats it has, so every step must suit both.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from statsmodels_oiv.legacy.fields import build, has, read, write
from statsmodels_oiv.results.storage import Fields

if TYPE_CHECKING:
    from statsmodels_oiv.results.base import IVResults

FIRST_RELEASE_NOTE = (
    "Release 0.1.0 stored these results. It let functions of the controls identify a coefficient, "
    "and its LM and CLR sets can be too narrow. Fit the model again to correct both."
)

DEFAULTS: dict[str, Fields] = {
    # Format 1 lacks these, and format 2 some of them.
    "ConditionalGMM": {"volatility": None, "_has_default_lags": False},
    "effect counts": {"rank": 0, "n_nested": 0, "n_lost": 0, "nested": (), "demeaner": None},
    "filtered estimate": {
        "max_lag": None,  # The results that hold the estimate take it from their model.
        "restricts_controls": False,
        "partialling": None,
        "recurring": None,
    },
    "filtered model": {"identify": "instruments", "volatility": None},
    "fitted instrument": {"time_factor": None, "reweighting": None},
    "formula": {"looks_ahead": False},
    "formula design": {"clock": None, "absorbs": False},
    "instrument report": {"share": 1.0, "follows_time": False},
    "kernel covariance": {"spare_lags": 0},
    "moments": {
        "df_variance": None,
        "seen": (1.0,),
        "n_effective": math.inf,
        "cap": math.inf,
        "remedy": "",
        "n_nested": 0,
        "shown_share": 1.0,
        "null_filter": None,
    },
    "nonlinear estimate": {"mixed_from": None},
    "reduction": {"_can_impose_null": True, "_suggests_bootstrap": False},
    "rows": {
        "segment_labels": None,
        "calendar": None,
        "is_settled": False,
        "as_they_lie": False,
        "factors": None,
        "n_singletons": 0,
    },
    "sample": {"absorbed": None},
    "State": {"controls": (), "given_dependence": None, "partials_controls": False},
}

DROPPED: dict[str, str] = {
    # Cached values, which the other fields give again.
    "calendar": "places n_gaps moves rises is_shuffled repeat",
    "cluster covariance": "cluster_counts _partitions",
    "ConditionalGMMResults": "_tests _searches",
    "demeaner": "_tables",
    "effect counts": "leverage",
    "estimate": "problem",
    "FirstStage": "table _threshold",
    "k-class estimate": "estimator _retained",
    "moments": "pooled",
    "rows": "_finding nobs labels positions timeline periods",
    "sample": "is_excluded",
    "State": "cache is_control is_continuous",
    "timeline": "run_starts run_lengths age remaining clock",
    "two-stage estimate": "first_stage instrument regressors residual",
    # What only release 0.1.0 had a use for, and the cached `forcing` and `notes`.
    "filtered results": "_controls_as_instruments _is_overfitted",
    "fitted instrument": "forcing score_fits slack",
    "formula design": "shifted",
    "linear results": "_hausman",
    "nonlinear sample": "notes shifted",
    "table of a summary": "_label_columns",
    # What other fields have taken over.
    "ConditionalGMM": "_conditioning _has_default_lags",
    "filtered estimate": (
        "is_overfitted sample scale recurring free_score own_score restricts_controls _relevance"
    ),
    "filtered model": "_conditioning",
}


def _results(fields: Fields) -> None:
    """Format 1 kept the notes in one list, which nothing was added to later."""
    if "_notes" not in fields:
        fields["_notes"] = tuple(fields["notes"])


def _filtered_results(fields: Fields) -> None:
    """Results whose estimate is that of release 0.1.0 say so."""
    if fields["_held"] is None:
        # Later releases gave every optimal result the distribution of its Wald tests.
        is_of_first_release = "_law" not in fields
    else:
        is_of_first_release = FIRST_RELEASE_NOTE in read(fields["_held"][0], "notes")
    if is_of_first_release:
        for name in fields.keys() & {"notes", "_notes"}:
            fields[name] = (*fields[name], FIRST_RELEASE_NOTE)


def _filtered_model(fields: Fields) -> None:
    """A model kept its options in several places, and the linear one had no smoothers."""
    if fields["_sample"] is None:
        fields["_options"] = None
    else:
        fields["_options"] = _options(fields, has_default_lags=False)
        # Format 1 did not record in the rows that a model takes them as a time series.
        if fields["_time_series"]:
            write(read(fields["_sample"], "rows"), "is_settled", True)
    row_fields = [name for name in fields["_data_attr"] if name != "_conditioning"]
    fields["_data_attr"] = [*row_fields, "_options"]


def _nonlinear_model(fields: Fields) -> None:
    has_rows = fields["_held"] is not None
    fields["_options"] = _options(fields, fields["_has_default_lags"]) if has_rows else None


def _options(model: Fields, has_default_lags: bool) -> Any:
    """Gather the options of a `model` that holds its rows."""
    conditioning = model.get("_conditioning")
    series = build("SeriesSmoother")
    return build(
        "instrument options",
        ma_order=model["ma_order"],
        max_lag=model["max_lag"],
        has_default_lags=has_default_lags,
        score_smoother=series if conditioning is None else conditioning.score_smoother,
        variance_smoother=series if conditioning is None else conditioning.variance_smoother,
        volatility=model["volatility"],
        identify=model.get("identify", "instruments"),
        order=tuple(model.get("order", (1, 0, 1))),
        trim=model.get("trim", 0.01),
    )


def _filtered_estimate(fields: Fields) -> None:
    """An estimate transformed the data itself, and its scores had other names."""
    if "free_score" not in fields:
        # Release 0.1.0 used the instrument as it was fitted, with no restriction and no mixing.
        score = read(read(fields["fitted"], "parts"), "score")
        fields["free_score"] = fields["own_score"] = score[:, 0]
        fields["notes"] = (*fields["notes"], FIRST_RELEASE_NOTE)
    fields["learnt_score"] = fields["free_score"]
    fields["unmixed_score"] = fields["own_score"]
    fields["partials_controls"] = fields["restricts_controls"]
    fields["transformation"] = build(
        "transformation",
        sample=fields["sample"],
        unit_factor=fields["recurring"],
        filter=read(fields["fitted"], "filter"),
        scale=fields["scale"],
    )


def _fitted_instrument(fields: Fields) -> None:
    """No group of observations was left out when an instrument was learnt."""
    fields["dependence"] = build("dependence", clusters=(), clock=None, reach=0)


def _estimate(fields: Fields) -> None:
    """Format 1 put off a problem for Hansen and Hodrick's covariance that is no longer used."""
    problem = fields.get("_problem")
    if isinstance(problem, partial) and getattr(problem.func, "tag", "") == "unfiltered problem":
        fields["_problem"] = None


def _covariance(fields: Fields) -> None:
    if "effects" not in fields:
        fields["effects"] = build("effect counts")


def _covariance_request(fields: Fields) -> None:
    """Format 2 named the class of the covariance."""
    fields["kind"] = fields["kind"].cov_type


def _rows(fields: Fields) -> None:
    """Format 1 kept the codes of the segments without their labels."""
    if fields["series"] is not None and fields["segment_labels"] is None:
        fields["segment_labels"] = pd.RangeIndex(len(fields["kept"]))


CHANGES: dict[str, Callable[[Fields], None]] = {
    "ConditionalGMM": _nonlinear_model,
    "covariance": _covariance,
    "covariance request": _covariance_request,
    "estimate": _estimate,
    "filtered estimate": _filtered_estimate,
    "filtered model": _filtered_model,
    "filtered results": _filtered_results,
    "fitted instrument": _fitted_instrument,
    "results": _results,
    "rows": _rows,
}


def _complete_linear_results(results: IVResults) -> None:
    """Results had no context, but asked their model."""
    # The families are imported where they are needed, so that a pickle loads only its own.
    from statsmodels_oiv.linear.model import context_of

    write(results, "_context", context_of(read(results, "model")))
    if read(results, "_held") is not None:
        return
    # Release 0.1.0 freed the rows without working out these, and now they cannot be.
    if not has(results, "_nearly_integrated"):
        write(results, "_nearly_integrated", [])
    has_constant_column = results.model.data.const_idx is not None
    spans_a_constant = results.df_model < len(results.params)
    if spans_a_constant and not has_constant_column and not has(results, "_slopes_test"):
        write(results, "_slopes_test", (math.nan, math.nan))


def _complete_filtered_results(results: IVResults) -> None:
    """The estimate of release 0.1.0 did not keep the lags that today's robust tests need."""
    held = read(results, "_held")
    if held is not None and read(held[0], "max_lag") is None:
        write(held[0], "max_lag", read(results.model, "max_lag"))


def _complete_nonlinear_results(results: IVResults) -> None:
    """Results had no context, but asked their model."""
    from statsmodels_oiv.nonlinear.model import context_of

    has_rows = read(results, "_held") is not None
    write(results, "_context", context_of(read(results, "model")) if has_rows else None)


def _complete_ivx_results(results: IVResults) -> None:
    """Results did not hold the sample, but asked their model."""
    if (held := read(results, "_held")) is not None:
        write(results, "_held", (read(results.model, "_sample"), held[-1]))


FROM_THE_MODEL: dict[str, Callable[[IVResults], None]] = {
    "ConditionalGMMResults": _complete_nonlinear_results,
    "filtered results": _complete_filtered_results,
    "IVXResults": _complete_ivx_results,
    "linear results": _complete_linear_results,
}


def _score_covariance(fields: Fields) -> Any:
    """In format 1 all covariances were one class, told apart by their fields."""
    if fields["clusters"]:
        return build(
            "cluster covariance",
            clusters=fields["clusters"],
            use_correction=fields["use_correction"],
            df_correction=True,
        )
    if fields["lag_weights"] is not None:
        return build(
            "kernel covariance",
            lag_weights=fields["lag_weights"],
            timeline=fields["timeline"],
            maxlags=len(fields["lag_weights"]),
            kernel="bartlett",
            use_correction=fields["use_correction"],
            n_fitted=fields["n_fitted"],
        )
    if fields["kind"] == "nonrobust":
        return build("homoskedastic covariance")
    return build(f"{fields['kind']} covariance")


def _covariance_choice(fields: Fields) -> Any:
    """Format 1 wrapped a covariance together with the options that it did not hold itself."""
    covariance = copy.copy(fields["scores"])
    for name in fields["cov_kwds"].keys() & {"maxlags", "kernel", "df_correction"}:
        write(covariance, name, fields["cov_kwds"][name])
    return covariance


# For a class that is gone, the function that makes one of today's objects from its fields.
SUCCESSORS: dict[str, Callable[[Fields], Any]] = {
    "covariance choice": _covariance_choice,
    "score covariance": _score_covariance,
}
