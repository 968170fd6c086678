"""PDF through the TeX on the PATH."""

from __future__ import annotations

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from certgen.kernel.reading import InputError

SECONDS = 300  # for one pass
PASSES = 3
INSTALL = (
    "install TeX Live, MacTeX or MiKTeX with pgfplots (on Debian or Ubuntu: apt install "
    "texlive-latex-recommended texlive-pictures texlive-fonts-recommended lmodern)"
)
# A fixed date makes the bytes reproducible, and TeX may touch only files in its own folder.
SETTINGS = {
    "SOURCE_DATE_EPOCH": "0",
    "FORCE_SOURCE_DATE": "1",
    "openin_any": "p",
    "openout_any": "p",
    "max_print_line": "1000",
}


class Typeset(NamedTuple):
    pdf: bytes
    log: str


def _run(program: str, folder: Path) -> str:
    """One pass, which returns its log."""
    options = ["-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error"]
    try:
        done = subprocess.run(
            [program, *options, "-jobname=report", r"\pdftrailerid{}\input{report.tex}"],
            cwd=folder,
            env={**os.environ, **SETTINGS},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"pdflatex did not finish in {SECONDS} seconds: compile the .tex file yourself"
        ) from None
    except OSError as error:
        raise InputError(f"pdflatex could not be started ({error}): {INSTALL}") from None
    log = folder / "report.log"
    text = (log.read_bytes() if log.exists() else done.stdout + done.stderr).decode(
        errors="replace"
    )
    if done.returncode or not (folder / "report.pdf").exists():
        errors = [line[1:].strip() for line in text.splitlines() if line.startswith("!")]
        cause = errors[0] if errors else "it wrote no PDF"
        missing = "not found" in cause or "not loadable" in cause
        advice = INSTALL if missing else "compile the .tex file yourself to see the whole log"
        raise InputError(f"pdflatex failed: {cause.rstrip('.')}; {advice}")
    return text


def typeset(tex: str) -> Typeset:
    """Run pdflatex until the references have settled."""
    program = shutil.which("pdflatex")
    if program is None:
        raise InputError(f"a PDF needs pdflatex, and there is none on the PATH: {INSTALL}")
    with tempfile.TemporaryDirectory(prefix="certgen-") as name:
        folder = Path(name)
        (folder / "report.tex").write_text(tex, encoding="utf-8")
        for _ in range(PASSES):
            log = _run(os.path.abspath(program), folder)
            if "Rerun to get" not in log:
                break
        return Typeset((folder / "report.pdf").read_bytes(), log)


def compile_pdf(tex: str) -> bytes:
    """The PDF of a whole document. Without TeX, or if it fails, raise InputError."""
    return typeset(tex).pdf
