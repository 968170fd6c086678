"""A method and its oracles, printed back as equations."""

import re
from fractions import Fraction

from .combinations import spell_combination
from .measures import spell_deviation
from .problem import MEASURED, ZERO, Block, Claim, Equations, Problem
from .reading import number, spell


def describe_oracle(name: str, phi: Block, rule: str, mu: str | Fraction | None) -> str:
    """The class of an oracle, from the words for the same class of maps φ."""
    if phi.kind != "slope" and re.search(rf"\bd?{name}\b", re.sub(r"d?phi", "", rule)):
        name += ", here written phi,"  # the rule has another use for this name, as for v
    else:
        rule = re.sub(r"\b(d?)phi\b", rf"\g<1>{name}", rule)
    if phi.kind != "slope":
        noun = "map" if phi.kind == "sector" else "operator"
        return f"{'time-varying ' * phi.time_varying}{noun} {name} {rule}"
    if phi.bounds[0] == (ZERO, None):
        return f"convex function {name}"
    gradient = "subgradient" if phi.bounds[0][1] is None else "gradient"
    text = f"function {name} whose {gradient} has {rule.removeprefix('with ')}"
    return text + f" and |grad {name}|^2/2 >= {mu} ({name} - min {name})" * bool(mu)


def unused(letter: str, problem: Problem) -> str:
    """This letter, with a prime if a parameter, a signal or an oracle has that name."""
    method = problem.equations
    taken = (*dict(method.signals), *method.oracles) if method else ()
    return letter + "'" * (letter in (*taken, *problem.parameters))


def port_names(problem: Problem) -> tuple[str, str]:
    """What the statement calls the noise and the output."""
    noises = problem.equations and problem.equations.document.get("noise")
    return "w" if noises == ["w"] else unused("w", problem), unused("z", problem)


def describe_start(method: Equations, claim: Claim) -> str:
    """The hypotheses on the first step, for the headline."""
    data = method.document
    given = data.get("conserved", {}) | (data.get("start", {}) if claim.kind in MEASURED else {})
    text = " and ".join(f"{name} = {spell_combination(value)}" for name, value in given.items())
    return text and f", started with {text}"


def describe_method(problem: Problem, method: Equations, claim: Claim) -> list[str]:
    """The equations, and the meaning of every word in the claim."""
    data, lines = method.document, []
    kinds = {name: phi.kind for name, phi in zip(method.oracles, problem.blocks, strict=True)}
    for line in data["update"]:
        name, right = line.get("oracle"), spell_combination(line["of"])
        if "step" in line:
            call = "prox" if kinds[name] == "slope" else "resolvent"
            right = f"{call}({name}, {right}, {spell(number(line['step'], 'step'))})"
        elif name:
            right = f"grad({name}, {right})" if kinds[name] == "slope" else f"{name}({right})"
        lines.append(f"{line['name']} = {right}")
    maps = {name: "d" * (kind == "slope") + name for name, kind in kinds.items()}
    if any("step" in line for line in data["update"]):
        lines.append(
            "where prox(f, a, s) is any p with (a - p)/s in df(p), and resolvent(A, a, s) any p "
            "with (a - p)/s in A(p)"
        )
    if "slope" in kinds.values():
        lines.append(
            "where df is the subdifferential, and a slope in [a, b] means that f - a|x|^2/2 and "
            "b|x|^2/2 - f are convex"
        )
    for name, value in data.get("conserved", {}).items():
        lines.append(f"started with {name} = {spell_combination(value)}, which every step keeps")
    lines.append(f"in {'every dimension' if method.any_dimension else 'one dimension'}")
    summed = [name for name, kind in kinds.items() if kind != "sector"]
    if summed:
        values = " and ".join(f"u*_{name} in {maps[name]}(x*)" for name in summed)
        total = " + ".join(f"u*_{name}" for name in summed)
        lines.append(f"A solution is an x* with {values}, where {total} = 0")
    else:
        lines.append("The solution is x* = 0")
    fixed = (f"{name} = {spell_combination(value)}" for name, value in data["fixed_point"].items())
    lines.append(f"Its fixed point is {', '.join(fixed)}")
    state = [spell_deviation({name: "1"}, method) for name in method.states]
    if claim.kind in MEASURED:
        given = (f"{name} = {spell_combination(x)}" for name, x in data.get("start", {}).items())
        distance = " + ".join(f"|{state[i]}|^2" for i in method.free)
        distance = f"{unused('d', problem)}^2 = {distance}"
        lines.append(f"At the start, k = 0: {', '.join([*given, distance])}")
    else:
        lines.append(
            f"Below, x(t) is ({', '.join(state)}) at k = t, so the origin is the fixed point"
        )
    if noises := ", ".join(data.get("noise", [])):
        outputs = problem.performance.z if problem.performance else []
        z = ", ".join(spell_deviation(each, method) for each in outputs)
        w_name, z_name = port_names(problem)
        lines.append(
            f"Below, {w_name} is ({noises}) and {z_name} is ({z})"
            if claim.disturbed
            else f"The noise ({noises}) is zero"
        )
    return lines
