"""What the engines share: solvers, matrix equations, multiprecision and short numbers."""
