"""Ranks features, and picks the amplitude region of `lsdl`."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Floats, Integers
from dsp.features.lsdl import RAW, REGIONS

# ReliefF's time and memory grow with the square of the windows.
_RELIEF_WINDOWS = 1000
# A region with too few samples in more of the windows than this is unavailable.
_MISSING_SHARE = 0.1


def balanced_sample(labels: Integers, count: int, seed: int) -> Integers:
    """The places of `count` rows, in order: half from each class, as far as the smaller one goes."""
    random = np.random.default_rng(seed)
    fewer, more = sorted((np.flatnonzero(labels == label) for label in (0, 1)), key=len)
    kept = random.permutation(fewer)[: count // 2]
    return np.sort(np.concatenate([kept, random.permutation(more)[: count - len(kept)]]))


def relieff(rows: Floats, labels: Integers, neighbours: int = 10, seed: int = 0) -> Floats:
    """Each column's ReliefF weight; the larger, the more it tells the classes apart. Rows with NaN are left out."""
    from skrebate import ReliefF

    whole = np.isfinite(rows).all(axis=1)
    rows, labels = rows[whole], np.asarray(labels, dtype=np.int64)[whole]
    kept = balanced_sample(labels, _RELIEF_WINDOWS, seed)
    varies = np.ptp(rows[kept], axis=0) > 0
    weights = np.zeros(rows.shape[1])
    if varies.any():
        weights[varies] = ReliefF(n_neighbors=neighbours).fit(rows[kept][:, varies], labels[kept]).feature_importances_
    return weights


def region_of(name: str) -> str | None:
    """`lower_4` for `lower_4.rms`."""
    region = name.partition(".")[0]
    return region if region in (RAW, *REGIONS) else None


def region_distances(names: Sequence[str], rows: Floats, labels: Integers) -> dict[str, float | None]:
    """For each region among the columns, the distance between the classes' means of its standardised features."""
    distances: dict[str, float | None] = {}
    for region in dict.fromkeys(filter(None, map(region_of, names))):
        part = rows[:, [region_of(name) == region for name in names]]
        whole = np.isfinite(part).all(axis=1)
        part, positive = part[whole], np.asarray(labels)[whole] == 1
        distances[region] = None
        if whole.mean() >= 1 - _MISSING_SHARE and 0 < positive.sum() < len(part):
            spread = part.std(axis=0)
            difference = part[positive].mean(axis=0) - part[~positive].mean(axis=0)
            distances[region] = float(np.linalg.norm(difference[spread > 0] / spread[spread > 0]))
    return distances
