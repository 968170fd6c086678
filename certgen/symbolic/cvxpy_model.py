"""The LMI system as a CVXPY model, with a named variable for each unknown."""

from __future__ import annotations

from typing import Any

import cvxpy
import numpy as np

from certgen.kernel.reading import expect
from certgen.symbolic.claims import claim_type
from certgen.symbolic.lmis import MATRICES, Form, Lmis
from certgen.symbolic.system import Key

# A solver knows no strict inequality, so "> 0" becomes "≥ strictness". This default lies a hundred
# times above the accuracy of the interior-point solvers.
STRICTNESS = 1e-6
VECTORS = ("p", "q", "Wp", "popov", "well_posed")


def _variables(lmis: Lmis) -> dict[Key, Any]:
    """P is one symmetric matrix, and V's other coefficients are vectors, as in a certificate."""
    shape, signed = lmis.shape, set(lmis.signed)
    sites = len(shape.sites)
    found: dict[Key, Any] = {}
    for key, symbol in lmis.unknowns.items():
        if key[0] in VECTORS:
            length = sites * (shape.lift if key[0] in ("p", "q", "Wp") else 1)
            if key[:1] not in found:
                found[key[:1]] = cvxpy.Variable(length, key[0], nonneg=key in signed)
            found[key] = found[key[:1]][key[1]]
        elif not symbol.is_Symbol:
            found[key] = 1.0
        elif key[0] in MATRICES:
            if key[:1] not in found:
                found[key[:1]] = cvxpy.Variable((shape.order,) * 2, key[0], symmetric=True)
        else:
            found[key] = cvxpy.Variable(name=symbol.name, nonneg=key in signed)
    return found


def _matrix(lmis: Lmis, form: Form, variables: dict[Key, Any]) -> tuple[Any, Any]:
    """The form's symmetric matrix, and which of its diagonal entries are not identically zero."""
    R = np.array(lmis.rows(form.condition).tolist(), dtype=float)
    terms, live = [], np.zeros(R.shape[1], dtype=bool)
    for factor, *sides, name in form.congruences:
        left, right = (R[lmis.shape.rows(side)] for side in sides)
        term = left.T @ variables[name,] @ right
        terms.append(float(factor) * (term if sides[0] == sides[1] else (term + term.T) / 2))
        live |= left.any(axis=0) & right.any(axis=0)
    for key, table in form.products.items():
        Q = sum(float(c) * np.outer(R[i], R[j]) for (i, j), c in table.items())
        terms.append(variables[key] * cvxpy.Constant((Q + np.transpose(Q)) / 2))
        live |= np.diag(Q) != 0
    return cvxpy.sum(terms) if terms else cvxpy.Constant(np.zeros((R.shape[1],) * 2)), live


def cvxpy_model(lmis: Lmis) -> Any:
    """A feasibility problem or, where the claim's bound is free, the least γ² or C."""
    names = sorted(map(str, lmis.given_symbols))
    expect(
        not names,
        f"to_cvxpy needs numbers, and this derivation holds symbols: {', '.join(names)}. Give "
        "their values to derive (a rate as at=, filter poles as poles=)",
    )
    variables = _variables(lmis)
    strictness = cvxpy.Parameter(name="strictness", nonneg=True, value=STRICTNESS)
    constraints = [variables[key] >= strictness for key in lmis.positive]
    for form in lmis.forms:
        name, (Q, live) = form.condition.name, _matrix(lmis, form, variables)
        linear = [
            sum(float(c) * variables[key] for key, c in row.items()) + cvxpy.Constant(0)
            for row in form.values.values()
        ]
        if form.condition.is_mean:
            covariance = np.array(lmis.covariance.tolist(), dtype=float)
            constraints.append(cvxpy.trace(Q @ covariance) + sum(linear) >= 0)
            continue
        strict = name == "decrease" and claim_type(lmis.claim.kind).strict
        if strict or name == "well_posed":
            Q = Q - strictness * np.diag(live.astype(float) if strict else np.ones(len(live)))
        constraints.append(Q >> 0)
        # In continuous time V must lose a share of each of its values too.
        constraints += [
            c >= (strictness if strict and lmis.shape.continuous else 0) for c in linear
        ]
    return cvxpy.Problem(cvxpy.Minimize(variables.get(("level",), 0)), constraints)
