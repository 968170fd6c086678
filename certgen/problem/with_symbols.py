"""Problems whose numbers may be rational functions of named symbols, for `derive`.

They are read by the same readers as any other problem, over a larger field. The kernel knows only
numbers, so it validates one numeric instance, and the formulas are then put back in their places.
No verdict rests on such a problem.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, is_dataclass, replace
from fractions import Fraction
from typing import Any

import sympy

from certgen.kernel.problem import Block, Problem, identity
from certgen.kernel.ranges import read_value
from certgen.kernel.reading import InputError, Symbolic, expect
from certgen.symbolic.formulas import to_sympy

from .document import Document, read_document
from .field import RATIONALS, Number, is_numeric
from .loading import kernel_reading, made_exact
from .nonlinearity import class_keys
from .parameters import Parameters
from .parametric import needs_formulas, read_parametric
from .rational_functions import RationalFunction
from .symbols import Symbols

_ZERO, _ONE = Fraction(0), Fraction(1)


def load_with_symbols(
    source: object,
    overrides: Mapping[str, object] | None = None,
    symbols: Iterable[Any] = (),
    kind: str | None = None,
) -> Problem:
    """As `load`, but a number may be a formula. It comes back as a SymPy expression.

    A name in text means the parameter of that name if it has a value, or else the SymPy symbol of
    that name in the problem, or else the one among `symbols`, or else a new symbol without
    assumptions.

    >>> load_with_symbols("1/(z - a)", {"slope": "0:2b"}).bounds
    ((Fraction(0, 1), 2*b),)
    """
    return load_with_formula(source, overrides, None, symbols, kind)[0]


def load_with_formula(
    source: object,
    overrides: Mapping[str, object] | None,
    at: object,
    symbols: Iterable[Any] = (),
    kind: str | None = None,
) -> tuple[Problem, Any]:
    """As `load_with_symbols`, and `at` as a formula in the same parameters and symbols."""
    document, field = read_document(source, overrides, at), _field_with(symbols)
    ranging = needs_formulas(document, None)
    if ranging and document.keys() & {"oracles", "measure", "certified"}:
        family, values = read_parametric(document, at, False, kind or "rate")
        expect(len(values) < 2, "at: expected one formula")
        value = read_value(values[0], family.cell.symbols) if values else None
        problem, value = mapped((family.whole, value), to_sympy, Symbolic)
        return problem, value
    try:
        named = Parameters(document, RATIONALS)
        problem = kernel_reading(made_exact(document, named, kind=kind), document)
        named.base, named.has_symbols = field, True  # `at` may yet be a symbol
    except InputError as refusal:
        problem, named = _symbolic(document, field, kind, refusal)
    value = None if at is None else named.number(at, "at")
    field.check_names()
    return problem, mapped(value, lambda x: _to_sympy(x, field))


def _symbolic(
    document: Document, field: Symbols, kind: str | None, refusal: InputError
) -> tuple[Problem, Parameters]:
    """The problem over the larger field. `refusal` says why it is none over the rationals."""
    try:
        named = Parameters(document, field)
        exact = made_exact(document, named, kind=kind)
    except InputError as error:
        raise (error if field.met_a_name else refusal) from None
    field.check_names()
    if "equations" in exact or "measure" in exact:
        reason = (
            "with equations or a measure, every number needs a value or a range: "
            * field.met_a_name
        )
        raise InputError(f"{reason}{refusal}")
    instance = kernel_reading(_instance(exact, field), document)
    return mapped(_with_formulas(instance, exact), lambda x: _to_sympy(x, field)), named


def parse_formula(value: object, where: str, symbols: Iterable[Any] = ()) -> Any:
    """A Fraction, or a SymPy expression that is a rational function of its symbols.

    A name in text means the one of `symbols` that has it, such as `symbols_of(problem)`.

    >>> parse_formula("1 - 1/10", "at"), parse_formula("1 - q", "at")
    (Fraction(9, 10), 1 - q)
    """
    field = _field_with(symbols)
    number = field.number(value, where)
    field.check_names()
    return number if is_numeric(number) else _to_sympy(number, field)


def symbols_of(problem: Problem) -> list[Any]:
    """The SymPy symbols that a problem holds, in the order of their names."""
    found: set[Any] = set()
    mapped(problem, lambda x: found.update(x.free_symbols), sympy.Basic)
    return sorted(found, key=str)


def _field_with(symbols: Iterable[Any]) -> Symbols:
    field = Symbols()
    for symbol in symbols:
        field.symbol(symbol.name, symbol)
    field.met_a_name = False
    return field


def mapped(value: Any, change: Callable[[Any], Any], kind: type = RationalFunction) -> Any:
    """The same nest of dataclasses, tables and lists, with each entry of this kind changed."""
    if isinstance(value, kind):
        return change(value)
    if is_dataclass(value) and not isinstance(value, type):
        parts = {part.name: getattr(value, part.name) for part in fields(value) if part.compare}
        return replace(value, **mapped(parts, change, kind))
    if isinstance(value, dict):
        return {key: mapped(entry, change, kind) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(mapped(entry, change, kind) for entry in value)
    return value


def _to_sympy(value: RationalFunction, field: Symbols) -> Any:
    symbols = [field.given.get(name, sympy.Symbol(name)) for name in field.names]

    def polynomial(p: Any) -> Any:
        return sympy.Add(
            *(
                sympy.Rational(int(c.p), int(c.q))
                * sympy.Mul(*(x ** int(k) for x, k in zip(symbols, powers[1:], strict=False)))
                for powers, c in p.terms()
            )
        )

    return polynomial(value.num) / polynomial(value.den)


def _instance(exact: Document, field: Symbols) -> Document:
    """The problem with a number in place of each formula.

    Equations, such as that A, B, C, D realise num/den, are tried at a random point. Inequalities
    need not hold there, so bounds and a covariance get values that satisfy them.
    """
    changed: Document = {"blocks": [_admissible(block) for block in exact["blocks"]]}
    covariance = exact["performance"].get("covariance", ())
    if not all(is_numeric(*row) for row in covariance):
        expect(covariance == tuple(zip(*covariance, strict=True)), "covariance is not symmetric")
        changed["performance"] = exact["performance"] | {"covariance": identity(len(covariance))}
    return dict(mapped(exact | changed, field.sample_number))


def _admissible(block: Document) -> Document:
    """One block's section, with 0 and 1 in place of bounds that hold a symbol."""

    def pair(low: Number, high: Number) -> tuple[Number, Number]:
        if high is None:
            return (low if is_numeric(low) else _ZERO), None
        if is_numeric(low, high):
            return low, high
        expect(not is_numeric(high - low) or high - low >= 0, "a lower bound exceeds its upper one")
        return _ZERO, _ONE

    result = dict(block)
    for key, value in block.items():
        if class_keys().get(key) == "bounds":
            result[key] = [pair(*x) for x in value] if isinstance(value, list) else pair(*value)
        elif isinstance(value, RationalFunction):
            expect(key == "scale", f"{key}: expected a number; only bounds and scale take symbols")
            result[key] = _ONE
    return result


def _with_formulas(instance: Problem, exact: Document) -> Problem:
    """The kernel's reading of the instance, with the formulas back in their places."""
    blocks = tuple(map(_block, instance.blocks, exact["blocks"]))
    method, wiring = instance.algorithm, exact["performance"]
    if method:
        method = replace(
            method, **{k: v for k, v in exact["algorithm"].items() if k != "dimension"}
        )
        given = _realised(method.step, method.momentum, method.lookahead)
        wiring = wiring | {"Bw": tuple((-b,) for (b,) in given["B"]), "Cz": given["C"]}
    else:
        given = exact["plant"]
    plant = replace(instance.plant, **{key: given[key] for key in "ABCD"})
    if plant.transfer:
        num, den = ([[given[key]]] if len(plant.C) == 1 else given[key] for key in ("num", "den"))
        rows = (tuple(zip(*row, strict=True)) for row in zip(num, den, strict=True))
        plant = replace(plant, transfer=tuple(rows))
    performance = instance.performance and replace(instance.performance, **wiring)
    return replace(instance, plant=plant, blocks=blocks, performance=performance, algorithm=method)


def _block(block: Block, section: Document) -> Block:
    """The block with its bounds as they were given. Those of α·ReLU are (0, α)."""
    stated = [value for key, value in section.items() if class_keys().get(key) == "bounds"]
    stated += [(_ZERO, section["scale"])] if "scale" in section else []
    if not stated:
        return block
    pairs = stated[0] if isinstance(stated[0], list) else [stated[0]] * len(block.bounds)
    return replace(block, bounds=tuple(pairs))


def _realised(step: Number, momentum: Number, lookahead: Number) -> Document:
    """x⁺ = x + momentum·(x − x⁻) − step·∇f(x + lookahead·(x − x⁻)), in the kernel's state."""
    if not momentum and not lookahead:
        return {"A": ((_ONE,),), "B": ((step,),), "C": ((_ONE,),), "D": ((_ZERO,),)}
    return {
        "A": ((1 + momentum, -momentum), (_ONE, _ZERO)),
        "B": ((step,), (_ZERO,)),
        "C": ((1 + lookahead, -lookahead),),
        "D": ((_ZERO,),),
    }
