import numpy as np
import pytest
from sklearn import metrics

from models.study import events, statistics
from models.study.evaluation import by_second, by_window, evaluation
from models.study.folds import Protocol
from models.study.learner import LEFT_OUT
from models.study.targets import Target, seizure_target
from tests.models.study.made import GROUP, clip

SEIZURES = seizure_target("moments")


def test_the_chance_level_for_950_segments_is_the_papers():
    assert round(100 * statistics.chance_level(950, 0.001), 2) == 55.05


def test_every_score_of_a_resample_agrees_with_scikit_learn():
    random = np.random.default_rng(0)
    truth, people = random.random(300) < 0.3, random.integers(0, 9, 300)
    scores = (truth + random.normal(size=300)).round(1)
    called, weights = scores > 0.5, statistics.person_weights(9, 0)[:4]
    ours = statistics.class_scores(truth, scores, called, people, weights)
    for row, counts in enumerate(weights):
        drawn = np.repeat(np.arange(300), counts[people].astype(int))
        pair = truth[drawn], called[drawn]
        assert {name: values[row] for name, values in ours.items()} == pytest.approx(
            {
                "auc": metrics.roc_auc_score(truth[drawn], scores[drawn]),
                "sensitivity": metrics.recall_score(*pair),
                "specificity": metrics.recall_score(*pair, pos_label=False),
                "accuracy": metrics.accuracy_score(*pair),
                "kappa": metrics.cohen_kappa_score(*pair),
                "mcc": metrics.matthews_corrcoef(*pair),
            }
        )


def scored_people(copies):
    scores = np.random.default_rng(0).random(12) * 0.7 + 0.3 * (np.arange(12) % 2)
    clips = [
        by_window(clip(f"p{at:02}"), np.ones(copies), *(np.full(copies, value) for value in (at % 2, score, 0.5)))
        for at, score in enumerate(scores)
    ]
    return evaluation("", GROUP, Protocol(), clips)


def test_more_windows_of_the_same_people_do_not_narrow_an_interval():
    few, many = scored_people(1).metrics["auc"], scored_people(100).metrics["auc"]
    assert few == pytest.approx(many)
    assert few.low < few.value - 0.1


def test_a_persons_probability_is_their_share_of_positive_windows():
    rows = [("a", 1, [0.9, 0.6, 0.1, np.nan]), ("b", 0, [0.6, 0.1, 0.1, 0.1]), ("c", 0, [np.nan] * 4)]
    clips = [
        by_window(clip(who), np.ones(4), np.full(4, label), np.array(p), np.full(4, 0.5)) for who, label, p in rows
    ]
    result = evaluation("", GROUP, Protocol(), clips)
    np.testing.assert_allclose([row["share_called"] for row in result.people], [2 / 3, 1 / 4, np.nan])
    assert (result.metrics["person_accuracy"].value, result.counts["unknown"]) == (1, 5)


def test_each_second_holds_the_newest_score_and_unknown_or_a_gap_counts_as_0():
    t, scores = np.array([10.0, 15.0, 25.0]), np.array([0.8, np.nan, 0.4])
    scored = by_second(clip("a", 26, [(12, 3, "seizure")]), SEIZURES, t, scores, 0.5, 10, 5.0, [])
    assert scored.t.tolist() == list(range(10, 27))
    assert scored.probability.tolist() == [0.8] * 5 + [0] * 10 + [0.4] * 2
    assert scored.t[scored.truth == 1].tolist() == [13, 14, 15]
    assert (scored.unknown, scored.called.sum()) == (10, 5)


def test_a_window_takes_the_class_of_most_of_it_within_the_marked_stretches():
    marks = [(0, 30, "sleep"), (14, 4, "seizure"), (16, 4, "seizure"), (0, 2, "doubtful seizure")]
    target, t = Target("x", ("a", "b"), event="seizure", within="sleep"), np.array([10.0, 18, 20, 30, 31])
    assert target.truth(clip("a", 40, marks), t, 10).tolist() == [LEFT_OUT, 0, 1, 0, LEFT_OUT]


def test_alarms_are_those_of_the_bedside_rule():
    t = np.arange(1.0, 101)
    scores = (((t > 5) & (t <= 12)) | ((t > 40) & (t <= 60))).astype(float)
    assert events.alarms(t, scores, 0.5, 1.0, 1.0) == [(50.0, 70.0)]


@pytest.mark.parametrize(("merge_seconds", "expected"), [(90, (2, 1, 1, [12])), (0, (3, 2, 2, [12, 0]))])
def test_events_are_counted_with_and_without_merging(merge_seconds, expected):
    seizures, raised = [(100, 140), (160, 200), (2000, 2030)], [(112, 190), (900, 920), (950, 970)]
    assert events.match(seizures, raised, 3600, merge_seconds) == events.Matches(*expected)


def test_an_alarm_before_the_onset_is_forgiven_by_the_match_but_counted_as_outside():
    seizures, raised = [(70, 100)], [(20, 35), (50, 65), (105, 115)]
    assert events.match(seizures, raised, 120, 90).false_alarms == 0
    assert events.outside(seizures, raised) == 2


def test_an_alarm_raised_by_the_last_window_counts():
    assert events.match([(0, 30)], [(30, 31)], 30, 90) == events.Matches(1, 1, 0, [30])


def test_false_alarms_are_per_hour_of_recording_and_clips_too_short_to_score_still_count():
    nothing = np.array([])
    clips = [
        by_second(clip("a", 1792), SEIZURES, nothing, nothing, 0.5, 10, 1, [(500, 520)]),
        by_second(clip("b", 8, [(0, 8, "seizure")]), SEIZURES, nothing, nothing, 0.5, 10, 1, []),
    ]
    result = evaluation("", SEIZURES, Protocol(), clips)
    assert result.metrics["false_alarms_per_hour"].value == pytest.approx(2)
    assert (result.metrics["event_sensitivity"].value, result.counts["seizures"]) == (0, 1)
