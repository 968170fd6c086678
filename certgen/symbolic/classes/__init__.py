"""The class axis. Each module lists the inequalities that every member of its class satisfies."""

from __future__ import annotations

from collections.abc import Iterator

from certgen.symbolic.classes import operator, relu, sector, slope
from certgen.symbolic.classes.inequality import Inequality
from certgen.symbolic.signals import Symbols

__all__ = ["Inequality", "inequalities"]

_CLASSES = {
    "slope": slope.inequalities,
    "operator": operator.inequalities,
    "sector": sector.inequalities,
    "relu": relu.inequalities,
}


def inequalities(symbols: Symbols) -> Iterator[Inequality]:
    """All that the class knows about the points of the window."""
    shape = symbols.shape
    return _CLASSES[
        "operator" if shape.kind == "slope" and not shape.has_potential else shape.kind
    ](symbols)
