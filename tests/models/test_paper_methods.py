"""The papers' methods in a bed."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks import library_features
from dsp.block import Block
from dsp.channels.head import TEN_TWENTY
from dsp.errors import InputError
from dsp.features import graph, series
from models.age import Age
from models.method import Context, MethodUnavailableError, Window
from models.methods.connectivity import Connectivity, ConnectivitySettings
from models.methods.gabor import Gabor, GaborSettings
from models.methods.lsdl import Lsdl, LsdlSettings
from models.methods.moments import Moments, MomentsSettings
from models.model_file import ModelFile, Training
from models.registry import METHOD_NAMES, method_class
from simulator.readers import open_recording
from simulator.synthetic.scenarios import scenario
from streamer.bed.bed import Bed, Job
from streamer.messages import Now
from streamer.offline import analyze_blocks
from streamer.settings import BedSettings

PAPERS = ("moments", "gabor", "wavelet", "lsdl", "connectivity")
NO_MODELS = {"model": "none", "grade_model": "none", "asphyxia_model": "none"}
CONTEXT = Context(10.0, Age(), {})


def only(age=None, **methods):
    """A bed's settings with these methods, and `moments` to bear the alarm."""
    off = {name: {"enabled": False} for name in METHOD_NAMES}
    values = {"id": "cot", "age": age, "alarm_method": "moments", "methods": off | {"moments": {}} | methods}
    return BedSettings.model_validate(values)


def payloads(blocks, settings):
    found = {}
    for message in analyze_blocks(blocks, settings, status=True):
        found.setdefault(message.kind, []).append(message.payload)
    return found


def window_of(samples, channels, rate_hz, good=None):
    seconds = round(len(samples) / rate_hz)
    return Window(samples, channels, np.ones((seconds, len(channels)), bool) if good is None else good, rate_hz, 10.0)


def line(folder, method, task, feature, classes, weight=0.0, bias=0.0, channels=(), **more):
    """The path of a logistic model of one feature."""
    path = folder / f"{task}.json"
    ModelFile(
        name=f"{task}-line",
        method=method,
        task=task,
        settings={},
        feature_names=[feature],
        classes=classes,
        training=Training(data=[], people=1, windows=1, channels=list(channels)),
        steps=[{"kind": "logistic", "weights": [weight], "bias": bias}],
        **more,
    ).save(path)
    return str(path)


def numbers(value):
    if isinstance(value, dict | list):
        return [each for part in (value.values() if isinstance(value, dict) else value) for each in numbers(part)]
    return [] if isinstance(value, str) else [value]


def test_a_newborn_s_clip_gives_every_feature_of_all_five_methods_at_their_hops(data):
    found = payloads(open_recording(data / "helsinki/sub-09_run-01_eeg.edf").blocks(), BedSettings(id="cot"))
    assert {name: [each["t"] for each in found[f"features/{name}"]] for name in PAPERS} == {
        "moments": list(range(1, 31)),
        "gabor": list(range(10, 31)),
        "wavelet": list(range(1, 31)),
        "lsdl": [10, 15, 20, 25, 30],
        "connectivity": [9, 13.5, 18, 22.5, 27],
    }
    for name in PAPERS:
        last = found[f"features/{name}"][-1]
        assert None not in numbers(last["index"] if name == "gabor" else last)
    aetiology = found["status"][0]["methods"]["wavelet"]["models"]["aetiology"]
    assert not aetiology["running"]
    assert "cotside train wavelet" in aetiology["note"]


@pytest.mark.parametrize("name", PAPERS)
def test_a_bad_channel_and_an_empty_one_are_left_out_and_too_few_give_nulls(name):
    kind = method_class(name)
    settings = kind.settings_type.model_validate(dict.fromkeys(kind.tasks.values(), "none"))
    seconds, channels = round(settings.window_seconds), TEN_TWENTY[:6]
    samples = np.random.default_rng(0).normal(0, 30, (round(seconds * kind.rate_hz), 6))
    expected = kind(settings).measure(window_of(samples[:, 2:].copy(), channels[2:], kind.rate_hz))
    samples[:, 0], good = 0, np.ones((seconds, 6), bool)
    good[-1, 1] = False
    measured = kind(settings).measure(window_of(samples, channels, kind.rate_hz, good))
    assert measured.channels == channels[2:]
    assert {**measured.features, **measured.extras} == pytest.approx(
        {**expected.features, **expected.extras}, nan_ok=True
    )
    good[0, 3:] = False
    assert kind(settings).measure(window_of(samples, channels, kind.rate_hz, good)) is None
    [(_, fields)] = kind(settings).report(None, CONTEXT)
    assert set(numbers(fields)) <= {None, 0}


@pytest.mark.parametrize("name", PAPERS)
def test_missing_channels_get_a_message_that_names_them(name):
    kind = method_class(name)
    with pytest.raises(MethodUnavailableError, match=f"`{name}` needs .* C3-P3"):
        kind(kind.settings_type.model_validate({})).start(("C3-P3",))


def test_a_model_runs_outside_its_ages_with_a_note(tmp_path):
    path = line(tmp_path, "moments", "moments", "variance", ("background", "seizure"), age_days=(500, 8000))
    method, newborn = Moments(MomentsSettings(model=path)), Age(days=2)
    assert method.classify("moments", {"variance": 1.0}, newborn)["probability"] == 0.5
    status = method.model_statuses(newborn)["moments"]
    assert status["running"]
    assert "for ages from" in status["note"]


def test_the_gabor_mean_and_log_energy_are_of_the_last_five_minutes_from_the_first_minute_on():
    method, random = Gabor(GaborSettings(model="none")), np.random.default_rng(0)
    samples = random.normal(size=(128 * 330, 2)) * np.linspace(5, 50, 128 * 330)[:, np.newaxis]
    indices = []
    for t in range(10, 331):
        window = replace(window_of(samples[128 * (t - 10) : 128 * t], ("C3-P3", "C4-P4"), 128.0), t=float(t))
        [(_, fields)] = method.report(method.measure(window), CONTEXT)
        indices.append(fields["index"]["B"])
        if t < 60:
            assert fields["mean"]["B"] is fields["log_energy"]["B"] is None
        else:
            assert fields["mean"]["B"] == pytest.approx(np.mean(indices[-300:]))
            assert fields["log_energy"]["B"] == pytest.approx(np.log(np.square(indices[-300:])).sum())
    assert fields["index"] == pytest.approx(library_features.gabor_indices(window.samples_uv.T))


PAIRS = ("C3-P3", "C4-P4", "Cz-Pz")
NOISE = np.random.default_rng(0).normal(0, [10, 20, 40], (2560, 3))


def test_lsdl_averages_or_concatenates_the_channels_of_its_region():
    each = [library_features.region(column, "lower_2").var() for column in NOISE.T]
    method = Lsdl(LsdlSettings(**NO_MODELS, region="lower_2", combine="concatenate"))
    measurement = method.measure(window_of(NOISE, PAIRS, 256.0))
    [(_, fields)] = method.report(measurement, CONTEXT)
    assert len(measurement.features) == 3 * len(series.FEATURES)
    assert [measurement.features[f"lower_2.variance.{pair}"] for pair in PAIRS] == pytest.approx(each)
    assert [fields["by_channel"][pair]["variance"] for pair in PAIRS] == pytest.approx(each)
    assert (fields["region"], fields["variance"]) == ("lower_2", pytest.approx(np.mean(each)))


def test_a_region_with_too_few_samples_is_null_and_its_model_says_unknown(tmp_path):
    path = line(tmp_path, "lsdl", "lsdl", "upper_4.rms", ("background", "seizure"))
    method = Lsdl(LsdlSettings(**NO_MODELS | {"model": path}))
    (_, fields), (_, result) = method.report(method.measure(window_of(NOISE, PAIRS, 256.0)), CONTEXT)
    assert (fields["region"], fields["rms"], result["label"], result["grade"]) == ("upper_4", None, "unknown", None)


@pytest.mark.parametrize(
    ("probability", "grade"), [(0.49, None), (0.51, "minor_to_moderate"), (0.84, "minor_to_moderate"), (0.86, "severe")]
)
def test_only_a_seizure_is_graded_and_each_model_gets_its_own_region(tmp_path, probability, grade):
    bias = float(np.log(probability / (1 - probability)))
    settings = LsdlSettings(
        model=line(tmp_path, "lsdl", "lsdl", "lower_1.rms", ("background", "seizure"), bias=bias),
        grade_model=line(tmp_path, "lsdl", "grade", "raw.rms", ("minor_to_moderate", "severe"), weight=1),
        asphyxia_model=line(tmp_path, "lsdl", "asphyxia", "lower_3.rms", ("no_asphyxia", "asphyxia"), weight=-1),
    )
    method = Lsdl(settings)
    outputs = dict(method.report(method.measure(window_of(NOISE, PAIRS, 256.0)), CONTEXT))
    result = outputs["classification/lsdl"]
    assert result["grade"] == grade
    assert (result["second_grade"] and result["second_grade"]["label"]) == (grade and "severe")
    assert outputs["classification/asphyxia"]["label"] == "no_asphyxia"


def test_wrong_regions_and_features_are_refused_by_name(tmp_path):
    with pytest.raises(ValidationError, match='Did you mean "lower_4"'):
        LsdlSettings(region="lower4")
    with pytest.raises(InputError, match=r'"raw\.height", which `lsdl` does not measure'):
        Lsdl(LsdlSettings(model=line(tmp_path, "lsdl", "lsdl", "raw.height", ("background", "seizure"))))


def test_a_five_minute_window_is_handed_out_and_holds_nothing_else_back():
    bed = Bed(only(lsdl=NO_MODELS | {"window_seconds": 300, "hop_seconds": 60, "region": "raw"}), live=False)
    samples = np.random.default_rng(0).normal(0, 20, (256 * 303, 2))
    samples[256 * 100 : 256 * 101] = np.nan
    now = Now(0.0, 0.0)
    results = list(bed.feed(Block(samples, PAIRS[:2], 256.0, 0.0), now))
    [job] = [each for each in results if isinstance(each, Job)]
    messages = [each for each in results if not isinstance(each, Job)]
    assert [each.payload["t"] for each in messages if each.kind == "features/moments"] == list(range(1, 304))
    assert not [each for each in messages if each.kind == "features/lsdl"]
    [late] = [each.payload for each in bed.finish(job, job.run(), now) if each.kind == "features/lsdl"]
    assert late["t"] == 300
    assert late["simple_squared_integral"] == pytest.approx(76_800 * late["rms"] ** 2, rel=1e-3)


def test_a_connectivity_model_takes_just_its_electrodes_and_keeps_the_person_s_share(tmp_path):
    own = ("O1", "C3", "C4")
    path = line(tmp_path, "connectivity", "connectivity", "link_density", ("control", "epilepsy"), 1, -45, own)
    method, channels = Connectivity(ConnectivitySettings(model=path)), ("C3", "Cz", "C4", "O1", "O2")
    method.start(channels)
    apart = np.random.default_rng(0).normal(size=(1152, 5))
    alike = apart + 5 * np.outer(np.sin(np.arange(1152)), [1, 0, 1, 1, 0])
    assert graph.graph_features(graph.angles_degrees(alike))["link_density"] > 45
    without_c3 = np.tile([False, True, True, True, True], (9, 1))
    windows = [window_of(samples, channels, 128.0) for samples in (apart, alike, alike)]
    windows.append(window_of(apart, channels, 128.0, without_c3))
    results = [method.report(method.measure(window), CONTEXT)[1].fields for window in windows]
    assert [each["label"] for each in results] == ["epilepsy", "control", "control", "unknown"]
    assert (results[-1]["person_probability"], results[-1]["judged_windows"]) == (pytest.approx(1 / 3), 3)
    method.start(("C3", "Cz", "C4"))
    status = method.model_statuses(Age())["connectivity"]
    assert not status["running"]
    assert "lacks: O1" in status["note"]


def test_connectivity_is_unavailable_on_bipolar_input_and_says_why():
    found = payloads(scenario("continuous", 10, amplifier="neuromap").blocks(), only(connectivity={}))
    status = found["status"][0]["methods"]["connectivity"]
    assert status["state"] == "unavailable"
    assert "one common reference" in status["note"]
