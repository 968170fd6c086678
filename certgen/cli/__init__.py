"""The `certgen` command, and the files that it writes."""
