"""Picks and weighs the windows that the detector learns from."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from dsp.arrays import Flags
from models.seizure.features import WINDOW_SECONDS
from models.seizure.fitting import Windows
from models.study.clips import Clip
from models.study.learner import LEFT_OUT, Example

_WINDOWS_A_PERSON = 40


def _taught(example: Example) -> tuple[Flags, Flags]:
    """The windows that clearly are a seizure, and those that clearly aren't. Onsets and ends are neither."""
    usable = (example.truth != LEFT_OUT) & (example.data.counts > 0)
    whole, newest = (example.clip.shares_labelled("seizure", example.t, seconds) for seconds in (WINDOW_SECONDS, 3))
    return usable & (example.truth == 1) & (whole > 0.55), usable & (example.truth == 0) & (newest == 0)


def sampled(
    examples: Sequence[Example], shares: Mapping[str, float], random: np.random.Generator
) -> tuple[Windows, list[Clip]]:
    """A bounded sample from each person and class, and each window's clip.

    Each class of a data set weighs its share, which is 1 unless given.
    """
    taught = [(each, label, keep) for each in examples for label, keep in zip((1, 0), _taught(each), strict=True)]
    available: Counter[tuple[str, str, int]] = Counter()
    for example, label, keep in taught:
        available[example.clip.data_set, example.clip.person, label] += int(keep.sum())
    rows, counts, groups, clips = [], [], [], []
    for example, label, keep in taught:
        group = (example.clip.data_set, example.clip.person, label)
        keep = keep & (random.random(len(keep)) * available[group] < _WINDOWS_A_PERSON)
        rows.append(example.data.rows[np.repeat(keep, example.data.counts)])
        counts.append(example.data.counts[keep])
        groups += [group] * int(keep.sum())
        clips += [example.clip] * int(keep.sum())
    # Neither a long recording nor a large data set may outvote the rest.
    sizes, totals = Counter(groups), dict.fromkeys(((name, label) for name, _, label in groups), 0.0)
    for (name, _, label), size in sizes.items():
        totals[name, label] += size**0.5
    weights = [shares.get(g[0], 1.0) / sizes[g] ** 0.5 / totals[g[0], g[2]] for g in groups]
    seizure = np.array([label == 1 for _, _, label in groups])
    return Windows(np.vstack(rows, dtype=np.float64), np.concatenate(counts), seizure, np.array(weights)), clips
