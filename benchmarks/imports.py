"""What importing the package adds to importing the statsmodels modules that it extends."""

import subprocess
import sys

_PROGRAM = """
import time
import statsmodels.sandbox.regression.gmm, statsmodels.iolib.summary, statsmodels.iolib.summary2
start = time.perf_counter()
import statsmodels_oiv
print(time.perf_counter() - start)
"""


def run():
    times = [float(subprocess.check_output([sys.executable, "-c", _PROGRAM])) for _ in range(5)]
    print(f"Import: {min(times):.3f} s on top of statsmodels")
