"""The exact checker: the only code that a reader has to trust.

It imports the standard library and nothing else. docs/soundness.md says why its conditions imply
its statements, and docs/certificate-format.md defines what it reads.
"""
