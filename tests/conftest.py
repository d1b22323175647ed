import os
from pathlib import Path

import pytest

# The matrices are small and the tests run in parallel, so BLAS threads only get in the way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def reference():
    """The folder of outside data that is not ours to ship; tests that need it skip without it."""
    default = Path(__file__).resolve().parents[2] / "shared" / "reference"
    folder = Path(os.environ.get("OIV_REFERENCE_DATA", default))
    if not folder.is_dir():
        pytest.skip("outside reference data not found; set OIV_REFERENCE_DATA to its folder")
    return folder
