"""SymPy: the lifted realisation, the inequalities of each class, and the LMIs they give."""
