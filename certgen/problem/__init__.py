"""From what users type or save to the kernel's exact `Problem`."""

from .loading import load
from .values import parse_number

__all__ = ["load", "parse_number"]
