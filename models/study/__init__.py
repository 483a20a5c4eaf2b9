"""Training and evaluation, on features from the live code."""
