"""The environment of every test, and of every process that a test starts."""

import os

# The matrices are small, so BLAS threads only get in the way of parallel tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A bug has to fail a test, and not pass for the verdict "unknown".
os.environ["CERTGEN_RAISE_FAULTS"] = "1"
