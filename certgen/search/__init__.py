"""The searches that drive the stages, and keep only what the kernel accepts."""
