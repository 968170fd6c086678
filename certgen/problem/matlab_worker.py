"""A script: a .mat file on standard input, and the variables named as JSON on standard output."""

import contextlib
import io
import json
import math
import sys
from typing import Any

import numpy as np
from scipy.io import loadmat

MAX_ENTRIES = 20_000
MAX_MEMORY = 2**30


class Unusable(Exception):
    """A variable that holds no matrix of real numbers."""


def _nest(value: Any, name: str) -> Any:
    """Rows of decimal texts. A cell array, as `tfdata` returns, gives rows of lists of them."""
    if math.prod(value.shape) > MAX_ENTRIES:
        raise Unusable(f"{name} is past the limit of {MAX_ENTRIES} entries")
    array = value.toarray() if hasattr(value, "toarray") else value
    if array.ndim != 2 or array.dtype.kind not in "iufO":
        raise Unusable(f"{name}: expected a matrix of real numbers")
    if array.dtype.kind == "O":
        return [[_nest(np.reshape(cell, (1, -1)), name)[0] for cell in row] for row in array]
    return [[str(x) for x in row] for row in array]


def extract(content: bytes, names: list[str]) -> dict[str, Any]:
    loaded = loadmat(io.BytesIO(content), variable_names=names)
    if "A" in loaded or "num" in loaded:  # then a, b, c and d are something else
        names = [name for name in names if not (len(name) == 1 and name.islower())]
    try:
        variables = {name: _nest(loaded[name], name) for name in names if name in loaded}
    except Unusable as error:
        return {"error": str(error)}
    if variables.keys() & {"A", "a", "num"}:
        return {"variables": variables, "objects": False}
    others = loadmat(io.BytesIO(content)).values()
    objects = any(isinstance(x, np.ndarray) and x.dtype.names for x in others)
    return {"variables": variables, "objects": objects}


if __name__ == "__main__":
    with contextlib.suppress(ImportError, ValueError):  # no such limit here, or a lower one
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY, MAX_MEMORY))
    json.dump(extract(sys.stdin.buffer.read(), sys.argv[1:]), sys.stdout)
