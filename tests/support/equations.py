"""Methods that are typed as equations, for the tests of the reader."""

import tomllib

from certgen.problem import load
from certgen.problem.certificates import problem_document
from certgen.problem.methods.catalogue import method_file
from certgen.problem.parameters import is_range

ORACLES = {
    "f": {"slope": [1, 10]},
    "h": {"slope": [-1, 2]},
    "g": {"slope": [0, "inf"]},
    "A": {"monotone": 1, "lipschitz": 2},
    "B": {"monotone": 0},
    "e": {"sector": [-0.1, 0.1], "time_varying": True},
}
GRADIENT = "x[k+1] = x[k] - 0.1*grad(f, x[k])"
FORWARD_BACKWARD = "x[k+1] = prox(g, x[k] - 0.1*grad(f, x[k]), 0.1)"


def typed(update, oracles="f", kind="rate", noise=None, **options):
    """The problem of these equations, with the oracles that have these letters."""
    source = {
        "algorithm": {"update": update, "noise": noise},
        "oracles": {name: ORACLES[name] for name in oracles},
    }
    return load(source, options, kind=kind)


def structure(problem):
    """The equations of its certificate, but for the typed text."""
    data = problem_document(problem)["equations"]
    return {key: value for key, value in data.items() if key != "typed"}


def some_values(name):
    """A value for each parameter that a named method leaves open."""
    declared = tomllib.loads(method_file(name))["parameters"]
    free = [key for key, value in declared.items() if is_range(value)]
    return {key: {"L": 4, "m": "1/4"}.get(key[0], f"{k}/7") for k, key in enumerate(free)}
