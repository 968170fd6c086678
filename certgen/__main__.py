"""`python -m certgen` is the `certgen` command."""

from certgen._cli import run

run()
