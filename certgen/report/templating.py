"""The Jinja2 environment, with delimiters that LaTeX does not use: << value >> and %% statement."""

from __future__ import annotations

import sys
from contextlib import suppress
from fractions import Fraction
from functools import cache
from pathlib import Path

import jinja2

from certgen.kernel.problem import nonzero
from certgen.kernel.reading import Symbolic
from certgen.report import numerals
from certgen.report.formulas import factored, is_defined, quotient


class _Compiled(jinja2.FileSystemBytecodeCache):
    """Compiling the templates takes longer than filling them, so they are kept like .pyc files."""

    def dump_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        if not sys.dont_write_bytecode:
            with suppress(OSError):
                super().dump_bytecode(bucket)

    def load_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with suppress(OSError):
            super().load_bytecode(bucket)


@cache
def environment() -> jinja2.Environment:
    """The templates lie inside an installed package, and beside it in a clone."""
    package = Path(__file__).resolve().parents[1]
    found = jinja2.Environment(
        loader=jinja2.FileSystemLoader([package / "templates", package.parent / "templates"]),
        variable_start_string="<<",
        variable_end_string=">>",
        block_start_string="<%",
        block_end_string="%>",
        comment_start_string="<!",
        comment_end_string="!>",
        line_statement_prefix="%%",
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
        bytecode_cache=_Compiled(str(package / "report" / "__pycache__")),
    )
    found.filters |= {
        "exact": numerals.inline,
        "coefficient": numerals.coefficient,
        "factor": numerals.factor,
        "base": numerals.base,
        "nearly": numerals.nearly,
    }
    found.tests["nonzero"] = nonzero
    found.tests["formula"] = lambda x: isinstance(factored(x), Symbolic)
    found.tests["invertible"] = lambda x: is_defined(quotient(Fraction(1), x))
    return found
