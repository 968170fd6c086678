"""The files that a solving command leaves behind."""

from __future__ import annotations

import hashlib
import itertools
import os
import tempfile
from typing import NamedTuple

from certgen.api import files
from certgen.api.question import Question
from certgen.api.result import Certificate, Result
from certgen.kernel.reading import InputError
from certgen.problem.certificates import problem_document
from certgen.problem.files import is_file_name
from certgen.search.faults import report_fault

_ENDINGS = {
    "certificate": ".proof.json",
    "counterexample": ".counterexample.json",
    "report": ".proof.tex",
}
Paths = dict[str, str | None]


class Saved(NamedTuple):
    paths: Paths
    trouble: str | None = None  # why the folder that was asked for could not be used
    fault: str | None = None  # the bug for which there is no report


def stem_for(source: str | None, command: str, question: Question) -> str:
    """A file gives its name, and a typed problem a digest, so that two problems do not collide."""
    if source and is_file_name(source):
        stem = os.path.splitext(os.path.basename(source))[0][:100].removesuffix(".proof")
    else:
        ranges = question.throughout.family.ranges if question.throughout else ""
        text = f"{problem_document(question.problem)!r}{ranges}"
        digest = hashlib.sha256(text.encode()).hexdigest()
        method = question.problem.algorithm or question.problem.equations
        stem = f"{'algorithm' if method else 'loop'}-{digest[:6]}"
    return stem if command == "prove" else f"{stem}-{command}"


def _report(entries: list[tuple[Certificate, str]]) -> bytes:
    from certgen.report import Entry, render

    tex = render([Entry(found._checked, os.path.basename(path)) for found, path in entries])
    return files.sealed(tex.encode(), ".tex")


def _write_all(result: Result, folder: str, stem: str) -> Saved:
    """The certificates come first, so that a bug in the report does not lose them."""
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
            entries.append((found, names[key]))
            paths[key] = names[key]
    if not entries:
        return Saved(paths)
    try:
        report = _report(entries)
    except Exception as error:
        return Saved(paths, fault=report_fault(error, "writing the report"))
    files.write(names["report"], report)
    return Saved(paths | {"report": names["report"]})


def save(result: Result, folder: str, stem: str) -> Saved:
    """Write the result's files in the folder or, if that fails, in a temporary one."""
    try:
        return _write_all(result, folder, stem)
    except InputError as error:
        try:
            spare = os.path.join(tempfile.gettempdir(), f"certgen-{os.urandom(8).hex()}")
            os.mkdir(spare, 0o700)  # once: on Windows, mkdtemp retries a refusal without end
            saved = _write_all(result, spare, stem)
        except (OSError, InputError):
            return Saved(dict.fromkeys(_ENDINGS), f"{error}; a temporary folder failed too")
        return saved._replace(trouble=f"{error}; the files are in {spare} instead")
