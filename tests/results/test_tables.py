"""Several fits side by side, and a user's names in every kind of output."""

import csv
import io
import pickle
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import statsmodels_oiv as oiv
from tests.linear.common import make_data

NAMES = ["US$_%_C$", "R&D #1 {a}", "<b>x</b>", "=1+1", "[a]|*b*", "Δc ~^\\", "-2+3,@x"]


@pytest.fixture(scope="module")
def fits():
    data = make_data(300).assign(noise=np.random.default_rng(1).normal(size=300))
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": data["firm"]}}
    return {
        "OLS": smf.ols("y ~ w + x", data).fit(**clustered),
        "IV": oiv.IV2SLS.from_formula("y ~ w + C(g) + [x ~ z1 + z2]", data).fit(**clustered),
        "Weak": oiv.LIML.from_formula("y ~ [x ~ noise]", data, fuller=1).fit("HAC", {"maxlags": 2}),
        "GMM": oiv.ConditionalGMM.from_formula(
            "y - Intercept - b * x", data, "z1", {"Intercept": 0, "b": 0}, ma_order=0
        ).fit(method="gmm"),
    }


@pytest.fixture(scope="module")
def awkward():
    rng = np.random.default_rng(0)
    exog = pd.DataFrame(rng.normal(size=(80, len(NAMES))), columns=NAMES)
    instrument = exog.iloc[:, 1:].assign(z=rng.normal(size=80))
    exog[NAMES[1]] *= 1e12
    return oiv.IV2SLS((exog[NAMES[0]] + instrument.z).rename("+y_$"), exog, instrument).fit()


def html_texts(markup):
    texts, parser = [], HTMLParser()
    parser.handle_data = texts.append
    parser.feed(markup)
    return texts


def test_the_cells_are_those_of_the_fits(fits):
    table = oiv.summary_table(fits, sets=("lm", "ar"), alpha=0.1, rename={"b": "x"})
    frame = table.to_frame()
    for heading, fit in fits.items():
        name, cells = "b" if heading == "GMM" else "x", frame[heading]
        assert cells["x", "coef"] == f"{fit.params[name]:.3f}"
        assert cells["x", "std err"] == f"({fit.bse[name]:.3f})"
        assert cells["Observations", ""] == "300"
        for method in ("lm", "ar"):
            found = "" if heading == "OLS" else f"{fit.conf_set(name, method, 0.1):.3f}"
            assert cells["x", f"90% {method.upper()} set"] == found
    strengths = [f"{fits[name].first_stage().effective_f:.1f}" for name in ("IV", "Weak")]
    assert frame.loc["Effective F", ""].tolist() == ["", *strengths, ""]
    assert frame.loc["Covariance", ""].tolist() == ["cluster", "cluster", "HAC(2)", "HC0"]
    assert frame.loc["Clusters", ""].tolist() == [str(fits["IV"].n_groups)] * 2 + ["", ""]
    assert frame.loc["Estimator", ""].tolist()[:3] == ["OLS", "IV2SLS", "Fuller(1)"]
    assert "Weak: Weak instruments" in str(table)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ["x", "w", "C(g)[T.b]", "C(g)[T.c]", "Intercept"]),
        ({"keep": ["Intercept", "C(g)*"]}, ["Intercept", "C(g)[T.b]", "C(g)[T.c]"]),
        ({"drop": "C(g)*", "order": "w", "rename": {"w": "Age"}}, ["Age", "x", "Intercept"]),
    ],
)
def test_rows_are_kept_ordered_and_renamed(fits, options, expected):
    frame = oiv.summary_table([fits["OLS"], fits["IV"]], sets=(), **options).to_frame()
    assert [term for term, kind in frame.index if kind == "coef"] == expected
    assert list(frame.columns) == ["(1)", "(2)"]


def test_stars_own_rows_small_numbers_and_arrays():
    x = np.random.default_rng(0).normal(size=(200, 2))
    fit = sm.OLS(x[:, 0] / 1e3 + x[:, 1] / 1e3, x[:, :1]).fit()
    frame = oiv.summary_table(fit, stars=True, extra_rows={"R2": [fit.rsquared]}).to_frame()
    expected = [f"{fit.params[0]:.6f}***", f"({fit.bse[0]:.6f})"]
    assert frame["(1)"]["x1"].tolist() == expected
    assert frame["(1)"]["R2", ""] == f"{fit.rsquared:.3f}"


def test_stored_results_without_rows_give_the_same_table(fits):
    ours = [fits[name] for name in ("IV", "Weak", "GMM")]
    small = pickle.loads(pickle.dumps(ours))
    for fit in small:
        fit.remove_data()
    assert str(oiv.summary_table(small)) == str(oiv.summary_table(ours))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": "q"}, "No fit has a coefficient 'q'"),
        ({"rename": {"w": "x"}}, "one label"),
        ({"sets": "score"}, "Unknown set"),
        ({"extra_rows": {"Controls": ["Yes"]}}, "list of 4 values"),
    ],
)
def test_bad_options(fits, options, message):
    with pytest.raises(ValueError, match=message):
        oiv.summary_table(fits, **options)


def test_an_optimal_fit_that_is_2sls_says_so():
    data = sm.datasets.macrodata.load_pandas().data
    data["dc"] = 400 * np.log(data["realcons"] / data["pop"]).diff()
    fit = oiv.OptimalIV.from_formula("dc ~ [realint ~ lag(realint, 2)]", data).fit()
    assert fit.instrument_report.share == 0
    assert "Nothing was gained" in " ".join(oiv.summary_table(fit, sets=()).notes)


def test_a_model_is_not_a_fit(fits):
    with pytest.raises(TypeError, match=r"IV2SLS, not the results of fit\(\)"):
        oiv.summary_table([fits["IV"].model])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs TeX")
def test_latex_compiles(awkward, fits, tmp_path):
    table = oiv.summary_table(
        {"a_1 & $": awkward, **fits}, stars=True, title="5% of $_", extra_rows={"[%]": NAMES[:5]}
    )
    parts = [table.as_latex("tab:a_b"), awkward.summary().as_latex(), awkward.summary2().as_latex()]
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text("\n".join([preamble, *parts, r"\end{document}"]), "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout[-800:]


def test_names_are_text_in_html(awkward):
    for shown in (oiv.summary_table(awkward), awkward):
        assert set(NAMES) <= set(html_texts(shown._repr_html_()))
    for shown in (awkward.conf_set(NAMES[2]), awkward.weak_iv_test({NAMES[2]: 0})):
        assert NAMES[2] in "".join(html_texts(shown._repr_html_()))


def test_names_are_text_in_markdown(awkward):
    renderer = pytest.importorskip("markdown_it").MarkdownIt().enable("table")
    texts = html_texts(renderer.render(oiv.summary_table(awkward).as_markdown()))
    assert {*NAMES, "+y_$", f"{awkward.conf_set(0):.3f}"} <= set(texts)


def test_no_csv_cell_is_a_formula(awkward):
    for shown in (oiv.summary_table(awkward), awkward.summary()):
        cells = [cell.strip() for row in csv.reader(io.StringIO(shown.as_csv())) for cell in row]
        assert {"'=1+1", "'+y_$", "'-2+3,@x"} <= set(cells)
        numbers = [float(cell) for cell in cells if cell.startswith(tuple("=+-@"))]
        assert min(numbers) < 0


def test_a_spreadsheet_reads_no_standard_error_as_negative(fits):
    frame = pd.read_csv(io.StringIO(oiv.summary_table(fits["IV"]).as_csv()), index_col=[0, 1])
    assert frame["1"]["x", "std err"] == f"{fits['IV'].bse['x']:.3f}"


def test_local_projections_have_a_row_for_each_horizon():
    data = oiv.studies.TwoPeriodIV().simulate(300, seed=0)
    paths = [
        oiv.LocalProjectionsIV.from_formula(f"{outcome} ~ [x ~ z]", data, horizons=2).fit("HAC")
        for outcome in "yx"
    ]
    frame = oiv.summary_table(paths, drop="*h=1", rename={"x": "Rate"}).to_frame()
    assert [term for term, kind in frame.index if kind == "coef"] == ["Rate, h=0", "Rate, h=2"]
    for column, path in zip(frame, paths, strict=True):
        row = path.summary_frame().loc[2]
        expected = f"{row.coef:.3f}", f"({row.std_err:.3f})", f"{row.robust_set:.3f}"
        assert frame[column]["Rate, h=2"].tolist() == [*expected, f"{row.effective_f:.1f}"]
    assert frame["(2)"]["Rate, h=0"].tolist() == ["1.000", "", "", ""]
    assert frame["(1)"][["Observations", "Covariance"]].tolist() == ["298 to 300", "HAC(1 to 3)"]


def test_names_are_text_in_plots(awkward):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    for figure in (awkward.plot_pvalues(0), awkward.plot_joint_region(2, 0, "wald")):
        figure.savefig(io.BytesIO())
        assert NAMES[0] in (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel())
        pyplot.close(figure)


@pytest.mark.parametrize("name", ["IV", "GMM"])
def test_a_plain_frame_goes_to_parquet(fits, name):
    pytest.importorskip("pyarrow")
    frame = fits[name].summary_frame(plain=True)
    pd.testing.assert_frame_equal(pd.read_parquet(io.BytesIO(frame.to_parquet())), frame)
    assert frame["robust_set"].iloc[-1] == str(fits[name].conf_set(-1))


def test_repr_leads_with_the_endogenous_coefficient(fits):
    fit = fits["IV"]
    start = f"<IV2SLS results, 300 rows, cluster errors: x {fit.params['x']:.4g} ("
    assert repr(fit).startswith(start)
    assert repr(fit).endswith("and 1 more>")
    assert repr(fits["GMM"]).startswith("<ConditionalGMM (gmm) results")
