"""AutoLyap's unverified rate for triple momentum: `python autolyap_rate.py L TOLERANCE`."""

import json
import math
import sys

from autolyap import IterationIndependent, SolverOptions
from autolyap.algorithms import TripleMomentum
from autolyap.problemclass import InclusionProblem, SmoothStronglyConvex


def best_rate(upper, tolerance):
    """AutoLyap bisects on ρ², in which a relative tolerance on ρ is 2ρ² times as wide."""
    method, search = TripleMomentum(1.0, upper), IterationIndependent.LinearConvergence
    P, p, T, t = search.get_parameters_distance_to_solution(method)
    found = search.bisection_search_rho(
        InclusionProblem([SmoothStronglyConvex(1.0, upper)]),
        method,
        P,
        T,
        p=p,
        t=t,
        S_equals_T=True,  # these three leave out the conditions that a rate does not need
        s_equals_t=True,
        remove_C3=True,
        tol=2 * (1 - upper**-0.5) ** 2 * tolerance,
        solver_options=SolverOptions(backend="cvxpy", cvxpy_solver="CLARABEL"),
        verbosity=0,
    )
    return found["rho"] and math.sqrt(found["rho"])


if __name__ == "__main__":
    sys.stdout.write(json.dumps({"rate": best_rate(*map(float, sys.argv[1:]))}))
