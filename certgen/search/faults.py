"""Bugs in certgen. Each is reported as a bug, and loses nothing that was verified."""

from __future__ import annotations

import logging
import os

RAISE_FAULTS = "CERTGEN_RAISE_FAULTS"  # set this variable to 1, as the tests do, and a fault raises


def report_fault(error: Exception, activity: str) -> str:
    """Log the error with its traceback, and give the text for `fault`."""
    if os.environ.get(RAISE_FAULTS) == "1":
        raise error
    logging.getLogger("certgen").error("A bug in certgen, while %s:", activity, exc_info=error)
    return f"{type(error).__name__}: {error} (while {activity})"


def fault_sentence(fault: str) -> str:
    return (
        f"This run met a bug in certgen, which says nothing about your problem: {fault}. "
        "Whatever had been verified was kept. Please report it, with the logged traceback."
    )
