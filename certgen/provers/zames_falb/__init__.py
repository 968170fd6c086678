"""Proofs for one channel in discrete time, by a Zames–Falb multiplier and a Riccati equation.

`attempt` runs these steps, none of which needs a semidefinite program:

1. `centred_loop`: exact coordinates in which the loop is well conditioned.
2. `multiplier_lp`: a `multiplier` that satisfies the `frequency_condition`, by a linear program.
   `precise_lp` and `exact_condition` do the same in multiprecision.
3. `multiplier_rounding`: its taps as short decimals.
4. `lyapunov`: the Lyapunov function that belongs to the multiplier, by a Riccati equation.
5. `lyapunov_rounding`: that function in the user's coordinates, as a certificate's proof.
"""
