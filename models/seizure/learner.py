"""Fits and scores the detector for `train`, `evaluate` and the shipped models."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np
from numpy.random import Generator

from dsp.arrays import Floats, Integers
from models.methods.seizure import SENSITIVITIES, Seizure, SeizureSettings
from models.seizure.features import FEATURES
from models.seizure.fitting import Windows, averaged, fit_network
from models.seizure.network import Network, Scorer, Smoother, pooled, probability_of
from models.seizure.sampling import sampled
from models.study.clips import Clip, measure_clip
from models.study.learner import Example, Fitted, Learner

# The data sets that simulated drills belong to.
SEIZURES, BACKGROUNDS, ARTEFACTS = "simulated seizures", "simulated backgrounds", "simulated artefacts"
MEMBERS = 4
_SEIZURE_PENALTY, _ARTEFACT_PENALTY = 0.005, 0.002
# Where the classes lie far apart, the rule for thresholds would leave no room for signal unlike the training data.
_LOWEST, _HIGHEST = 0.3, 0.99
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
    found = [np.empty((0, len(FEATURES))), *(each.detail for _, each in windows if each)]
    rows = cast(Floats, np.vstack(found, dtype=kind))
    counts = np.array([len(each.channels) if each else 0 for _, each in windows], np.int64)
    return np.array([t for t, _ in windows]), Measured(rows, counts)


def _seizure_network(windows: Windows, centre: Floats, scale: Floats, random: Generator) -> Network:
    """Changes the windows' rows."""
    # Amplifiers and heads differ in gain, so size is taught as a rough guide only.
    gains = random.normal(0, _GAIN_SPREAD, len(windows.counts))
    windows.rows[:, FEATURES.index("log_size")] += np.repeat(gains, windows.counts)
    # Only some data sets have body leads, so their share would tell the set. It is for the artefact network.
    body = FEATURES.index("body_share")
    windows.rows[:, body] = centre[body]
    network = fit_network(windows, centre, scale, _SEIZURE_PENALTY, random)
    network.hidden[body] = 0
    return network


@dataclass(frozen=True)
class SeizureLearner(Learner):
    settings: SeizureSettings = field(default_factory=SeizureSettings)
    drills: Callable[[], Sequence[Example]] = tuple
    """Simulated signal that every fit also learns from. It sets no threshold, and is never scored."""
    shares: Mapping[str, float] = field(default_factory=dict)
    """How much each class of a data set weighs, where that isn't 1."""
    deviations: tuple[float, float, float] = (1.4, 2.0, 2.6)
    """Each operating point's threshold, in standard deviations above the mean log odds of seizure-free signal."""
    method = "seizure"
    description = "network"

    @property
    def label_seconds(self) -> float:
        return 1.0

    def measure(self, clip: Clip) -> tuple[Floats, Measured]:
        return measured(clip, self.settings)

    def fit(self, examples: Sequence[Example], seed: int) -> Fitted:
        """Averages four seizure networks. Each leaves out a quarter of the people, whose scores set the thresholds."""
        random, drills = np.random.default_rng(seed), self.drills()
        plain = [each for each in drills if each.clip.data_set != ARTEFACTS]
        windows, clips = sampled([*examples, *plain], {SEIZURES: 0.1, BACKGROUNDS: 0.1, **self.shares}, random)
        people = sorted({(bool((each.truth == 1).any()), each.clip.person) for each in examples})
        quarters = {person: place % MEMBERS for place, (_, person) in enumerate(people)}
        quarter = np.array([quarters.get(clip.person, -1) for clip in clips])
        centre, scale = windows.rows.mean(axis=0), windows.rows.std(axis=0) + 0.01
        members = []
        for member in range(MEMBERS):
            others = quarter != member
            training = windows.only(others if len(set(windows.seizure[others])) == 2 else np.ones_like(others))
            members.append(_seizure_network(training, centre, scale, random))
        seizure = averaged(members)
        artefact = self._artefact_network([*examples, *drills], seizure, random)
        scores, weights = [], []
        for member, network in enumerate(members):
            calm = windows.only((quarter == member) & ~windows.seizure)
            if calm.counts.size:
                scores.append(pooled(Scorer(network, artefact).log_odds(calm.rows), calm.counts)[0])
                weights.append(calm.weights)
        thresholds = self._thresholds(np.concatenate(scores), np.concatenate(weights))
        parameters = Scorer(seizure, artefact).as_lists() | {"thresholds": thresholds}
        return Fitted(list(FEATURES), thresholds[self.settings.sensitivity], parameters=parameters)

    def _artefact_network(self, examples: Sequence[Example], seizure: Network, random: Generator) -> Network:
        """Taught to veto simulated artefacts, and to spare every seizure, real or simulated."""
        windows, clips = sampled(examples, {SEIZURES: 0.5, ARTEFACTS: 3.0, **self.shares}, random)
        windows = windows.only(windows.seizure | [clip.data_set == ARTEFACTS for clip in clips])
        vetoed = seizure.log_odds(windows.rows)
        return fit_network(windows, seizure.centre, seizure.scale, _ARTEFACT_PENALTY, random, vetoed)

    def _thresholds(self, calm_scores: Floats, weights: Floats) -> dict[str, float]:
        """A high percentile would rest on one or two people, so these go by the mean and the spread."""
        mean = np.average(calm_scores, weights=weights)
        spread = np.sqrt(np.average((calm_scores - mean) ** 2, weights=weights))
        return {
            name: round(min(max(probability_of(mean + count * spread), _LOWEST), _HIGHEST), 4)
            for name, count in zip(SENSITIVITIES, self.deviations, strict=True)
        }

    def score(self, fitted: Fitted, example: Example) -> Floats:
        probability, known = np.full(len(example.t), np.nan), example.data.counts > 0
        if known.any():
            scorer, smoother = Scorer.from_lists(fitted.parameters, len(FEATURES)), Smoother()
            scores = pooled(scorer.log_odds(example.data.rows), example.data.counts[known])[0]
            probability[known] = list(map(smoother.update, example.t[known].tolist(), scores.tolist()))
        return probability
