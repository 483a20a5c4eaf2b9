import json
import math
import subprocess
import sys

import pytest

from dsp.errors import InputError
from models.classifier import Classifier, shipped_model
from models.model_file import load_model

# Written out, and never to be changed: every later Cotside must read it.
VERSION_1 = {
    "format": "cotside-model",
    "version": 1,
    "name": "ward",
    "method": "moments",
    "task": "moments",
    "settings": {"window_seconds": 1.0},
    "feature_names": ["variance", "kurtosis"],
    "classes": ["background", "seizure"],
    "age_days": [0, 56],
    "training": {"data": ["ward"], "people": 9, "windows": 90},
    "scores": {"auc": 0.8, "auc_interval": [0.7, 0.9], "protocol": "5 folds by person"},
    "steps": [{"kind": "signed_log"}, {"kind": "logistic", "weights": [1.0, 0.0], "bias": 0.0}],
}
LOOP = {"kind": "trees", "roots": [0], "feature": [0, 0], "threshold": [0, 0], "left": [1, 0], "right": [1, 0]}
PAPER_TASKS = ("moments", "lsdl", "grade", "asphyxia", "connectivity")


def chosen(tmp_path, encoding="utf-8", **changes):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(VERSION_1 | changes), encoding=encoding)
    return Classifier.choose(
        str(path), "moments", "moments", {"window_seconds": 1.0}, features=("variance", "kurtosis")
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_file_classifies_and_reports_its_scores(tmp_path, encoding):
    classifier = chosen(tmp_path, encoding)
    result = classifier.classify({"variance": 2.0, "kurtosis": 3.0})
    assert result == {"label": "seizure", "probability": pytest.approx(0.75), "model": "ward"}
    assert classifier.status == {"running": True, "model": "ward", "auc": 0.8, "auc_interval": [0.7, 0.9]}
    assert classifier.unfit_age(3) is None
    assert classifier.unfit_age(400) == "The model is for ages from 0d to 8w."


@pytest.mark.parametrize("features", [None, {"variance": 2.0}, {"variance": math.nan, "kurtosis": 3.0}])
def test_a_missing_feature_gives_unknown(tmp_path, features):
    assert chosen(tmp_path).classify(features) == {"label": "unknown", "probability": None, "model": "ward"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2, "novelty": 1}, "has model format 2, and this Cotside reads 1. Upgrade"),
        ({"format": "other"}, "not a Cotside model file"),
        ({"method": "lsdl", "task": "asphyxia"}, "it is the asphyxia model of `lsdl`"),
        ({"settings": {"window_seconds": 5.0}}, "fitted with window_seconds = 5.0, and the setting is 1.0"),
        ({"feature_names": ["variance", "rms"]}, 'needs the feature "rms"'),
        ({"feature_names": ["variance"]}, "a step cannot be run"),
        ({"threshold": 7}, r"damaged \(threshold"),
        ({"steps": []}, "neither steps nor parameters"),
        ({"steps": [{"kind": "os.system"}]}, 'unknown kind "os.system"'),
        ({"steps": [{"kind": "logistic"}]}, "lacks 'weights'"),
        ({"steps": [{"kind": "signed_log"}]}, "do not end in a probability"),
        ({"steps": [{"kind": "logistic", "weights": [math.nan, 1], "bias": 0}]}, "finite numbers"),
        ({"steps": [LOOP | {"value": [0, 1]}]}, "children must come after"),
    ],
)
def test_a_model_that_does_not_fit_is_refused_with_the_cause(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        chosen(tmp_path, **changes)


@pytest.mark.parametrize("content", [b"", b"\x80\x04\x95 a pickle", b'{"format": "cotside-mo', b"[" * 100_000, b"[]"])
def test_another_kind_of_file_is_refused(tmp_path, content):
    (tmp_path / "model.json").write_bytes(content)
    with pytest.raises(InputError, match="not a Cotside model file"):
        load_model(tmp_path / "model.json")


def test_status_warns_of_a_model_that_is_synthetic_or_unscored(tmp_path):
    synthetic = VERSION_1["training"] | {"synthetic_only": True}
    assert "not for clinical use" in chosen(tmp_path, training=synthetic).status["note"]
    assert "Never scored" in chosen(tmp_path, scores=None).status["note"]


@pytest.mark.parametrize("task", PAPER_TASKS)
def test_a_shipped_model_runs_by_default_only_if_it_beats_chance(task):
    model = shipped_model(task)
    assert model.training.credit
    assert not model.training.synthetic_only
    assert "by person" in model.scores.protocol
    default, asked = (Classifier.choose(choice, model.method, task, model.settings) for choice in ("auto", "shipped"))
    at_chance = model.scores.auc_interval[0] <= 0.5
    assert default.status["running"] is not at_chance
    assert default.status["auc_interval"] == list(model.scores.auc_interval)
    assert asked.status["running"]
    assert ("No better than chance" in asked.status.get("note", "")) is at_chance


def test_the_shipped_models_run_without_scikit_learn():
    script = f"""
import sys
sys.modules["sklearn"] = None
from models.classifier import Classifier, shipped_model
for model in map(shipped_model, {PAPER_TASKS}):
    classifier = Classifier.choose("shipped", model.method, model.task, model.settings)
    assert classifier.classify(dict.fromkeys(model.feature_names, 1.0))["label"] in model.classes
"""
    subprocess.run([sys.executable, "-c", script], check=True)
