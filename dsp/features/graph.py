"""Angles between channels, and the features of the graph that they form (Sargolzaei 2015)."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Floats, as_floats
from dsp.channels.head import side

FEATURES = ("link_density", "closeness", "rich_club", "s_metric", "algebraic_connectivity", "energy", "clustering")
HEMISPHERE_COUNTS = ("left_edges", "right_edges", "between_edges")
STRONG_DEGREES = 45.0

_RICH_STRENGTH = 1.0


def angles_degrees(samples: Floats) -> Floats:
    """arccos of the absolute cosine similarity of each two channels: 0 for the same shape, 90 for unrelated ones."""
    products = samples.T @ samples
    norms = np.sqrt(products.diagonal())
    with np.errstate(invalid="ignore"):
        angles = np.degrees(np.arccos(np.minimum(np.abs(products) / np.outer(norms, norms), 1.0)))
    np.fill_diagonal(angles, 0.0)
    return as_floats(angles)


def _strong_edges(angles: Floats) -> Floats:
    strong = (angles <= STRONG_DEGREES).astype(np.float64)
    np.fill_diagonal(strong, 0.0)
    return strong


def _density(angles: Floats) -> float:
    nodes = len(angles)
    return float(angles.sum()) / (nodes * (nodes - 1)) if nodes > 1 else np.nan


def _transitivity(edges: Floats) -> float:
    degrees = edges.sum(axis=0)
    triples = float(degrees @ (degrees - 1))
    return float(np.vdot(edges @ edges, edges)) / triples if triples else 0.0


def graph_features(angles: Floats) -> dict[str, float]:
    """`FEATURES` of the complete graph whose weights are these angles between channels."""
    strengths = angles.sum(axis=0)
    rich = strengths > _RICH_STRENGTH
    values = (
        _density(angles),
        # These angles obey the triangle inequality, so the shortest path between two nodes is their own edge.
        np.mean(1 / strengths) if strengths.all() else np.nan,
        _density(angles[rich][:, rich]),
        strengths.sum() ** 2 - strengths @ strengths,
        np.linalg.eigvalsh(np.diag(strengths) - angles)[1],
        np.abs(np.linalg.eigvalsh(angles)).sum(),
        _transitivity(_strong_edges(angles)),
    )
    return dict(zip(FEATURES, map(float, values), strict=True))


def hemisphere_counts(angles: Floats, electrodes: Sequence[str]) -> dict[str, int]:
    """How many edges of up to 45° lie within the left, within the right, and between them. The midline is neither."""
    sides = np.array([side(electrode) for electrode in electrodes])
    left, right, strong = sides == "left", sides == "right", _strong_edges(angles)
    counts = (left @ strong @ left / 2, right @ strong @ right / 2, left @ strong @ right)
    return dict(zip(HEMISPHERE_COUNTS, map(int, counts), strict=True))
