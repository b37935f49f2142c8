"""Measurements of accuracy, speed and memory. Each runs on one thread, as `python -m benchmarks.NAME`."""

import os

for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
