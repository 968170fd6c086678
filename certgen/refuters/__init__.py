"""The engines that look for counterexamples, behind `protocol`. Each keeps its own rounding."""
