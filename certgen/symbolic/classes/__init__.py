"""The classes of nonlinearities. Each file beside `base` holds one, and is found by being there."""

from __future__ import annotations

import importlib
import pkgutil
from functools import cache

from certgen.kernel.problem import Block, Problem
from certgen.symbolic.classes.base import NonlinearityClass


@cache
def known_classes() -> tuple[type[NonlinearityClass], ...]:
    """Every class, in the order of the files' names."""
    names = sorted(f"{__name__}.{found.name}" for found in pkgutil.iter_modules(__path__))
    return tuple(
        value
        for name in names
        for value in vars(importlib.import_module(name)).values()
        if isinstance(value, type) and value.__module__ == name
        if issubclass(value, NonlinearityClass) and value is not NonlinearityClass
    )


def class_of(block: Block) -> NonlinearityClass:
    """The class of one block."""
    (found,) = (each for each in known_classes() if each.describes(block))
    return found(block)


def classes_of(problem: Problem) -> list[NonlinearityClass]:
    """The class of each block, in the order of the channels."""
    return [class_of(block) for block in problem.blocks]
