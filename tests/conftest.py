"""The matrices are small, so BLAS threads only get in the way of parallel tests."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
