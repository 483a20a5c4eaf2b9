"""Measurements of speed, memory and accuracy. Run one as `python -m benchmarks.NAME`."""

import os

# Every figure is for one thread, as in the monitor. This must be set before NumPy is imported.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
