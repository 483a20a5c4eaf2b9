"""Cotside's own seizure detector: its features, its network and how that is fitted."""
