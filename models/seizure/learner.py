"""Fits and scores the detector for `train`, `evaluate` and the shipped models."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from dsp.arrays import Flags, Floats, Integers
from models.methods.seizure import Seizure, SeizureSettings, Sensitivity
from models.seizure.features import FEATURES, WINDOW_SECONDS
from models.seizure.fitting import Windows, averaged, fit_network
from models.seizure.network import Network, Smoother, pooled, probability_of
from models.study.clips import Clip, measure_clip
from models.study.learner import LEFT_OUT, Example, Fitted, Learner

# Each operating point's threshold, in standard deviations above the mean log odds of seizure-free windows, in people
# whom the network had not seen. A high percentile would rest on one or two of them.
DEVIATIONS: dict[Sensitivity, float] = {"high": 1.5, "balanced": 2.0, "low": 2.6}
# Where the classes are far apart, that rule alone would leave no room for signal unlike the training data.
_LOWEST, _HIGHEST = 0.3, 0.99
MEMBERS = 4
_WINDOWS_A_PERSON = 40
_GAIN_SPREAD = 0.3
_LONG_SECONDS = 900


@dataclass(frozen=True)
class Measured:
    """A clip's windows. One with too few good pairs has a count of 0, and no rows."""

    rows: Floats
    counts: Integers


def measured(clip: Clip, settings: SeizureSettings) -> tuple[Floats, Measured]:
    windows = measure_clip(clip, Seizure(settings.model_copy(update={"model": "none"})))
    # Half precision lets a thousand hours fit in memory.
    kind = np.float16 if clip.seconds > _LONG_SECONDS else np.float64
    rows = np.vstack([np.empty((0, len(FEATURES))), *(each.detail for _, each in windows if each)], dtype=kind)
    counts = np.array([len(each.channels) if each else 0 for _, each in windows], np.int64)
    return np.array([t for t, _ in windows]), Measured(rows, counts)


def _taught(example: Example) -> tuple[Flags, Flags]:
    """The windows that clearly are a seizure, and those that clearly aren't. Onsets and ends are neither."""
    usable = (example.truth != LEFT_OUT) & (example.data.counts > 0)
    whole, newest = (example.clip.shares_labelled("seizure", example.t, seconds) for seconds in (WINDOW_SECONDS, 3))
    return usable & (example.truth == 1) & (whole > 0.55), usable & (example.truth == 0) & (newest == 0)


@dataclass(frozen=True)
class SeizureLearner(Learner):
    settings: SeizureSettings = field(default_factory=SeizureSettings)
    drills: Callable[[], Sequence[Example]] = tuple
    """Simulated signal that every fit also learns from. It sets no threshold, and is never scored."""
    shares: Mapping[str, float] = field(default_factory=dict)
    """How much each class of a data set weighs, where that isn't 1."""
    method = "seizure"
    description = "network"

    @property
    def label_seconds(self) -> float:
        return 1.0

    def measure(self, clip: Clip) -> tuple[Floats, Measured]:
        return measured(clip, self.settings)

    def _windows(self, examples: Sequence[Example], random: np.random.Generator) -> tuple[Windows, list[Clip]]:
        """A bounded sample from each person and class, and each window's clip."""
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
        weights = [self.shares.get(g[0], 1.0) / sizes[g] ** 0.5 / totals[g[0], g[2]] for g in groups]
        seizure = np.array([label == 1 for _, _, label in groups])
        return Windows(np.vstack(rows, dtype=np.float64), np.concatenate(counts), seizure, np.array(weights)), clips

    def fit(self, examples: Sequence[Example], seed: int) -> Fitted:
        """Averages four networks. Each leaves out a quarter of the people, whose scores set the thresholds."""
        random = np.random.default_rng(seed)
        windows, clips = self._windows([*examples, *self.drills()], random)
        people = sorted({(bool((each.truth == 1).any()), each.clip.person) for each in examples})
        quarters = {person: place % MEMBERS for place, (_, person) in enumerate(people)}
        quarter = np.array([quarters.get(clip.person, -1) for clip in clips])
        centre, scale = windows.rows.mean(axis=0), windows.rows.std(axis=0) + 0.01
        members, unseen = [], np.zeros(len(clips))
        for member in range(MEMBERS):
            held = quarter == member
            if len(set(windows.seizure[~held])) < 2:
                held[:] = False
            training = windows.only(~held)
            # Amplifiers and heads differ in gain, so size is taught as a rough guide only.
            gains = random.normal(0, _GAIN_SPREAD, len(training.counts))
            training.rows[:, FEATURES.index("log_size")] += np.repeat(gains, training.counts)
            members.append(fit_network(training, centre, scale, random))
            if (testing := windows.only(quarter == member)).counts.size:
                unseen[quarter == member] = pooled(members[-1].log_odds(testing.rows), testing.counts)[0]
        calm = (quarter >= 0) & ~windows.seizure
        mean = np.average(unseen[calm], weights=windows.weights[calm])
        spread = np.sqrt(np.average((unseen[calm] - mean) ** 2, weights=windows.weights[calm]))
        thresholds = {
            name: round(min(max(probability_of(mean + count * spread), _LOWEST), _HIGHEST), 4)
            for name, count in DEVIATIONS.items()
        }
        parameters = {"network": averaged(members).as_lists(), "thresholds": thresholds}
        return Fitted(list(FEATURES), thresholds[self.settings.sensitivity], parameters=parameters)

    def score(self, fitted: Fitted, example: Example) -> Floats:
        probability, known = np.full(len(example.t), np.nan), example.data.counts > 0
        if known.any():
            network, smoother = Network.from_lists(fitted.parameters["network"], len(FEATURES)), Smoother()
            scores = pooled(network.log_odds(example.data.rows), example.data.counts[known])[0]
            probability[known] = list(map(smoother.update, example.t[known].tolist(), scores.tolist()))
        return probability
