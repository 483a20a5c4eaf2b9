"""Feature kernels, one operation a module."""
