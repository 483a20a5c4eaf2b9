"""Tests of the difference between two groups, by window and by person."""

import math
import warnings
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

from dsp.arrays import Floats, Integers
from models.comparison.groups import FEWEST_PEOPLE, Groups
from models.study.selection import balanced_sample, relieff

SIGNIFICANT_UNDER = 0.05

_EMBEDDED_WINDOWS = 600
_FEWEST_EMBEDDED = 8


class Difference(NamedTuple):
    """One feature in the two groups. What can't be computed is NaN."""

    counts: tuple[int, int]
    medians: tuple[float, float]
    normality_p: tuple[float, float]
    """Kolmogorov-Smirnov, of the standardised values against the normal distribution."""
    u: float
    auc: float
    """How often a value of the second group exceeds one of the first."""
    p: float
    """Two-sided Mann-Whitney."""


class FeatureTest(NamedTuple):
    name: str
    by_window: Difference
    by_person: Difference
    corrected_p: float
    """`by_person.p`, corrected by Bonferroni for the number of features."""
    paired_p: float
    """Wilcoxon's signed ranks, over the people who have windows in both groups."""


class PairTest(NamedTuple):
    """One pair of electrodes. Both p-values are Student's, corrected by Bonferroni for the number of pairs."""

    electrodes: tuple[str, str]
    mean_degrees: tuple[float, float]
    t: float
    by_person_p: float
    by_window_p: float


def _normality_p(values: Floats) -> float:
    if len(values) < FEWEST_PEOPLE or not np.ptp(values):
        return math.nan
    return float(stats.kstest((values - values.mean()) / values.std(ddof=1), "norm").pvalue)


def difference(first: Floats, second: Floats) -> Difference:
    first, second = first[np.isfinite(first)], second[np.isfinite(second)]
    low, high = (float(np.median(values)) if len(values) else math.nan for values in (first, second))
    u = auc = p = math.nan
    if min(len(first), len(second)) >= FEWEST_PEOPLE:
        u, p = map(float, stats.mannwhitneyu(second, first))
        auc = u / (len(first) * len(second))
        p = 1.0 if math.isnan(p) else p  # Every value is the same.
    return Difference((len(first), len(second)), (low, high), (_normality_p(first), _normality_p(second)), u, auc, p)


def feature_tests(groups: Groups) -> list[FeatureTest]:
    """Windows of one person resemble each other, so only the tests by person speak of people."""
    tests = []
    for name, values in zip(groups.names, groups.rows.T, strict=True):
        first, second = groups.medians(values, 0), groups.medians(values, 1)
        changes = np.array([second[person] - first[person] for person in first if person in second])
        paired = float(stats.wilcoxon(changes).pvalue) if np.count_nonzero(changes) >= FEWEST_PEOPLE else math.nan
        by_window = difference(values[groups.labels == 0], values[groups.labels == 1])
        by_person = difference(np.array(list(first.values())), np.array(list(second.values())))
        tests.append(FeatureTest(name, by_window, by_person, math.nan, paired))
    tested = sum(math.isfinite(test.by_person.p) for test in tests)
    return [test._replace(corrected_p=float(np.minimum(test.by_person.p * tested, 1))) for test in tests]


def mean_angles(groups: Groups, label: int) -> Floats:
    """Each person's mean matrix in one group: (people, electrodes, electrodes)."""
    if groups.angles is None:
        raise ValueError(f"`{groups.method}` measures no angles.")
    own = groups.labels == label
    return np.array([groups.angles[own & (groups.people == person)].mean(axis=0) for person in groups.people_in(label)])


def pair_tests(groups: Groups) -> list[PairTest]:
    people = [mean_angles(groups, label) for label in (0, 1)]
    windows = [np.asarray(groups.angles)[groups.labels == label] for label in (0, 1)]
    pairs = list(combinations(range(len(groups.electrodes)), 2))
    rows, columns = np.array(pairs).T
    with warnings.catch_warnings():
        # Two electrodes that are always alike have no variance. Their p is NaN.
        warnings.simplefilter("ignore", RuntimeWarning)
        by_person, by_window = (
            stats.ttest_ind(second[:, rows, columns], first[:, rows, columns]) for first, second in (people, windows)
        )
    person_p, window_p = (np.minimum(test.pvalue * len(pairs), 1).tolist() for test in (by_person, by_window))
    first, second = (each.mean(axis=0) for each in people)
    return [
        PairTest(
            (groups.electrodes[row], groups.electrodes[column]),
            (float(first[row, column]), float(second[row, column])),
            float(by_person.statistic[place]),
            person_p[place],
            window_p[place],
        )
        for place, (row, column) in enumerate(pairs)
    ]


def _whole(groups: Groups, names: Sequence[str]) -> tuple[list[str], Floats, Integers]:
    """Those of these features that vary and that most windows have, on the windows that have them all."""
    rows = groups.only(names).rows
    defined = np.isfinite(rows)
    common = np.all([defined[groups.labels == label].mean(axis=0) >= 0.5 for label in (0, 1)], axis=0)
    complete = defined[:, common].all(axis=1)
    labels = groups.labels[complete]
    if len(labels) < _FEWEST_EMBEDDED or np.bincount(labels, minlength=2).min() < FEWEST_PEOPLE:
        return [], np.empty((0, 0)), labels
    common[common] = np.ptp(rows[complete][:, common], axis=0) > 0
    return [name for name, keep in zip(names, common, strict=True) if keep], rows[complete][:, common], labels


def ranking(groups: Groups, seed: int = 0) -> dict[str, float]:
    """ReliefF's weights with ten neighbours, the largest first."""
    names, rows, labels = _whole(groups, groups.names)
    weights = relieff(rows, labels, seed=seed).tolist() if names else []
    return dict(sorted(zip(names, weights, strict=True), key=lambda item: -item[1]))


def embedding(groups: Groups, seed: int = 0) -> tuple[Floats, Integers] | None:
    """t-SNE in three dimensions of a balanced sample of windows, and their labels. None with too little to embed."""
    from sklearn.manifold import TSNE

    names, rows, labels = _whole(groups, [name for name in groups.names if name not in groups.extras])
    if not names:
        names, rows, labels = _whole(groups, groups.names)
    if not names:
        return None
    chosen = balanced_sample(labels, _EMBEDDED_WINDOWS, seed)
    # Ranks, since some features span many orders of magnitude and their outliers would decide every distance.
    ranks = stats.rankdata(rows[chosen], axis=0) / len(chosen)
    method = TSNE(3, perplexity=min(30, (len(chosen) - 1) / 3), init="random", max_iter=500, random_state=seed)
    return method.fit_transform(ranks).astype(np.float64), labels[chosen]
