"""One tool's side of `methods.py`: `python method_solvers.py certgen|autolyap`.

Each line of input is a JSON list of an example's number and the tool's further arguments. Each line
of output has the answer and its CPU time. AutoLyap is called through its public interface only.
"""

import json
import math
import os
import sys
import time
import warnings

from method_examples import EXAMPLES, RESIDUAL, UPDATES


def with_certgen(example, tolerance, bound=None):
    """The default search, to a relative tolerance; or the decision on one sublinear `bound`."""
    import certgen

    iterate = "best" if example.measure == RESIDUAL else "last"  # as AutoLyap's page has it
    result = (certgen.sublinear if example.sublinear else certgen.rate)(
        update=UPDATES[example.method],
        oracles=example.oracles,
        parameters=example.numbers,
        measure=example.measure,
        tol=tolerance,
        progress=False,
        **({"at": bound, "iterate": iterate} if bound else {}),
    )
    if result.fault:
        sys.exit(result.fault)
    proved, refuted = (end and float(end) for end in (result.proved, result.refuted))
    return {"figure": proved, "refuted": refuted, "lift": result.lift, "iterate": result.iterate}


def autolyap_class(oracle):
    from autolyap import problemclass as classes

    if "pl" in oracle:
        return [classes.GradientDominated(oracle["pl"]), classes.Smooth(oracle["slope"][1])]
    if "slope" in oracle:
        m, L = oracle["slope"]
        if math.isinf(L):
            return classes.StronglyConvex(m) if m else classes.Convex()
        return classes.SmoothStronglyConvex(m, L) if m else classes.SmoothConvex(L)
    kinds = {
        "monotone": lambda mu: classes.StronglyMonotone(mu) if mu else classes.MaximallyMonotone(),
        "lipschitz": classes.LipschitzOperator,
        "cocoercive": classes.Cocoercive,
    }
    return [kinds[key](constant) for key, constant in oracle.items()]


def autolyap_method(example):
    import numpy as np
    from autolyap import algorithms

    class ForwardBackward(algorithms.Algorithm):
        """AutoLyap has no class for the proximal gradient method."""

        def __init__(self, step):
            super().__init__(1, 2, [1, 1], [1, 2], [])
            self.system = np.array([[1, -step, -step], [1, 0, 0], [1, -step, -step]])

        def get_ABCD(self, k):
            M = self.system
            return M[:1, :1], M[:1, 1:], M[1:, :1], M[1:, 1:]

    return {
        "gradient": algorithms.GradientMethod,
        "proximal point": algorithms.ProximalPoint,
        "proximal gradient": ForwardBackward,
        "heavy ball": algorithms.HeavyBallMethod,
        "Nesterov": algorithms.GradientNesterovMomentum,
        "triple momentum": algorithms.TripleMomentum,
        "Douglas-Rachford": lambda *x: algorithms.DouglasRachford(*x, type="function"),
        "Douglas-Rachford, operators": lambda *x: algorithms.DouglasRachford(*x, type="operator"),
        "Davis-Yin": algorithms.DavisYin,
        "Chambolle-Pock": algorithms.ChambollePock,
        "Malitsky-Tam": algorithms.MalitskyTamFRB,
    }[example.method](*example.numbers.values())


def with_autolyap(example, tolerance):
    """The settings of the example's own page, but with Clarabel. The tolerance is on ρ²."""
    from autolyap import IterationIndependent, SolverOptions
    from autolyap.problemclass import InclusionProblem

    warnings.simplefilter("ignore")  # CVXPY warns of each inaccurate solution
    problem = InclusionProblem([autolyap_class(each) for each in example.oracles.values()])
    method = autolyap_method(example)
    linear = IterationIndependent.LinearConvergence
    family = IterationIndependent.SublinearConvergence if example.sublinear else linear
    if example.measure == RESIDUAL:
        options = {"h": 1, "alpha": 1}
        forms = family.get_parameters_fixed_point_residual(method, **options)
    elif example.measure:
        options = {"remove_C4": not example.sublinear}
        forms = family.get_parameters_function_value_suboptimality(method)
    else:
        fewer = example.method != "Chambolle-Pock"
        options = dict.fromkeys(("S_equals_T", "s_equals_t", "remove_C3"), fewer)
        forms = family.get_parameters_distance_to_solution(method)
    options |= dict(zip("PpTt" if len(forms) == 4 else "PT", forms, strict=True))
    options |= {"solver_options": SolverOptions("cvxpy", cvxpy_solver="CLARABEL"), "verbosity": 0}
    if example.sublinear:
        found = IterationIndependent.search_lyapunov(problem, method, **options)
        return {"figure": None, "status": found["status"]}
    found = linear.bisection_search_rho(problem, method, tol=tolerance, **options)
    return {"figure": found["rho"] and math.sqrt(found["rho"]), "status": found["status"]}


def cpu_seconds():
    """Of this process and of the children that it has waited for."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def forget():
    """Empty certgen's caches, so that a repeat gains nothing from the run before it."""
    for name, module in list(sys.modules.items()):
        for each in vars(module).values() if name.startswith("certgen") else ():
            if hasattr(each, "cache_clear"):
                each.cache_clear()


def main():
    solve = {"certgen": with_certgen, "autolyap": with_autolyap}[sys.argv[1]]
    for line in sys.stdin:
        forget()
        (number, *arguments), start = json.loads(line), cpu_seconds()
        answer = solve(EXAMPLES[number], *arguments)
        print(json.dumps(answer | {"cpu": cpu_seconds() - start}), flush=True)


if __name__ == "__main__":
    main()
