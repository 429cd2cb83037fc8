"""Settings for the tests and the docstring examples alike."""

import os

# The test processes already fill the cores, and the pictures need no window.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
