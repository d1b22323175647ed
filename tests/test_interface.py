"""The public names."""

import subprocess
import sys

import pytest

import statsmodels_oiv as oiv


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
