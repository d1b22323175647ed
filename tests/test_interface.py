"""The public names."""

import doctest
import importlib
import inspect
import subprocess
import sys
from operator import attrgetter

import pytest

import statsmodels_oiv as oiv
from statsmodels_oiv.legacy import names as former_names
from tests.linear.common import FORMULA, make_data

MODELS = [getattr(oiv, name) for name in oiv.__all__ if hasattr(getattr(oiv, name), "from_formula")]


def test_every_public_name_is_documented_and_listed():
    assert sorted(name for names in oiv._HOMES.values() for name in names) == sorted(oiv.__all__)
    for module in (oiv, oiv.exceptions, oiv.smoothers, oiv.studies):
        for name in module.__all__:
            assert getattr(module, name).__doc__ and name in dir(module)
    with pytest.raises(AttributeError, match="no attribute 'OptimalIv'"):
        _ = oiv.OptimalIv


def test_no_extra_is_imported_with_the_models():
    program = "import sys; from statsmodels_oiv import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"arch", "joblib", "matplotlib", "sklearn", "statsmodels_oiv.studies"} & set(loaded)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__)
def test_signatures_show_every_option_and_the_results_class(model):
    constructor, formula = (inspect.signature(f).parameters for f in (model, model.from_formula))
    for parameters in (constructor, formula):
        assert all(p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL) for p in parameters.values())
    options = {name for name, p in constructor.items() if p.kind is p.KEYWORD_ONLY}
    assert options - {"param_names", "jacobian"} <= set(formula)
    assert formula["missing"].default == "drop"
    returns = inspect.signature(model.fit).return_annotation
    assert getattr(returns, "__name__", returns) == f"{model.__name__}Results"


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__)
def test_each_model_has_an_example_that_runs(model):
    example = doctest.DocTestParser().get_doctest(model.__doc__, {}, model.__name__, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


def test_dir_lists_what_a_result_offers():
    names = dir(oiv.OptimalIV.from_formula(FORMULA, make_data()).fit())
    assert {"params", "bse", "conf_set", "summary", "components", "notes", "save"} <= set(names)


@pytest.mark.parametrize("model", [oiv.IV2SLS, oiv.OptimalIV], ids=lambda model: model.__name__)
def test_without_rows_keeps_the_names_and_leaves_the_model_whole(model):
    whole = model.from_formula(FORMULA, make_data())
    bare = whole.without_rows().without_rows()
    assert bare.exog is None and bare.exog_names == whole.exog_names
    assert whole.fit().nobs == len(whole.exog)


def test_exact_horizons_are_those_of_a_normalised_impact():
    data = make_data()
    for outcome, exact in (("x", [0]), ("y", [])):
        model = oiv.LocalProjectionsIV.from_formula(f"{outcome} ~ [x ~ z1]", data, horizons=1)
        assert model.fit().exact_horizons == exact


def test_former_module_paths_import_the_same_objects():
    for former, today in former_names.PUBLIC.items():
        module, _, name = f"statsmodels_oiv.{former}".rpartition(".")
        assert getattr(importlib.import_module(module), name) is attrgetter(today)(oiv)
    from statsmodels_oiv.models.optimal import OptimalIV
    from statsmodels_oiv.results.linear import IV2SLSResults
    from statsmodels_oiv.smoothers.engle_ng import EngleNgVariance

    assert OptimalIV is oiv.OptimalIV
    assert IV2SLSResults is oiv.IV2SLSResults
    assert EngleNgVariance is oiv.EngleNgVariance
    with pytest.raises(ImportError):
        importlib.import_module("statsmodels_oiv.models.absent")
    with pytest.raises(ImportError):
        from statsmodels_oiv.models.optimal import Absent  # noqa: F401
