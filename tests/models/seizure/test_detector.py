"""The shipped detector. Its real clips were among those it was fitted on: they show the path, not its accuracy."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from dsp.errors import InputError
from models.age import Age
from models.classifier import shipped_model
from models.method import Context
from models.methods.seizure import Seizure, SeizureSettings
from models.model_file import SHIPPED
from models.pipeline import Pipeline
from models.seizure.features import FEATURES, pair_features
from models.seizure.learner import SeizureLearner
from models.seizure_rule import SeizureRule
from models.study.clips import Clip
from models.study.learner import Example, Fitted
from simulator.readers import open_recording
from simulator.synthetic.scenarios import ARTEFACTS, scenario

NEWBORN, CHILD = Age(2), Age(7 * 365)


def classified(blocks, age=NEWBORN, **settings):
    method = Seizure(SeizureSettings(**settings))
    pipeline = Pipeline([method])
    return {
        tick.t: method.report(method.measure(window), Context(tick.t, age.after(tick.t), {}))[0].fields
        for block in blocks
        for tick in pipeline.feed(block)
        for _, window in tick.windows
    }


def alarmed(results):
    rule = SeizureRule(Seizure(SeizureSettings()).evidence_seconds)
    return [t for t, fields in results.items() if rule.update(t, fields["label"])]


def changed(blocks, change):
    for block in blocks:
        samples = block.samples_uv.copy()
        change(samples, block)
        yield replace(block, samples_uv=samples)


@pytest.mark.parametrize("age", [NEWBORN, CHILD])
@pytest.mark.parametrize(("amplifier", "montage"), [("nicolet", "auto"), ("neuromap", "auto"), ("nicolet", "aeeg")])
def test_a_seizure_alarms_soon_after_its_tenth_second_and_its_pairs_are_named(age, amplifier, montage):
    results = classified(scenario("seizure", 45, 1, amplifier).blocks(), age, montage=montage)
    assert min(results) == 10
    assert 28 <= alarmed(results)[0] <= 36
    assert "C3" in results[40]["channels"][0]
    assert not {"T4-T6", "T6-O2", "C4-P4"} & set(results[40]["channels"])
    assert results[15]["label"] == "background"
    assert results[15]["channels"] == []


@pytest.mark.parametrize(("seconds", "alarms"), [(15, True), (4, False)])
def test_fifteen_seconds_of_seizure_alarm_and_four_do_not(seconds, alarms):
    calm, fit = (list(scenario(name, 50, 3).blocks()) for name in ("continuous", "harmonic-seizure"))
    blocks = calm[:25] + fit[25 : 25 + seconds] + calm[25 + seconds :]
    assert bool(alarmed(classified(blocks))) == alarms


def test_a_seizure_of_thirty_minutes_stays_alarmed_throughout():
    blocks = scenario("status-epilepticus", 1830, 1).blocks()
    active = alarmed(classified(blocks, montage=("C3-P3", "C4-P4")))
    assert active[0] < 40
    assert active == list(range(int(active[0]), 1831))


@pytest.mark.parametrize("name", [*ARTEFACTS, "hypsarrhythmia", "burst-suppression"])
def test_a_minute_of_a_lookalike_raises_no_alarm(name):
    assert alarmed(classified(scenario(name, 60, 11).blocks())) == []


@pytest.mark.parametrize(
    ("clip", "age"), [("helsinki/sub-69_run-01_eeg.edf", NEWBORN), ("chbmit/sub-chb05_run-01_eeg.edf", CHILD)]
)
def test_real_seizures_of_10_and_of_1000_microvolts_alarm_and_a_study_scores_them_the_same(data, clip, age):
    recording = open_recording(data / clip)
    results = classified(recording.blocks(), age)
    assert alarmed(results)
    model, learner = shipped_model(results[10]["model"]), SeizureLearner()
    whole = Clip("clip", "person", recording.blocks, recording.seconds)
    t, measured = learner.measure(whole)
    scores = learner.score(Fitted([], parameters=model.parameters), Example(whole, t, 0 * t, measured))
    np.testing.assert_allclose(scores, [fields["probability"] for fields in results.values()], atol=1e-12)


def test_a_bad_electrode_is_left_out_and_the_seizure_is_still_found():
    def spoil(samples, block):
        samples[:, block.channels.index("F3")] = np.nan

    results = classified(changed(scenario("seizure", 45, 1).blocks(), spoil))
    assert alarmed(results)
    assert not any("F3" in pair for fields in results.values() for pair in fields["channels"])


@pytest.mark.parametrize("fault", ["off", "bridged"])
def test_too_few_good_pairs_give_unknown_at_once_and_never_background(fault):
    def spoil(samples, block):
        if 15 <= block.start_t < 30:
            samples[:, 3:19] = 0 if fault == "off" else samples[:, :1]

    results = classified(changed(scenario("continuous", 42).blocks(), spoil))
    # A bridged pair is empty only once the filters have let go of its past.
    dark = [results[t] for t in range(16 if fault == "off" else 23, 31)]
    assert {(fields["label"], fields["probability"]) for fields in dark} == {("unknown", None)}
    assert results[15]["label"] == results[42]["label"] == "background"


def test_only_the_size_feature_changes_with_gain():
    samples = np.random.default_rng(0).normal(0, 20, (640, 4))
    change = pair_features(4 * samples, {}) - pair_features(samples, {})
    np.testing.assert_allclose(change, [[np.log(4) * (name == "log_size") for name in FEATURES]] * 4, atol=1e-3)


def test_dead_body_leads_change_nothing():
    samples, dead = np.random.default_rng(0).normal(0, 20, (640, 4)), np.zeros(640)
    np.testing.assert_allclose(
        pair_features(samples, {"ECG": dead, "Resp": dead}), pair_features(samples, {}), atol=1e-6
    )


def test_age_picks_the_model_as_the_baby_grows_and_a_preterm_baby_is_flagged():
    blocks = list(scenario("continuous", 14).blocks())
    growing = classified(blocks, Age(56 - 12.5 / 86_400))
    assert [growing[t]["model"] for t in (12, 13)] == ["seizure-newborn", "seizure-child"]
    assert "caution" not in growing[12]
    assert classified(blocks, Age())[10]["model"] == "seizure-newborn"
    assert "Under 35 weeks" in classified(blocks, Age(3, 28))[10]["caution"]
    assert "age is unknown" in Seizure(SeizureSettings()).model_statuses(Age())["seizure"]["note"]


def test_higher_sensitivity_is_a_lower_threshold():
    blocks = list(scenario("continuous", 10).blocks())
    high, balanced, low = (classified(blocks, sensitivity=s)[10]["threshold"] for s in ("high", "balanced", "low"))
    assert high < balanced < low


def test_another_window_is_refused():
    with pytest.raises(ValidationError, match="10 s only"):
        SeizureSettings(window_seconds=5)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda model: model["parameters"].pop("artefact"), "network lacks"),
        (lambda model: model["parameters"]["seizure"]["linear"].pop(), "`linear` is not"),
        (lambda model: model["parameters"]["thresholds"].update(balanced=2.0), "no threshold"),
        (lambda model: model["feature_names"].reverse(), "not this detector's"),
    ],
)
def test_a_damaged_model_is_refused_with_its_fault(tmp_path, damage, cause):
    model = json.loads((SHIPPED / "seizure-child.json").read_text())
    damage(model)
    (tmp_path / "own.json").write_text(json.dumps(model))
    with pytest.raises(InputError, match=cause):
        Seizure(SeizureSettings(model=str(tmp_path / "own.json")))
