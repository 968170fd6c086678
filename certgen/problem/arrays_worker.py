"""A script: a .mat or .npz file on standard input, and its variables as JSON on standard output.

Every variable is described by its `kind`. Numbers are given only for the names on the command line.
"""

import contextlib
import io
import json
import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabOpaque, matfile_version, varmats_from_mat

MAX_ENTRIES = 20_000
MAX_MEMORY = 2**30


class Unusable(Exception):
    """A variable that holds no matrix of real numbers."""


def _nest(value: Any) -> Any:
    """Lists of decimal texts. A cell array, as `tfdata` returns, gives rows of lists of them."""
    if math.prod(value.shape) > MAX_ENTRIES:
        raise Unusable(f"it is past the limit of {MAX_ENTRIES} entries")
    array = value.toarray() if hasattr(value, "toarray") else value
    if array.dtype.kind == "O" and array.ndim == 2:
        return [[_nest(np.reshape(cell, -1)) for cell in row] for row in array]
    if array.dtype.kind not in "biufc" or np.any(array.imag != 0):
        raise Unusable("expected a matrix of real numbers")
    if array.size == 0:
        return []
    return (array.astype(int) if array.dtype.kind == "b" else array.real).astype(str).tolist()


def _describe(name: str, value: Any, wanted: list[str], top: bool = True) -> dict[str, Any]:
    if not hasattr(value, "dtype"):
        return {"kind": "other"}
    if isinstance(value, MatlabOpaque):
        texts = [x.decode("latin-1") if isinstance(x, bytes) else x for x in value.flat[0].tolist()]
        return {"kind": "object", "class": [x for x in texts if isinstance(x, str)][-1]}
    if getattr(value, "classname", None):
        return {"kind": "object", "class": str(value.classname)}
    if value.dtype.names:
        result: dict[str, Any] = {"kind": "struct", "names": list(value.dtype.names)}
        if top and value.size == 1:
            fields = zip(value.dtype.names, value.flat[0], strict=True)
            result["fields"] = {key: _describe(key, x, wanted, False) for key, x in fields}
        return result
    if value.dtype.kind in "US":
        return {"kind": "text", "value": "".join(value.astype(str).flat)[:1000]}
    if name.lower() not in wanted:
        plain = isinstance(value, np.ndarray) and value.dtype.kind != "O"
        return {"kind": "numbers", "zero": plain and not value.any()}
    try:
        return {"kind": "numbers", "value": _nest(value)}
    except Unusable as error:
        return {"kind": "numbers", "error": str(error)}


def _variables(content: bytes) -> Iterator[tuple[str, Any]]:
    stream = io.BytesIO(content)
    if content.startswith(b"PK"):
        with np.load(stream, allow_pickle=False) as archive:
            for name in archive.files:
                try:
                    yield name, archive[name]
                except ValueError:  # Python objects, which are never unpickled
                    yield name, None
        return
    # One at a time, since SciPy may give all of MATLAB's objects the same name.
    parts = (
        [part for _, part in varmats_from_mat(stream)] if matfile_version(stream)[0] else [stream]
    )
    for k, part in enumerate(parts):
        for name, value in loadmat(part).items():
            if not name.startswith("__"):
                yield (f"variable {k + 1}" if name == "None" else name), value


def extract(content: bytes, wanted: list[str]) -> dict[str, Any]:
    return {name: _describe(name, value, wanted) for name, value in _variables(content)}


if __name__ == "__main__":
    with contextlib.suppress(ImportError, ValueError):  # no such limit here, or a lower one
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY, MAX_MEMORY))
    json.dump(extract(sys.stdin.buffer.read(), sys.argv[1:]), sys.stdout)
