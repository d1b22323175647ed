"""What importing the package adds to importing the statsmodels modules that it extends."""

import os
import subprocess
import sys
import tempfile

_PROGRAM = """
import time
import statsmodels.sandbox.regression.gmm, statsmodels.iolib.summary, statsmodels.iolib.summary2
start = time.perf_counter()
from statsmodels_oiv import *
print(time.perf_counter() - start)
"""


def run():
    # The first run caches the bytecode, as an installation does.
    with tempfile.TemporaryDirectory() as cache:
        env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        command = [sys.executable, "-c", _PROGRAM]
        times = [float(subprocess.check_output(command, env=env)) for _ in range(5)]
    print(f"Importing every public name: {min(times):.3f} s on top of statsmodels")
