"""The results of local projections."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.wrapper import ResultsWrapper

from statsmodels_oiv._checks import check_alpha, check_choice, warn
from statsmodels_oiv.covariance.kinds import Request
from statsmodels_oiv.exceptions import InferenceWarning, NotApplicableError
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.linear.results import LinearIVResults, linear_fit
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.optimal.estimate import FilteredEstimate
from statsmodels_oiv.projections.plots import Responses, checked_bands, draw_irfs
from statsmodels_oiv.projections.remarks import at_each, merged, spans
from statsmodels_oiv.projections.summary import summarise
from statsmodels_oiv.results.base import instrument_strength, overview
from statsmodels_oiv.results.report import chosen_sets
from statsmodels_oiv.results.summary import IVSummary

if TYPE_CHECKING:
    from statsmodels_oiv.projections.model import LocalProjectionsIV

# The critical value of a simultaneous band then has a simulation error of about 0.007.
_DRAWS = 50_000


class LocalProjectionsIVResults:
    """Impulse responses. ``lp[h]`` is the ordinary result of horizon ``h``.

    Tables, and the Series `params`, `bse` and `pvalues`, have a row for each horizon; with several
    impulses, for each impulse and horizon.
    """

    save, load = ResultsWrapper.save, ResultsWrapper.load

    def __init__(
        self,
        model: LocalProjectionsIV,
        fits: dict[int, LinearIVResults],
        request: Request,
        reason: str,
        *,
        exact: Collection[int] = (),
    ) -> None:
        self.model, self.horizons, self._request = model, model.horizons, request
        self._fits, self.cov_type = fits, fits[model.horizons[-1]].cov_type
        self._estimated = [h for h in fits if h not in exact]
        notes = merged(((h, n) for h in self._estimated for n in fits[h].notes), self._estimated)
        if biased := [h for h in self._estimated if _is_short_panel(fits[h], h)]:
            notes.append(
                f"At horizon {spans(biased)} the series are short for unit effects, whose bias "
                "(Nickell's) grows with the horizon and can exceed the standard error. Compare a "
                "fit without them, in long differences if need be."
            )
            warn(notes[-1], InferenceWarning)
        if exact:
            notes.append(f"At horizon {spans(exact)} the response holds by definition.")
        self.notes = tuple(filter(None, [reason, *notes]))

    def __getitem__(self, horizon: int) -> LinearIVResults:
        if horizon not in self._fits:
            raise KeyError(f"There is no horizon {horizon!r}, only {spans(self.horizons)}.")
        return self._fits[horizon]

    def __iter__(self) -> Iterator[int]:
        return iter(self.horizons)

    def __repr__(self) -> str:
        return (
            f"<Local projections of {self.model.outcome} on {', '.join(self.model.impulses)}: "
            f"{self.model.estimator}, horizons {spans(self.horizons)}, {self.cov_type} errors>"
        )

    def _repr_html_(self) -> str:
        return self.summary(sets=()).as_html()

    params = property(lambda self: self._table(self._wald, 0.05)["coef"])
    bse = property(lambda self: self._table(self._wald, 0.05)["std_err"])
    pvalues = property(lambda self: self._table(self._wald, 0.05)["pvalue"])

    @property
    def exact_horizons(self) -> list[int]:
        """The horizons at which the response holds by definition, as at a normalised impact."""
        return [h for h in self.horizons if h not in self._estimated]

    def conf_int(self, alpha: float = 0.05, *, simultaneous: bool = False) -> pd.DataFrame:
        """Wald intervals, which weak instruments invalidate; or a sup-t band for the whole path."""
        table = self._table(self._band if simultaneous else self._wald, alpha)
        return table[["ci_lower", "ci_upper"]].set_axis([0, 1], axis=1)

    def summary_frame(
        self, alpha: float = 0.05, method: str = "lm", *, plain: bool = False
    ) -> pd.DataFrame:
        """As for `IV2SLS`, with ``nobs``, ``effective_f``, ``note``, and ``agreement_pvalue``."""
        frame = self._table(self._report, alpha, method)
        texts = ["" if found is None else str(found) for found in frame["robust_set"]]
        return frame.assign(robust_set=texts) if plain else frame

    def agreement_test(self) -> pd.DataFrame:
        """At each horizon, `OptimalIVResults.agreement_test`: ``statistic``, ``pvalue``, ``df``."""
        if self.model.estimator != "optimal":
            raise NotApplicableError('agreement_test contrasts estimator="optimal" with 2SLS.')
        index, columns = pd.Index(self.horizons, name="horizon"), ["statistic", "pvalue", "df"]
        table = pd.DataFrame(np.nan, index, columns)
        for h in self._estimated:
            with suppress(NotApplicableError):
                table.loc[h] = [getattr(self._fits[h].agreement_test(), key) for key in columns]
        return table

    def summary(self, alpha: float = 0.05, *, sets: str | Sequence[str] | None = None) -> IVSummary:
        """The responses with their Wald intervals, the effective F, and the robust `sets` named."""
        methods = chosen_sets("lm" if sets is None else sets, ("lm", "ar", "clr"))
        reports = {
            name: [self._report(name, alpha, method) for method in methods or [""]]
            for name in self.model.impulses
        }
        return summarise(self, reports, methods, alpha)

    def plot_irfs(
        self,
        other: LocalProjectionsIVResults | None = None,
        *,
        alpha: float = 0.05,
        bands: Sequence[str] = ("pointwise", "simultaneous", "robust"),
        method: str = "lm",
        labels: Sequence[str] | None = None,
        ax: Any = None,
    ) -> Any:
        """Plot the responses, a panel (or `ax`) for each impulse, and return the figure.

        Robust sets, by `method`, are bars with an arrowhead where they are unbounded. The fit
        `other` is laid over this one, and `labels` names the two. Needs matplotlib.
        """
        bands = checked_bands(bands)
        paths = [self] if other is None else [self, other]
        responses = [path._responses(alpha, bands, method) for path in paths]
        return draw_irfs(responses, alpha, bands, labels, ax)

    def _responses(self, alpha: float, bands: Sequence[str], method: str) -> Responses:
        frames, simultaneous = {}, {}
        for name in self.model.impulses:
            frames[name] = self._report(name, alpha, method if "robust" in bands else "")
            if "simultaneous" in bands:
                simultaneous[name] = self._band(name, alpha)
        return Responses(self.model, frames, simultaneous)

    def remove_data(self) -> None:
        """Free everything that has a value for each row. Tables and plots go on working."""
        _ = self._roots
        for fit in self._fits.values():
            fit.remove_data()
        self.model = self.model.without_rows()
        self._request = Request(self._request.kind, {})

    def _table(self, part: Callable[..., pd.DataFrame], *options: Any) -> pd.DataFrame:
        parts = {name: part(name, *options) for name in self.model.impulses}
        return pd.concat(parts, names=["term"]) if len(parts) > 1 else parts.popitem()[1]

    def _wald(self, name: str, alpha: float) -> pd.DataFrame:
        check_alpha(alpha)
        table = np.full((len(self._fits), 6), np.nan)
        for row, (h, wrapped) in zip(table, self._fits.items(), strict=True):
            fit, j = wrapped._results, wrapped.model.exog_names.index(name)
            if h in self.exact_horizons:
                is_zero = abs(fit.params[j]) < 1e-10 * abs(self[self.horizons[-1]].params[name])
                row[[0, 4, 5]], row[1] = 0.0 if is_zero else float(f"{fit.params[j]:.10g}"), 0.0
            else:
                row[:3] = fit.params[j], fit.bse[j], fit.tvalues[j]
                row[3:] = fit.pvalues[j], *fit.conf_int(alpha)[j]
        columns = ["coef", "std_err", "statistic", "pvalue", "ci_lower", "ci_upper"]
        return pd.DataFrame(table, pd.Index(self.horizons, name="horizon"), columns)

    def _band(self, name: str, alpha: float) -> pd.DataFrame:
        """Pointwise intervals at the level of the sup-t test, so that each keeps its own t law."""
        check_alpha(alpha)
        root = self._roots[name]
        draws = root @ np.random.default_rng(0).standard_normal((len(root), _DRAWS))
        level = 2 * special.ndtr(-np.quantile(np.abs(draws).max(axis=0, initial=0.0), 1 - alpha))
        return self._wald(name, np.clip(level, alpha / max(len(root), 1), alpha))

    @cached_property
    def _roots(self) -> dict[str, FloatArray]:
        """Of the estimates' correlation matrices, from their influence on each date."""
        rows, names = linear_fit(self[self.horizons[0]]).sample.rows, self.model.impulses
        influence = np.zeros((len(names), len(rows.kept), len(self._estimated)))
        for column, h in enumerate(self._estimated):
            sample, _, estimate, covariance = linear_fit(self[h])
            impulses = [sample.exog_names.index(name) for name in names]
            contributions = estimate.contributions(covariance)[:, impulses]
            influence[:, sample.rows.positions, column] = contributions.T
        lags = max(fit.cov_kwds.get("maxlags", 0) for fit in self._fits.values())
        keywords = {**self._request.keywords, **({"maxlags": lags} if lags else {})}
        covariance, roots = Request(self._request.kind, keywords).on(rows), {}
        for name, scores in zip(names, influence, strict=True):
            joint = covariance.of_sum(rows.take(scores / np.linalg.norm(scores, axis=0)))
            values, axes = np.linalg.eigh(joint)
            root = (axes * np.sqrt(np.maximum(values, 0.0))) @ axes.T
            roots[name] = root / np.linalg.norm(root, axis=1, keepdims=True)
        return roots

    def _report(self, name: str, alpha: float, method: str) -> pd.DataFrame:
        check_choice("method", method or "lm", ("lm", "ar", "clr"))
        frame = self._wald(name, alpha)

        def identification(h: int) -> tuple[Any, ...]:
            fit, strength, found, note = self[h], np.nan, None, ""
            with suppress(NotApplicableError):
                if (first_stage := instrument_strength(fit)) is not None:
                    strength = first_stage.effective_f
            try:
                if method and h in self.exact_horizons:
                    found = ConfidenceSet([(frame["coef"][h],) * 2], alpha=alpha, name=name)
                elif method and overview(fit).instrumented[fit.model.exog_names.index(name)]:
                    found = fit.conf_set(name, method, alpha)
            except NotApplicableError as reason:
                note = f"Withheld: {reason}"
            pieces = found.intervals if found and found.intervals else [(np.nan, np.nan)]
            ends = pieces[0][0], pieces[-1][1]
            return int(fit.nobs), strength, found, *ends, found.note if found else note

        columns = ["nobs", "effective_f", "robust_set", "robust_lower", "robust_upper", "note"]
        rows = list(at_each(self.horizons, identification).values())
        frame = frame.join(pd.DataFrame(rows, frame.index, columns))
        if self.model.estimator == "optimal":
            frame["agreement_pvalue"] = self.agreement_test()["pvalue"]
        return frame


def _is_short_panel(fit: LinearIVResults, horizon: int) -> bool:
    """Whether there are unit effects, whose bias is of order h sqrt(N / T) standard errors."""
    sample, estimate, _, _ = linear_fit(fit)
    weighted = sample.whiten(sample.whiten(sample.endog - sample.exog @ estimate.params))
    sums = np.bincount(np.unique(sample.timeline.series, return_inverse=True)[1], weighted)
    has_effects = np.abs(sums).sum() < 1e-6 * np.abs(weighted).sum()
    if isinstance(estimate, FilteredEstimate) and estimate.transformation.unit_factor is not None:
        return False  # Forward demeaning has no such bias.
    return len(sums) > 1 and has_effects and horizon * len(sums) > 3 * sample.nobs**0.5
