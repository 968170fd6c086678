"""Reports on theorems for all values of some parameters."""
