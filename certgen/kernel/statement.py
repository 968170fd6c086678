"""The statement that was checked, in words."""

from .problem import Block, Claim, Problem, nonzero
from .reading import Matrix, spell


def _matrices(owner: object, names: str) -> str:
    def text(M: Matrix) -> str:
        return "; ".join(" ".join(map(spell, row)) for row in M)

    return ", ".join(f"{name} = [{text(getattr(owner, name))}]" for name in names.split())


def describe_loop(problem: Problem, claim: Claim) -> list[str]:
    plant, method = problem.plant, problem.algorithm
    extra = problem.performance if claim.disturbed else None
    if method:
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
        lines = [f"{step} = Ax + Be, v = Cx + De, e = {sign}phi(v)", _matrices(plant, "A B C D")]
        if plant.transfer:
            pairs = [pair for row in plant.transfer for pair in row]
            quotients = ("/".join(f"[{' '.join(map(spell, p))}]" for p in pair) for pair in pairs)
            lines.append("which realises num/den = " + ", ".join(quotients))
        if extra:
            lines.append(f"w adds Bw w to {step} and Dvw w to v, and z = Cz x + Dze e + Dzw w")
            lines.append(_matrices(extra, "Bw Dvw Cz Dze Dzw"))
    if claim.kind in ("supply", "h2"):
        lines.append(_matrices(extra, "supply" if claim.kind == "supply" else "covariance"))
    return lines


def describe_class(phi: Block) -> str:
    if phi.kind == "relu":
        return f"phi(v) = {spell(phi.bounds[0][1])} max(v, 0) in each channel"
    bounds = phi.bounds if len(set(phi.bounds)) > 1 else phi.bounds[:1]
    words = ["odd"] * phi.odd + ["time-varying"] * phi.time_varying
    words += [phi.coupling] * (len(phi.bounds) > 1)
    ranges = ", ".join(f"[{spell(a)}, {spell(b)}]" for a, b in bounds)
    where = f"with slope in {ranges}" if phi.kind == "slope" else f"in the sector {ranges}"
    return " ".join(["every continuous", *words, "phi with phi(0) = 0", where])


def describe_claim(problem: Problem, claim: Claim) -> str:
    continuous, value = problem.plant.continuous, spell(claim.value)
    # With an infinite slope and no feedthrough, nothing bounds φ(v) by a multiple of |x|.
    linear = nonzero(problem.plant.D) or all(b is not None for _, b in problem.bounds)
    size = "c |x(0)|" if linear or claim.constant else "c sqrt(V(x(0)))"
    some = "c" if linear else "c and some continuous V with V(0) = 0"
    stable = "globally exponentially stable"
    if not linear:
        stable = (
            f"globally asymptotically stable, and |x(t)| decays exponentially from {size} "
            f"for some {some}"
        )
    decay = f"exp(-{value} t)" if continuous else f"({value})^t"
    constant = f"c = {spell(claim.constant)}" if claim.constant else f"some {some}"
    noise = "white noise w whose intensity is the covariance"
    if not continuous:
        noise = (
            "noise w(t) of mean zero, independent of v(t) and of the past, with "
            "E[w_i . w_j] = covariance[i][j]"
        )
    total = "integral" if continuous else "sum"
    return {
        "exponential": f"the origin is {stable}",
        "lyapunov": f"the origin is Lyapunov stable, with |x(t)| <= {size} for some {some}",
        "rate": f"|x(t)| <= {size} {decay} with {constant}",
        "gain": f"from rest the gain from w to z is at most {value}, and with w = 0 the origin "
        f"is {stable}",
        "supply": f"from rest the {total} of (w, z)' supply (w, z) up to any time is nonnegative",
        "h2": f"from rest, for {noise}, the long-run mean of E|z|^2 is at most ({value})^2, and "
        f"with w = 0 the origin is {stable}",
    }[claim.kind]


def describe(problem: Problem, claim: Claim) -> str:
    classes = [describe_class(phi) for phi in problem.blocks]
    if len(classes) > 1:
        places = (f"{phi.first + 1} to {phi.first + len(phi.bounds)}" for phi in problem.blocks)
        classes = [f"{c} on channels {place}" for c, place in zip(classes, places, strict=True)]
    sentence = f"for {' and '.join(classes)}, {describe_claim(problem, claim)}."
    lines = ["In the loop", *("  " + line for line in describe_loop(problem, claim))]
    lines.append(sentence if claim.holds else f"it is FALSE that {sentence}")
    if claim.holds and nonzero(problem.plant.D):
        unique = all(phi.kind != "sector" for phi in problem.blocks)
        lines.append(f"The equation for v has {'exactly' if unique else 'at least'} one solution.")
    return "\n".join(lines)
