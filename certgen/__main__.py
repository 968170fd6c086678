"""`python -m certgen` is the `certgen` command."""

from certgen.cli.main import run

run()
