"""Proofs for every value of some parameters, one cell at a time.

`interpolation` solves for polynomials where the LMIs have slack, and `closed_form` solves on a face
of the cone, as a tight claim needs. Both look only at samples; the kernel checks the whole cell.
"""
