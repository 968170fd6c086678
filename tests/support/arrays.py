"""Making .mat and .npz files, and reading them without the cost of a process for each."""

import io
import json

import numpy as np
import scipy.io

from certgen.problem import arrays, arrays_worker


def mat(variables, **options):
    stream = io.BytesIO()
    scipy.io.savemat(stream, variables, **options)
    return stream.getvalue()


def npz(variables):
    stream = io.BytesIO()
    np.savez(stream, **variables)
    return stream.getvalue()


def in_this_process(monkeypatch):
    """For files that are not damaged, which alone can crash SciPy's reader."""

    def extract(content, names):
        return json.loads(json.dumps(arrays_worker.extract(content, names)))

    monkeypatch.setattr(arrays, "_extract", extract)
