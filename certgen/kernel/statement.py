"""The statement that was checked, in words.

`headline` is the one sentence that gets quoted, with every hypothesis that the proof needs.
`describe` sets it between the loop's equations and the precise meaning of its words.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from .method_statement import describe_method, describe_oracle, describe_start, port_names, unused
from .problem import MEASURED, VALUE_KEYS, Block, Claim, Problem, identity, nonzero
from .reading import Matrix, Symbolic, Vector, spell

# Prints a number. It may round up (True) or down (False), which keeps the sentence true, or not at
# all (None).
Show = Callable[[Fraction | None, bool | None], str]


def is_lipschitz(phi: Block) -> bool:
    """True: every member is Lipschitz, so it is continuous without that being said."""
    return phi.kind != "sector" and all(b is not None for _, b in phi.bounds)


def grows_linearly(problem: Problem) -> bool:
    """True: with w = 0, |φ(v)| ≤ c·|x|, by the upper bounds or by well-posedness."""
    return nonzero(problem.plant.D) or all(b is not None for _, b in problem.bounds)


def has_one_solution(problem: Problem) -> bool:
    """True: the initial state and w allow only one solution, so none can look ahead at w."""
    if nonzero(problem.plant.D):
        return all(phi.kind != "sector" for phi in problem.blocks)
    return not problem.plant.continuous or all(map(is_lipschitz, problem.blocks))


def assumes_continuity(problem: Problem, claim: Claim, phi: Block) -> bool:
    """True: the statement is about the continuous members of this block's class only.

    Continuity makes solutions exist, and makes V small near the origin where no bound does. A
    counterexample's member is always continuous.
    """
    existence = problem.plant.continuous or nonzero(problem.plant.D)
    no_start = claim.kind in ("supply", "gain_from_rest", *MEASURED)
    bounded = grows_linearly(problem) or claim.constant is not None or no_start
    return not is_lipschitz(phi) and (existence or not bounded or not claim.holds)


def _entries(row: Vector) -> str:
    """Formulas are parted by commas, since side by side they would read as a product."""
    return (", " if any(isinstance(x, Symbolic) for x in row) else " ").join(map(spell, row))


def _matrices(owner: object, names: str) -> str:
    def text(M: Matrix) -> str:
        return "; ".join(map(_entries, M))

    return ", ".join(f"{name} = [{text(getattr(owner, name))}]" for name in names.split())


def describe_loop(problem: Problem, claim: Claim) -> list[str]:
    """The equations, with every number that the claim depends on."""
    plant, method = problem.plant, problem.algorithm
    extra = problem.performance if claim.disturbed else None
    if problem.equations:
        lines = describe_method(problem, problem.equations, claim)
    elif method:
        lines = [
            f"x+ = x + {spell(method.momentum)} (x - x-) - {spell(method.step)} "
            f"{'(phi(v) + w)' if extra else 'phi(v)'} with v = x + {spell(method.lookahead)} "
            f"(x - x-), phi = grad f, x counted from a stationary point of f"
            f"{', z = v' if extra else ''}, "
            f"in {'every dimension' if method.any_dimension else 'one dimension'}"
        ]
        if len(plant.A) > 1:
            lines.append("whose state is the pair (x, x-): below, x(t) stands for that pair")
    else:
        step, sign = "dx/dt" if plant.continuous else "x+", "-" if plant.sign < 0 else ""
        lines = [f"{step} = Ax + Be, v = Cx + De, e = {sign}phi(v), phi(0) = 0"]
        lines.append(_matrices(plant, "A B C D"))
        if plant.transfer:
            pairs = [pair for row in plant.transfer for pair in row]
            quotients = ("/".join(f"[{_entries(p)}]" for p in pair) for pair in pairs)
            lines.append("which realises num/den = " + ", ".join(quotients))
        if extra:
            lines.append(f"w adds Bw w to {step} and Dvw w to v, and z = Cz x + Dze e + Dzw w")
            lines.append(_matrices(extra, "Bw Dvw Cz Dze Dzw"))
    if claim.kind in MEASURED and not problem.equations:
        lines.append("x1, v1, phi1, ... are the entries of the whole state x, of v and of phi(v)")
    if claim.kind in ("supply", "h2"):
        lines.append(_matrices(extra, "supply" if claim.kind == "supply" else "covariance"))
    return lines


def _restriction(phi: Block, vectors: bool, inward: bool, show: Show) -> str:
    """On vectors, only a gradient's "slope" has one reading. Elsewhere the inequality is given."""
    if phi.kind == "monotone":  # a larger μ or β, or a smaller L, narrows the class
        laws = {
            "monotone": "dphi'dv >= {} |dv|^2",
            "lipschitz": "|dphi| <= {} |dv|",
            "cocoercive": "dphi'dv >= {} |dphi|^2",
        }
        given = (laws[k].format(show(c, inward != (k == "lipschitz"))) for k, c in phi.constants)
        return "whose increments have " + " and ".join(given)
    bounds = phi.bounds if len(set(phi.bounds)) > 1 else phi.bounds[:1]
    ranges = ", ".join(f"[{show(a, inward)}, {show(b, not inward)}]" for a, b in bounds)
    ranges += " channel by channel" * (len(bounds) > 1)
    if not vectors or (phi.kind == "slope" and phi.coupling != "operator"):
        return f"with slope in {ranges}" if phi.kind == "slope" else f"in the sector {ranges}"
    d, lead = ("d", "whose increments have") if phi.kind == "slope" else ("", "with")
    a, b, legend = "a", "b", f" for [a, b] = {ranges}"
    if any(isinstance(x, Symbolic) for x in bounds[0]):  # a or b may be a parameter
        a, b, legend = show(bounds[0][0], inward), show(bounds[0][1], not inward), ""
    y = f"{d}v" if bounds[0][1] is None else f"({b} {d}v - {d}phi)"
    return f"{lead} ({d}phi - {a} {d}v)'{y} >= 0{legend}"


def describe_class(problem: Problem, claim: Claim, phi: Block, show: Show) -> str:
    """The quantifier over one block, with all that narrows its class."""
    if phi.kind == "relu":
        return f"phi(v) = {show(phi.bounds[0][1], None)} max(v, 0)"
    words = ["every" if claim.holds else "some"]
    if problem.equations:
        name = problem.equations.oracles[problem.blocks.index(phi)]
        rule = _restriction(phi, phi.kind != "slope" and problem.any_dimension, claim.holds, show)
        mu = dict(phi.constants).get("pl")
        return " ".join([*words, describe_oracle(name, phi, rule, mu and show(mu, claim.holds))])
    words += ["continuous"] * assumes_continuity(problem, claim, phi)
    words += ["odd"] * phi.odd + ["time-varying"] * phi.time_varying
    vectors = len(phi.sites[0]) > 1
    if problem.algorithm:
        vectors = problem.algorithm.any_dimension and phi.kind == "sector"
        words.append("gradient" + " in one dimension" * (not problem.algorithm.any_dimension))
    elif vectors and phi.coupling == "operator":
        words.append("operator")
    else:
        words += [phi.coupling] * (len(phi.bounds) > 1) + ["nonlinearity"]
    return " ".join([*words, _restriction(phi, vectors, claim.holds, show)])


def describe_channels(channels: range) -> str:
    first, last = channels[0] + 1, channels[-1] + 1
    return f"channel {first}" if first == last else f"channels {first} to {last}"


def _base(value: str) -> str:
    """The number in brackets, to be raised to a power. A formula comes with its own."""
    return value if value.startswith("(") else f"({value})"


def _measured(problem: Problem, claim: Claim, value: str, show: Show) -> str:
    """A claim about the measure. d is the distance of the start from the fixed point."""
    assert problem.measure is not None  # read_claim has seen to it
    text, continuous, method = problem.measure.text, problem.plant.continuous, problem.equations
    time, start = ("k", unused("d", problem) + "^2") if method else ("t", "|x(0)|^2")
    if claim.kind == "measured_rate":
        decay = f"exp(-2 {value} t)" if continuous else f"{_base(value)}^(2{time})"
        if claim.constant:
            return f"{text} <= {_base(show(claim.constant, True))}^2 {decay} {start}"
        return f"{text} {'decays' if claim.holds else 'does not decay'} like {decay}"
    factor = "C" if claim.value is None else value
    if claim.kind == "last_iterate":
        bound = f"{text} <= {factor} {start}/({time} + 1) at every step {time}"
    else:
        total = "integral" if continuous else "sum"
        bound = f"the {total} of {text} over all {time} >= 0 is at most {factor} {start}"
    if not claim.holds:
        return f"{'there is no C such' if claim.value is None else 'it is false'} that {bound}"
    best = f", so its least value up to step {time} is at most {factor} {start}/({time} + 1)"
    return bound + best * (claim.kind == "summable" and not continuous)


def _property(problem: Problem, claim: Claim, method: str, show: Show) -> str:
    """What holds for every member, or what the counterexample's own member does."""
    kind, continuous, no = claim.kind, problem.plant.continuous, "" if claim.holds else "not "
    value = show(claim.value, claim.holds != (VALUE_KEYS.get(kind) == "rate" and continuous))
    if kind in MEASURED:
        return _measured(problem, claim, value, show)
    if claim.disturbed and method in ("pole", "orbit"):
        kind = "exponential"  # z need not see the instability, so nothing is known of the norm
    stable, factor = f"the loop is {no}exponentially stable", ""
    if claim.holds and not grows_linearly(problem):
        factor = ", with a factor that need not be proportional to |x(0)|"
        stable = f"the loop is asymptotically stable, and the state decays exponentially{factor}"
    decay = f"exp(-{value} t)" if continuous else f"{_base(value)}^t"
    rate = f"the state {'decays' if claim.holds else 'does not decay'} like {decay}{factor}"
    if claim.constant:
        constant = "" if claim.constant == 1 else f"{show(claim.constant, True)} "
        pair = problem.algorithm and len(problem.plant.A) > 1  # with momentum the state is a pair
        now, start = ("(x(t), x(t-1))", "(x(0), x(-1))") if pair else ("x(t)", "x(0)")
        rate = f"|{now}| <= {constant}{decay} |{start}|"
    if problem.equations:
        stable = f"the fixed point is {no}exponentially stable"
        rate = rate.replace("the state", "the distance from the fixed point").replace(")^t", ")^k")
        if claim.constant:
            rate = (
                f"the distance d(k) from the fixed point is at most {constant}{_base(value)}^k d(0)"
            )
    w, z = port_names(problem)
    bound = f"from {w} to {z} is {'at most' if claim.holds else 'more than'} {value}"
    if kind == "h2" and problem.performance:
        covariance = problem.performance.covariance
        bound += " for the given covariance" * (covariance != identity(len(covariance)))
        bound += " along non-anticipating solutions" * (
            claim.holds and not has_one_solution(problem)
        )
    return {
        "exponential": stable,
        "lyapunov": f"the loop is {no}Lyapunov stable",
        "rate": rate,
        "supply": f"the loop is {no}dissipative from rest with the given supply rate",
        "gain": f"the {'L2' if continuous else 'l2'} gain {bound}",
        "gain_from_rest": f"from rest the {'L2' if continuous else 'l2'} gain {bound}",
        "h2": f"the H2 norm {bound}",
    }[kind]


def headline(problem: Problem, claim: Claim, method: str, show: Show) -> str:
    """What a certificate by this method shows: "for <the class of each block>, <the property>"."""
    classes = [
        describe_class(problem, claim, phi, show)
        + f" on {describe_channels(phi.channels)}"
        * (len(problem.blocks) > 1 and not problem.equations)
        for phi in problem.blocks
    ]
    space = ", in one dimension" * bool(problem.equations and not problem.any_dimension)
    space += describe_start(problem.equations, claim) if problem.equations else ""
    return f"for {' and '.join(classes)}{space}, {_property(problem, claim, method, show)}"


def describe_claim(problem: Problem, claim: Claim) -> str:
    """The claim in full, for one φ."""
    continuous, value = problem.plant.continuous, spell(claim.value)
    if claim.kind in MEASURED:
        text = _measured(problem, replace(claim, holds=True), value, lambda x, _: spell(x))
        if claim.kind == "measured_rate" and not claim.constant:
            return f"from every start {text}, with a factor that may depend on all but the time"
        return f"{'for some C, ' * (claim.value is None)}from every start {text}"
    linear = grows_linearly(problem)
    c, r = (letter + "'" * (letter in problem.parameters) for letter in "cr")
    size = f"{c} |x(0)|" if linear or claim.constant else f"{c} sqrt(V(x(0)))"
    some = f"some {c}" if linear else f"some {c} and some continuous V with V(0) = 0"
    stable = (
        f"the origin is globally {'exponentially' if linear else 'asymptotically'} stable, with "
        f"|x(t)| <= {size} {r}^t for some {r} < 1 and {some}"
    )
    decay = f"exp(-{value} t)" if continuous else f"{_base(value)}^t"
    constant = f"{c} = {spell(claim.constant)}" if claim.constant else some
    w, z = port_names(problem)
    noise = "white noise w whose intensity is the covariance"
    if not continuous:
        noise = (
            f"noise {w}(t) of mean zero, independent of v(t) and of the past, with "
            f"E[{w}_i . {w}_j] = covariance[i][j]"
        )
    noise += ", along every non-anticipating solution" * (not has_one_solution(problem))
    total = "integral" if continuous else "sum"
    return {
        "exponential": stable,
        "lyapunov": f"the origin is Lyapunov stable, with |x(t)| <= {size} for {some}",
        "rate": f"|x(t)| <= {size} {decay} with {constant}",
        "gain": f"from rest the gain from {w} to {z} is at most {value}, and with {w} = 0 {stable}",
        "gain_from_rest": f"from rest the {total} of |{z}|^2 up to any time is at most "
        f"{_base(value)}^2 times that of |{w}|^2",
        "supply": f"from rest the {total} of ({w}, {z})' supply ({w}, {z}) up to any time is "
        "nonnegative",
        "h2": f"from rest, for {noise}, the long-run mean of E|{z}|^2 is at most {_base(value)}^2, "
        f"and with {w} = 0 {stable}",
    }[claim.kind]


def describe(problem: Problem, claim: Claim, method: str, scope: str = "") -> str:
    """The whole statement, with every number exact. The scope names any parameters."""
    subject, members = "loop", "phi"
    if problem.equations:
        subject, members = "method", "choice of oracles, every solution x* and every sequence"
    lines = [f"In the {subject}", *("  " + line for line in describe_loop(problem, claim))]
    lines.append(scope + headline(problem, claim, method, lambda value, _: spell(value)) + ".")
    members = f"value of the parameters, every such {members}" if scope and claim.holds else members
    full = f"for every such {members}, {describe_claim(problem, claim)}"
    if not claim.holds:
        return "\n".join([*lines, f'So this claim, taken as a whole, is FALSE: "{full}".'])
    lines.append(f"In full: {full}.")
    if nonzero(problem.plant.D) and not problem.equations:
        several = "at least one solution, and the claim covers each"
        solutions = "exactly one solution" if has_one_solution(problem) else several
        lines.append(f"The equation for v has {solutions}.")
    return "\n".join(lines)
