"""Fits a seizure classifier to a method's features."""

from collections.abc import Sequence

import numpy as np
from sklearn.linear_model import LogisticRegression

from dsp.errors import InputError
from models.model_file import ModelFile, Training
from models.registry import method_class
from models.study.clips import Clip, measure_clip


def train(method_name: str, clips: Sequence[Clip]) -> ModelFile:
    kind = method_class(method_name)
    settings = kind.settings_type.model_validate({"model": "none"})
    rows, labels = [], []
    for clip in clips:
        for t, measurement in measure_clip(clip, kind(settings)):
            if measurement:
                rows.append(measurement.features)
                labels.append(clip.share_labelled("seizure", t - settings.window_seconds, t) >= 0.5)
    if len(set(labels)) < 2:
        raise InputError("Training needs windows with a seizure and windows without.")
    table = np.array([list(row.values()) for row in rows])
    fitted = LogisticRegression(class_weight="balanced").fit(np.sign(table) * np.log1p(np.abs(table)), labels)
    logistic = {"kind": "logistic", "weights": fitted.coef_[0].tolist(), "bias": float(fitted.intercept_[0])}
    return ModelFile(
        name=f"{method_name}-logistic",
        method=method_name,
        task=method_name,
        settings=settings.model_dump(mode="json", include=set(kind.shaping_settings)),
        feature_names=list(rows[0]),
        classes=("background", "seizure"),
        training=Training(
            data=sorted({clip.data_set for clip in clips}),
            people=len({clip.person for clip in clips}),
            windows=len(rows),
        ),
        steps=[{"kind": "signed_log"}, logistic],
    )
