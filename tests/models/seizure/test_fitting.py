from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import logsumexp
from sklearn.metrics import roc_auc_score

from dsp.block import Event
from models.seizure.features import FEATURES
from models.seizure.fitting import UNITS, Windows, averaged, fit_network, loss
from models.seizure.learner import ARTEFACTS, Measured, SeizureLearner
from models.seizure.network import pooled
from models.seizure.sampling import sampled
from models.study.clips import Clip
from models.study.learner import Example


def windows(random):
    counts = random.integers(1, 5, 30)
    return Windows(random.normal(size=(counts.sum(), 3)), counts, random.random(30) < 0.5, random.random(30))


def example(person, seizure, seconds=30, data_set="made", shifted=(0,)):
    """Noise, in which one pair of a seizure stands out in some features."""
    t = np.arange(10.0, seconds + 1)
    rows = np.random.default_rng(person).normal(size=(len(t), 6, len(FEATURES)))
    rows[:, person % 6, list(shifted) if seizure or data_set == ARTEFACTS else []] += 5
    clip = Clip(f"p{person}", f"p{person}", list, seconds, (Event(0, seconds, "seizure"),) * seizure, data_set)
    return Example(clip, t, np.full(len(t), int(seizure)), Measured(np.vstack(rows), np.full(len(t), 6)))


@pytest.mark.parametrize("as_veto", [False, True])
def test_the_gradient_is_that_of_the_loss(as_veto):
    random = np.random.default_rng(0)
    made, packed = windows(random), random.normal(0, 0.3, 4 + 5 * UNITS)
    arguments = (made.rows, made, 0.01, random.normal(size=len(made.rows)) if as_veto else None)
    numeric = approx_fprime(packed, lambda values: loss(values, *arguments)[0])
    np.testing.assert_allclose(loss(packed, *arguments)[1], numeric, atol=1e-6)


def test_pooling_takes_the_mean_odds_however_large():
    scores, shares = pooled(np.array([900.0, -3, 1, 2, 2]), np.array([3, 2]))
    np.testing.assert_allclose(scores, [logsumexp([900, -3, 1], b=1 / 3), 2])
    np.testing.assert_allclose(shares, [1, 0, 0, 0.5, 0.5], atol=1e-12)


def test_averaged_networks_give_the_mean_of_their_scores():
    random = np.random.default_rng(0)
    made = windows(random)
    members = [fit_network(windows(random), np.zeros(3), np.ones(3), 0.001, random) for _ in range(3)]
    expected = np.mean([each.log_odds(made.rows) for each in members], axis=0)
    np.testing.assert_allclose(averaged(members).log_odds(made.rows), expected, atol=1e-12)


def test_a_long_recording_does_not_outvote_a_short_one():
    made, clips = sampled([example(0, False, 3000), example(1, False), example(2, True)], {}, np.random.default_rng(0))
    weights = [made.weights[[clip.person == person for clip in clips]].sum() for person in ("p0", "p1", "p2")]
    assert weights[0] < 2 * weights[1]
    assert weights[0] + weights[1] == pytest.approx(weights[2])


def test_it_finds_the_one_pair_that_matters_in_people_it_has_not_seen_and_vetoes_a_lookalike():
    drills = [example(person, False, data_set=ARTEFACTS, shifted=(0, 1)) for person in range(50, 56)]
    learner = SeizureLearner(drills=lambda: drills)
    fitted = learner.fit([example(person, person % 2) for person in range(12)], 0)
    high, balanced, low = fitted.parameters["thresholds"].values()
    assert high <= balanced == fitted.threshold <= low
    assert np.mean(learner.score(fitted, example(20, True)) >= balanced) > 0.9
    assert np.mean(learner.score(fitted, example(21, False)) >= balanced) < 0.1
    assert np.mean(learner.score(fitted, example(22, True, shifted=(0, 1))) >= balanced) < 0.1


def test_labels_that_mean_nothing_score_near_chance():
    people = [example(person, person % 2, shifted=()) for person in range(72)]
    fitted = SeizureLearner().fit(people[:12], 0)
    scores = np.concatenate([SeizureLearner().score(fitted, each) for each in people[12:]])
    assert roc_auc_score(np.concatenate([each.truth for each in people[12:]]), scores) == pytest.approx(0.5, abs=0.1)


def test_a_window_with_too_few_good_pairs_has_no_score():
    fitted, whole = SeizureLearner().fit([example(0, True), example(1, False)], 0), example(2, True)
    counts = np.r_[0, whole.data.counts[1:]]
    scores = SeizureLearner().score(fitted, replace(whole, data=Measured(whole.data.rows[6:], counts)))
    assert np.isnan(scores).tolist() == [True] + [False] * 20
