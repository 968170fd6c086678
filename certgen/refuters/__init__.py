"""The engines that look for counterexamples. Each keeps its own rounding."""
