"""The model and its derivation: classes, claims, the lifted system, and the LMIs that they give.

`classes`, `claims`, `points`, `ansatz` and `delays` work on whatever algebra they are handed, and
do not import SymPy, so the engines that need no derivation start without it.
"""
