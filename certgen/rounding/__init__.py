"""From approximate solutions to short rationals that the kernel accepts."""
