"""Reports and supplements as files. Each certificate goes through the kernel again first."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, cast

from certgen.api import files
from certgen.api.result import Certificate, verify
from certgen.kernel.reading import InputError, Rejected

if TYPE_CHECKING:
    from certgen.report import Entry

Source = files.StrPath | Certificate


class FalseCertificate(InputError, Rejected):
    """A certificate given for a report was rejected by the kernel."""


def _entries(sources: Source | Iterable[Source]) -> list[Entry]:
    from certgen.report import Entry

    several = isinstance(sources, Iterable) and not isinstance(sources, str)
    entries = []
    for k, source in enumerate(cast(Iterable[Source], sources if several else [sources])):
        outcome = verify(source)
        name = f"certificate-{k + 1}.json" if isinstance(source, Certificate) else os.fspath(source)
        if outcome.certificate is None:
            raise FalseCertificate(f"{name} is rejected, so nothing was written: {outcome.message}")
        entries.append(Entry(outcome.certificate._checked, os.path.basename(name)))
    if not entries:
        raise InputError("expected at least one certificate")
    return entries


def write_report(
    certificates: Source | Iterable[Source],
    path: files.StrPath,
    *,
    fragment: bool = False,
    prefix: str = "certgen",
    comparison: Mapping[str, str] | None = None,
) -> None:
    """Write a LaTeX report of `certificates`: one or several, each a `Certificate` or a file name.

    For a `path` in .pdf, the .tex is written beside it and compiled.
    A `fragment` is for \\input in another document, and its labels start with `prefix`.
    `comparison` maps titles to published figures, for a further column in the table of results.
    """
    from certgen.report import compile_pdf, render

    stem, suffix = os.path.splitext(os.fspath(path))
    if suffix not in (".tex", ".pdf") or (fragment and suffix == ".pdf"):
        wanted = (
            "a fragment needs a name in .tex" if fragment else "expected a name in .tex or .pdf"
        )
        raise InputError(f"{os.fspath(path)}: {wanted}")
    tex = render(_entries(certificates), fragment=fragment, prefix=prefix, comparison=comparison)
    files.write(stem + ".tex", files.sealed(tex.encode(), ".tex"))
    if suffix == ".pdf":
        try:
            pdf = compile_pdf(tex)
        except InputError as error:
            raise InputError(f"{error} (the LaTeX is in {stem}.tex)") from None
        files.write(path, files.sealed(pdf, ".pdf"))


def write_supplement(certificates: Source | Iterable[Source], path: files.StrPath) -> None:
    """Write the kernel, the `certificates` and their report to `path`, for a bare Python to run."""
    from certgen.report import supplement

    if not os.fspath(path).endswith(".py"):
        raise InputError(f"{os.fspath(path)}: expected a name in .py")
    files.write(path, files.sealed(supplement(_entries(certificates)).encode(), ".py"))
