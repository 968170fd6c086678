"""Accepted certificates as a LaTeX report, a PDF, a supplement for referees, or Markdown."""

from certgen.report.bundle import supplement
from certgen.report.document import Entry, render, summary_markdown
from certgen.report.pdf import compile_pdf

__all__ = ["Entry", "compile_pdf", "render", "summary_markdown", "supplement"]
