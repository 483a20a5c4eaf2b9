"""Causal filters that carry their state from one chunk to the next."""
