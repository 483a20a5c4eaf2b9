from dataclasses import replace

import numpy as np
import pytest

from dsp.errors import InputError
from models.methods.moments import MomentsSettings
from models.study.fitting.learners import FeatureLearner, GradeLearner
from models.study.fitting.recipe import Recipe
from models.study.folds import Protocol
from models.study.learner import LEFT_OUT
from models.study.selection import region_distances, relieff
from tests.models.study.made import cohort, example, study

REGION_NAMES = ["raw.rms", "lower_1.rms", "lower_2.rms", "upper_4.rms"]


def in_regions(examples):
    """The telling feature goes into `lower_2`, and more tellingly into `upper_4`, where it is mostly missing."""
    renamed = []
    for each in examples:
        rows = each.data.rows[:, [1, 2, 0, 0]]
        rows[:, 3] += 10 * each.truth
        rows[::2, 3] = np.nan
        renamed.append(replace(each, data=replace(each.data, names=REGION_NAMES, rows=rows)))
    return renamed


def test_nothing_of_a_held_out_person_reaches_their_folds_model():
    recipe = {"classifier": "rbf-svm", "transform": "log-pca", "balance": "smote", "trials": 3, "specificity": 0.9}
    chosen, examples = study(Protocol(count=2), region="search", best=1, **recipe), in_regions(cohort(windows=10))
    folds = chosen.folds(examples)
    spoilt = [
        replace(each, truth=1 - each.truth, data=replace(each.data, rows=each.data.rows * -50))
        if each.clip.person in folds[0].held_out
        else each
        for each in examples
    ]
    before, after = chosen.fit_folds(examples, folds), chosen.fit_folds(spoilt, folds)
    assert before[0] == after[0]
    assert before[1] != after[1]


def test_the_region_search_takes_the_most_distant_region_that_is_available():
    fitted = study(region="search").fit(in_regions(cohort()))
    assert (fitted.choices, fitted.feature_names) == ({"region": "lower_2"}, ["lower_2.rms"])


def test_a_regions_distance_is_between_standardised_class_means():
    rows = np.array([[0, 10, 1], [0, 10, np.nan], [4, 30, 2], [4, 30, 3]])
    distances = region_distances(["lower_1.a", "lower_1.b", "upper_1.a"], rows, np.array([0, 0, 1, 1]))
    assert distances == {"lower_1": pytest.approx(8**0.5), "upper_1": None}


def test_relieff_finds_features_that_tell_only_together():
    rows = np.random.default_rng(0).uniform(-1, 1, (150, 5))
    rows[:, 4] = 7
    weights = relieff(rows, (rows[:, 1] * rows[:, 3] > 0).astype(int))
    assert set(np.argsort(weights)[-2:]) == {1, 3}
    assert weights[4] == 0


def test_the_best_features_are_kept_and_a_subset_is_obeyed():
    assert study(best=1).fit(cohort()).feature_names == ["x0"]
    assert study(features=("x2", "x1")).fit(cohort()).feature_names == ["x1", "x2"]
    with pytest.raises(InputError, match=r'no feature "x00"\. Did you mean "x0"'):
        study(features=("x00",)).fit(cohort())


def test_tuning_finds_that_a_noisy_problem_needs_more_neighbours():
    assert study(classifier="knn", trials=12).fit(cohort(shift=1)).choices["tuned"]["k"] > 10


def test_a_fixed_number_of_training_windows_is_drawn_evenly():
    step = study(classifier="knn", windows=20).fit(cohort()).steps[-1]
    assert sorted(step["labels"]) == [0] * 10 + [1] * 10
    with pytest.raises(InputError, match="has only 240"):
        study(windows=500).fit(cohort())


def test_a_threshold_set_inside_the_folds_holds_on_held_out_people():
    result = study(specificity=0.95).evaluate(cohort(20, 50, shift=1))
    assert result.metrics["specificity"].value == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize("classifier", ["logistic", "knn", "qda", "linear-svm"])
@pytest.mark.parametrize("balance", ["weights", "smote", "undersample"])
def test_balancing_keeps_a_rare_class_from_being_ignored(balance, classifier):
    examples = [each for place, each in enumerate(cohort(40, 15, shift=1)) if place % 2 == 0 or place < 8]

    def sensitivity(way):
        chosen = study(classifier=classifier, balance=way)
        return (chosen.learner.score(chosen.fit(examples), cohort(2, 300, shift=1, seed=1)[1]) >= 0.5).mean()

    assert sensitivity(balance) > 0.45 > sensitivity("none")


def test_the_mixture_ignores_the_labels():
    chosen, examples = study(classifier="mixture", transform="pca", components=1), cohort()
    assert chosen.fit(examples) == chosen.fit([replace(each, truth=1 - each.truth) for each in examples])


def test_features_of_a_graph_are_fitted_and_scored_on_one_set_of_channels_only():
    examples = cohort()
    examples[0].data.channels[0], examples[0].data.rows[0] = frozenset(("C3",)), 1e6
    learner = FeatureLearner("moments", MomentsSettings(), Recipe(transform="none"), fixed_channels=True)
    fitted = learner.fit(examples, 0)
    assert fitted.channels == ["C3", "C4"]
    assert max(fitted.steps[0]["mean"]) < 2
    assert np.isnan(learner.score(fitted, examples[0])).tolist() == [True] + [False] * 19


def test_grades_follow_the_first_svms_confidence_in_true_seizures_only():
    learner = GradeLearner("moments", MomentsSettings(), Recipe("logistic", balance="smote"))
    fitted = learner.fit(cohort(windows=40, width=1), 0)
    rows = np.array([[-1.0], [1.4], [3.5]])
    assert learner.reference(fitted, example("a", rows, True)).tolist() == [LEFT_OUT, 0, 1]
    assert learner.reference(fitted, example("a", rows, False)).tolist() == [LEFT_OUT] * 3
    assert (learner.score(fitted, example("a", rows, True))[1:] >= 0.5).tolist() == [False, True]
