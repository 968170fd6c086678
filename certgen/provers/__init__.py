"""The engines that look for proofs. Each keeps its own rounding."""
