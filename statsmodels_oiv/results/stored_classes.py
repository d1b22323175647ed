"""The one table that links what a pickle says to the classes and attributes of today's code.

A pickle holds a class's tag, which is its key here, and the stored names of its fields. Those stay
fixed, and the code is free:

- To move or rename a class, change its path here.
- To rename an attribute, write its field as ``stored_name=attribute``.
- To add or remove a field or a class, change its row, and say in `legacy/upgrades.py` what becomes
  of the pickles that lack it or have it. If the format has been released, raise `FORMAT_VERSION`.
"""

from typing import NamedTuple


class Stored(NamedTuple):
    """How a class is stored. Names are separated by spaces, and add to those of the base classes.

    An attribute that no row names, such as one that a user has set, is stored under its own name.
    """

    path: str  # the module that defines the class, and its name
    fields: str = ""  # each is a stored name, or stored_name=attribute if the two differ
    derived: str = ""  # cached properties that are left out, as the fields give them again
    emptied: str = ""  # dicts of cached work, which are loaded empty
    lists_of_attributes: str = ""  # the stored names of the fields that list other attributes


CLASSES = {
    # results/
    "results": Stored(
        "results.base.IVResults",
        "params model normalized_cov_params _cache df_model df_resid cov_type cov_kwds _held "
        "_names _notes _law _is_thin _use_t df_resid_inference n_groups notes pvalues",
    ),
    "SummaryTable": Stored(
        "results.paper_table.SummaryTable", "_heading _estimates _facts notes title"
    ),
    "second summary": Stored(
        "results.summary.EscapedSummary2", "tables settings extra_txt title _merge_latex"
    ),
    "summary": Stored("results.summary.IVSummary", "tables extra_txt"),
    "table of a summary": Stored(
        "results.summary.Table",
        "title _datatypes _txt_fmt _latex_fmt _csv_fmt _html_fmt output_formats _Cell _Row "
        "_colwidths _n_headers",
    ),
    "pairs of a summary": Stored("results.summary._Pairs"),
    # linear/
    "linear results": Stored(
        "linear.results.LinearIVResults",
        "_context k_constant _data_attr _data_in_cache _wexog_singular_values _endogenous "
        "cov_params_default absorbed n_singletons _test_reduction _diagnostic_reduction "
        "_estimator _nearly_integrated diagn cov_HC0 cov_HC1 cov_HC2 cov_HC3 nobs fittedvalues "
        "resid wresid resid_pearson centered_tss rsquared_within _effects eigenvals _slopes_test "
        "_excluded_names exog_hat_params",
    ),
    "linear model": Stored(
        "linear.model.LinearIVModel",
        "_init_keys _data_attr _sample instrument_names data formula iv_formula k_constant nobs "
        "df_resid df_model",
        lists_of_attributes="_data_attr",
    ),
    "linear context": Stored(
        "linear.context.LinearContext", "sample method defaults is_time_series"
    ),
    "estimate": Stored(
        "linear.estimate.Estimate",
        "params residual notes instrument regressors _problem _reduced normalized_cov",
        derived="problem",
    ),
    "two-stage estimate": Stored(
        "linear.estimate.TwoStageEstimate",
        "sample",
        derived="first_stage instrument regressors residual problem",
    ),
    "FirstStage": Stored(
        "linear.first_stage.FirstStage", "_strength _names", derived="table _threshold"
    ),
    "GMM estimate": Stored("linear.gmm.GMMEstimate", "weighting criterion _weight_errors"),
    "LinearGMM": Stored("linear.gmm.LinearGMM"),
    "LinearGMMResults": Stored("linear.gmm.LinearGMMResults", "_criterion"),
    "IV2SLS": Stored("linear.iv2sls.IV2SLS"),
    "IV2SLSResults": Stored("linear.iv2sls.IV2SLSResults"),
    "WeakIVRobust": Stored("linear.iv2sls.WeakIVRobust"),
    "WeakIVRobustResults": Stored("linear.iv2sls.WeakIVRobustResults"),
    "k-class estimate": Stored(
        "linear.liml.KClassEstimate",
        "is_fixed kappa _inflation",
        derived="estimator _retained instrument",
    ),
    "LIML": Stored("linear.liml.LIML", "fuller kappa _method"),
    "LIMLResults": Stored("linear.liml.LIMLResults", "kappa"),
    "linear wrapper": Stored("linear.results.LinearIVResultsWrapper", "_results __doc__"),
    # optimal/
    "filtered results": Stored(
        "optimal.results.FilteredIVResults",
        "optimal_instrument components instrument_report _autocorrelation_tests _agreement "
        "_two_stage _combination_test",
    ),
    "filtered model": Stored(
        "optimal.models.FilteredIVModel",
        "_time_series _options identify volatility ma_order max_lag",
    ),
    "filtered estimate": Stored(
        "optimal.estimate.FilteredEstimate",
        "endog fitted learnt_score unmixed_score transformation partialling max_lag "
        "partials_controls",
    ),
    "ApproxOptimalIV": Stored("optimal.models.ApproxOptimalIV", "order trim"),
    "HomoskedOptimalIV": Stored("optimal.models.HomoskedOptimalIV"),
    "LinearOptimalIV": Stored("optimal.models.LinearOptimalIV"),
    "OptimalIV": Stored("optimal.models.OptimalIV", "combine _instrument_method"),
    "ApproxOptimalIVResults": Stored("optimal.results.ApproxOptimalIVResults"),
    "HomoskedOptimalIVResults": Stored("optimal.results.HomoskedOptimalIVResults"),
    "LinearOptimalIVResults": Stored("optimal.results.LinearOptimalIVResults"),
    "OptimalIVResults": Stored("optimal.results.OptimalIVResults"),
    "filtered reduction": Stored("optimal.weak_tests.FilteredReduction", "_source _basic"),
    "mixed estimate": Stored(
        "optimal.mixed_estimate.MixedEstimate", "whole given", derived="parts"
    ),
    # algorithm/
    "instrument options": Stored(
        "algorithm.options.InstrumentOptions",
        "ma_order max_lag has_default_lags score_smoother variance_smoother volatility identify "
        "order trim",
    ),
    "transformation": Stored(
        "algorithm.orthogonal.Transformation", "sample unit_factor filter scale"
    ),
    "evaluated variance function": Stored(
        "algorithm.variance_function.EvaluatedVariance", "function terms start"
    ),
    "variance formula": Stored("algorithm.variance_function.VarianceFormula", "text terms"),
    "VarianceFunction": Stored("algorithm.variance_function.VarianceFunction", "formula start"),
    # instruments/
    "control functions": Stored("instruments.controls.ControlFunctions", "values relevance"),
    "control partialling": Stored(
        "instruments.controls.ControlPartialling", "functions regressors forecasts"
    ),
    "fitted instrument": Stored(
        "instruments.fitted.FittedInstrument",
        "parts filter report stacked time_factor reweighting dependence",
        derived="forcing",
    ),
    "instrument report": Stored(
        "instruments.fitted.InstrumentReport",
        "title ma_coefficients smoothers trimmed floored sweeps persistence fallback n_fitted "
        "share follows_time",
    ),
    "instrument parts": Stored(
        "instruments.instrument.Instrument", "phi variance score trimmed sweeps"
    ),
    # smoothers/
    "KernelSmoother": Stored(
        "smoothers.kernel.KernelSmoother",
        "kernel bandwidths per_variable search max_terms screen leave_out termwise search_rows "
        "progress",
    ),
    "NeighbourSmoother": Stored("smoothers.neighbours.NeighbourSmoother", "n_neighbours max_terms"),
    "Smoothed": Stored("smoothers.protocol.Smoothed", "values description n_terms basis sources"),
    "State": Stored(
        "smoothers.protocol.State",
        "current timeline max_lag ma_order controls given_dependence partials_controls",
        derived="dependence is_control is_continuous",
        emptied="cache",
    ),
    "RegressorSmoother": Stored("smoothers.regressor.RegressorSmoother", "regressor n_folds"),
    "SeriesSmoother": Stored("smoothers.series.SeriesSmoother"),
    # nonlinear/
    "nonlinear context": Stored(
        "nonlinear.context.NonlinearContext", "sample ma_order n_equations"
    ),
    "nonlinear estimate": Stored(
        "nonlinear.estimate.NonlinearFit", "first_step conditions minimum fitted notes mixed_from"
    ),
    "GMM minimum": Stored("nonlinear.gmm.Minimum", "solution whitener moments jacobian steps"),
    "nonlinear sample": Stored(
        "nonlinear.inputs.NonlinearSample",
        "residual instrument instrument_names redundant",
        derived="notes",
    ),
    "ConditionalGMM": Stored(
        "nonlinear.model.ConditionalGMM",
        "param_names _options ma_order max_lag order trim volatility endog "
        "exog k_params k_constant nmoms _start _held nobs instrument instrument_names data",
    ),
    "moment conditions": Stored(
        "nonlinear.moments.MomentConditions", "residual instrument covariance filter"
    ),
    "residual function": Stored(
        "nonlinear.residual.ResidualFunction", "function jacobian data rows names bounds"
    ),
    "ConditionalGMMResults": Stored(
        "nonlinear.results.ConditionalGMMResults",
        "_context method first_step_params converged solver_error iterations at_bound nobs "
        "n_equations cov_params_default scale _report use_t _sets _agreement _overidentification "
        "resid optimal_instrument components weights",
        derived="_tests _searches",
    ),
    "nonlinear wrapper": Stored(
        "nonlinear.results.ConditionalGMMResultsWrapper", "_results __doc__"
    ),
    "searched set": Stored("nonlinear.sets.SearchedSet", "search_range reaches_edge"),
    "function on a calendar": Stored("nonlinear.user_data.LaidOut", "function places"),
    # risk/
    "EngleNgVariance": Stored("risk.engle_ng.EngleNgVariance", "bins lags degree"),
    "KernelVariance": Stored("risk.kernel_variance.KernelVariance", "past_only max_lag trim"),
    "RiskIV": Stored("risk.model.RiskIV", "_report _shocks"),
    "RiskIVResults": Stored(
        "risk.results.RiskIVResults", "conditional_variance shocks _first_stage_rsquared"
    ),
    "risk context": Stored("risk.results.RiskContext", "report shocks"),
    "risk report": Stored(
        "risk.results.RiskReport", "method tuning news_impact pairs is_own_variance"
    ),
    # projections/
    "IVX": Stored(
        "projections.ivx.IVX", "_sample horizon _current endog_names exog_names data _design"
    ),
    "IVXResults": Stored(
        "projections.ivx.IVXResults",
        "_roots _correlations _data_attr _data_in_cache scale nobs intercept fittedvalues resid",
    ),
    "IVX wrapper": Stored("projections.ivx.IVXResultsWrapper", "_results __doc__"),
    "LocalProjectionsIV": Stored(
        "projections.model.LocalProjectionsIV",
        "horizons cumulative estimator outcome _exact _models _impact impulses",
    ),
    "LocalProjectionsIVResults": Stored(
        "projections.results.LocalProjectionsIVResults",
        "model horizons _request _fits cov_type _estimated notes _roots",
    ),
    # inference/
    "ConfidenceSet": Stored(
        "inference.confidence_set.ConfidenceSet", "intervals alpha method name is_conservative note"
    ),
    "HypothesisTest": Stored(
        "inference.hypothesis.HypothesisTest",
        "statistic pvalue df df_denom distribution method null is_conservative note",
    ),
    "moments": Stored(
        "inference.moments.Moments",
        "cross omega transform nobs df_resid correction is_robust n_clusters df_variance seen "
        "n_effective cap remedy n_nested shown_share null_filter",
        derived="pooled with_leads",
    ),
    "null filter": Stored(
        "inference.null_filter.NullFilter", "cross omega autocovariances first_step"
    ),
    "linear problem": Stored(
        "inference.problem.LinearProblem", "endog exog endogenous excluded control_instruments"
    ),
    "reduction": Stored(
        "inference.reduction.Reduction",
        "endogenous n_excluded n_clusters _data _is_robust _can_impose_null _suggests_bootstrap "
        "_moments _endogeneity",
    ),
    "strength": Stored(
        "inference.strength.Strength",
        "moments _null_imposed n_instruments n_endogenous rank_df _regressors _first_stage _left "
        "_singular_values _right",
    ),
    # covariance/
    "covariance": Stored("covariance.base.Covariance", "effects"),
    "covariance defaults": Stored("covariance.base.Defaults", "maxlags is_filtered spare_lags"),
    "cluster covariance": Stored(
        "covariance.cluster.Clustered",
        "clusters use_correction df_correction",
        derived="cluster_counts _partitions",
    ),
    "cosine covariance": Stored("covariance.cosine.EWC", "df use_correction"),
    "Driscoll-Kraay covariance": Stored(
        "covariance.driscoll_kraay.DriscollKraay", "window corrects_as_hac"
    ),
    "effect counts": Stored(
        "covariance.effects.Effects", "rank n_nested n_lost nested demeaner", derived="leverage"
    ),
    "HAR covariance": Stored("covariance.har.HAR", "is_tuned"),
    "HC0 covariance": Stored("covariance.independent.HC0"),
    "HC1 covariance": Stored("covariance.independent.HC1"),
    "HC2 covariance": Stored("covariance.independent.HC2"),
    "HC3 covariance": Stored("covariance.independent.HC3"),
    "homoskedastic covariance": Stored("covariance.independent.Homoskedastic"),
    "jackknife covariance": Stored("covariance.jackknife.ClusterJackknife"),
    "kernel covariance": Stored(
        "covariance.kernel.KernelHAC",
        "lag_weights timeline maxlags kernel use_correction n_fitted spare_lags",
    ),
    "covariance request": Stored("covariance.kinds.Request", "kind keywords"),
    "Wald distribution": Stored(
        "covariance.wald_law.WaldLaw",
        "_covariance _coordinates _model _is_robust varies _found remedy units is_fixed_smoothing "
        "_df retained _shares",
    ),
    "working model": Stored(
        "covariance.working.WorkingModel",
        "_basis _weights _timeline _lag_weights _correlations _partner _root _unbiased correction",
    ),
    # sample/
    "absorbed factor": Stored("sample.absorbed.Factor", "codes labels"),
    "fitted effects": Stored("sample.absorbed.FittedEffects", "values _errors"),
    "calendar": Stored(
        "sample.dates.calendar.Calendar",
        "clock step times segments periods order steps",
        derived="places n_gaps moves rises is_shuffled repeat",
    ),
    "clock": Stored("sample.dates.calendar.Clock", "columns is_declared spelling step is_panel"),
    "segments": Stored("sample.dates.calendar.Segments", "codes labels"),
    "calendar step": Stored("sample.dates.periods.Step", "length name is_dated skips_weekends"),
    "expressions": Stored("sample.formula.expressions.Expressions", "codes names nrows"),
    "formula": Stored(
        "sample.formula.parsing.Formula", "text endog regressors instruments declared looks_ahead"
    ),
    "rows": Stored(
        "sample.rows.Rows",
        "kept index source series missing segment_labels calendar is_settled as_they_lie factors "
        "n_singletons",
        derived="_finding nobs labels positions timeline periods",
    ),
    "absorbed effects": Stored("sample.sample.Absorbed", "demeaner labels given"),
    "sample": Stored(
        "sample.sample.Sample",
        "endog exog instrument weights endog_name exog_names instrument_names endogenous "
        "coordinates errors rows notes design labelled absorbed",
        derived="is_excluded",
    ),
    "coding of a term": Stored("sample.formula.terms.Coding", "width levels contrast column_names"),
    "formula design": Stored(
        "sample.formula.terms.Design",
        "formula codings transforms borrowed segments lost clock absorbs",
        derived="regressors instruments",
    ),
    # numerics/
    "banded filter": Stored("numerics.banded.BandedFilter", "timeline phi _band"),
    # Its tables are SciPy's, whose pickles need not open in its next release.
    "demeaner": Stored(
        "numerics.demeaning.Demeaner",
        "factors weights totals by_size _groups",
        derived="_cross",
        emptied="_tables",
    ),
    "dependence": Stored(
        "numerics.dependence.Dependence",
        "clusters clock reach",
        derived="largest_group _relations _adders",
    ),
    "k-class": Stored("numerics.k_class.KClass", "kappa is_liml"),
    "solution": Stored("numerics.solver.Solution", "params distance at_bound"),
    "timeline": Stored(
        "numerics.timeline.Timeline",
        "position series",
        derived="run_starts run_lengths age remaining clock",
    ),
    # The modules at the top.
    "array data": Stored(
        "_compat.ArrayData", "_cache endog exog row_labels k_constant const_idx rows design formula"
    ),
    "labelled data": Stored(
        "_compat.LabelledData",
        "_cache endog exog row_labels k_constant const_idx rows design formula",
    ),
    "figure cell": Stored("_markup.Figure"),
    # studies/
    "ArmaGarch": Stored("studies.finance_designs.ArmaGarch", "arch garch df rho theta"),
    "OverlappingSums": Stored(
        "studies.finance_designs.OverlappingSums", "arch garch df horizon phi feedback lam"
    ),
    "RoughVolatility": Stored(
        "studies.finance_designs.RoughVolatility", "shape theta phi endogeneity n_instruments df"
    ),
    "OptimalityCondition": Stored("studies.optimality.OptimalityCondition", "jacobian covariance"),
    "HeatonOgaki": Stored("studies.paper_designs.HeatonOgaki", "beta second_equation"),
    "QuadraticHeteroskedasticity": Stored(
        "studies.paper_designs.QuadraticHeteroskedasticity", "theta phi lam"
    ),
    "RedundantLags": Stored("studies.paper_designs.RedundantLags", "ar ma theta lam"),
    "TwoPeriodIV": Stored(
        "studies.paper_designs.TwoPeriodIV",
        "theta phi endogeneity strength heteroskedastic overidentified",
    ),
    "GarchInMean": Stored(
        "studies.risk_design.GarchInMean", "gamma delta omega alpha beta df nobs"
    ),
    "WeakLimit": Stored("studies.risk_design.WeakLimit", "lam rho sigma_zu sigma_zv"),
    "MonteCarloResults": Stored(
        "studies.simulation.MonteCarloResults", "draws target truth nobs _summary"
    ),
    "replicated figure": Stored("studies.table.Figure", "row column published ours error"),
    "Table": Stored("studies.table.Table", "title figures notes digits"),
}
