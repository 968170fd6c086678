"""The files that a solving command leaves behind."""

from __future__ import annotations

import hashlib
import itertools
import os
import tempfile

from certgen.api import files
from certgen.api.question import Question
from certgen.api.result import Result
from certgen.kernel.reading import InputError
from certgen.problem.certificates import problem_document
from certgen.problem.files import is_file_name
from certgen.report import Entry, render

_ENDINGS = {
    "certificate": ".proof.json",
    "counterexample": ".counterexample.json",
    "report": ".proof.tex",
}
Paths = dict[str, str | None]


def stem_for(source: str | None, command: str, question: Question) -> str:
    """A file gives its name, and a typed problem a digest, so that two problems do not collide."""
    if source and is_file_name(source):
        stem = os.path.splitext(os.path.basename(source))[0][:100].removesuffix(".proof")
    else:
        digest = hashlib.sha256(repr(problem_document(question.problem)).encode()).hexdigest()
        stem = f"{'algorithm' if question.problem.algorithm else 'loop'}-{digest[:6]}"
    return stem if command == "prove" else f"{stem}-{command}"


def _write_all(result: Result, folder: str, stem: str) -> Paths:
    for suffix in itertools.chain([""], (f"-{k}" for k in itertools.count(2))):
        names = {key: os.path.join(folder, stem + suffix + end) for key, end in _ENDINGS.items()}
        if result.certificate is None:
            names["report"] = names["counterexample"].removesuffix("json") + "tex"
        if all(map(files.replaceable, names.values())):
            break
    paths: Paths = dict.fromkeys(_ENDINGS)
    entries = []
    for key, found in (
        ("certificate", result.certificate),
        ("counterexample", result.counterexample),
    ):
        if found:
            found.save(names[key])
            entries.append(Entry(found._checked, os.path.basename(names[key])))
            paths[key] = names[key]
    if entries:
        files.write(names["report"], files.sealed(render(entries).encode(), ".tex"))
        paths["report"] = names["report"]
    return paths


def save(result: Result, folder: str, stem: str) -> tuple[Paths, str | None]:
    """The paths written and, if the folder failed and a temporary one stood in, the reason."""
    try:
        return _write_all(result, folder, stem), None
    except InputError as error:
        try:
            spare = tempfile.mkdtemp(prefix="certgen-")
            return _write_all(result, spare, stem), f"{error}; the files are in {spare} instead"
        except (OSError, InputError):
            return dict.fromkeys(_ENDINGS), f"{error}; a temporary folder failed too"
