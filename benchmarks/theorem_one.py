"""Theorem 1 of Van Scoy and Lessard (CDC 2022), typed directly into CVXPY and solved by Clarabel.

This is the baseline: what a reader of the paper would write. It works in doubles, and its answer is
the solver's status, which nothing checks.
"""

import cvxpy as cp
import numpy as np
from scipy.signal import tf2ss


def lifted(num, den, slope, lift):
    """The state is (x, u_0 … u_{ℓ−1}) for the plant −(1 + slope·G), and the input is u_ℓ.

    Returns the next state, the present state, y and u, as linear maps of both.
    """
    A, B, C, D = tf2ss(num, den)
    C, D, n = -slope * C, -1 - slope * D, len(A)
    every = np.eye(n + lift + 1)
    states, u, y = [every[:n]], every[n:], []
    for t in range(lift + 1):
        y.append(C @ states[t] + D @ u[t : t + 1])
        states.append(A @ states[t] + B @ u[t : t + 1])
    return np.vstack([states[1], u[1:]]), every[:-1], np.vstack(y), u


def multiplier(y, u):
    """The matrix of yᵀMu, the vector m, and the constraints that put (M, m) in the dual cone."""
    size = len(y)
    M, m = cp.Variable((size, size)), cp.Variable(size)
    cone = [
        cp.sum(M, axis=0) >= 0,
        cp.sum(M, axis=1) + m >= 0,
        M[np.nonzero(1 - np.eye(size))] <= 0,
    ]
    form = y.T @ M @ u
    return (form + form.T) / 2, m, cone


def solve(num, den, slope, lift):
    """The solver's status for the loop of num/den with a slope in [0, slope]."""
    after, now, y, u = lifted(num, den, slope, lift)
    P, p = cp.Variable((len(now), len(now)), symmetric=True), cp.Variable(lift)
    older, newer = np.eye(lift, lift + 1), np.eye(lift, lift + 1, 1)
    (first, m1, cone1), (second, m2, cone2) = multiplier(y, u), multiplier(y, u)
    conditions = [
        after.T @ P @ after - now.T @ P @ now + first << 0,
        (newer - older).T @ p + m1 <= 0,
        now.T @ (np.eye(len(now)) - P) @ now + second << 0,
        -older.T @ p + m2 <= 0,
    ]
    problem = cp.Problem(cp.Minimize(0), conditions + cone1 + cone2)
    try:
        problem.solve(solver=cp.CLARABEL, max_threads=1)
    except cp.SolverError:
        return "solver error"
    return problem.status
