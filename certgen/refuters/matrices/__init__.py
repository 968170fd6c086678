"""Linear members whose gains may be matrices, searched in doubles, many at a time.

`shapes` and `members` say which there are. `figures` rates them, and `ascent` finds the worst.
Only that one is then made exact: `states` finds what it refutes about the state or a norm, and
`measured` what it refutes about a measure.
"""
