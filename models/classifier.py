"""Picks the model that a setting names, checks that it fits, and classifies with it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NotRequired

import numpy as np
from typing_extensions import TypedDict

from dsp.errors import InputError
from models.estimators import Predictor
from models.model_file import SHIPPED, ModelFile, load_model

UNKNOWN = "unknown"


class Classification(TypedDict):
    """One window's class. The label is `unknown`, with no probability, when the signal can't be judged."""

    label: str
    probability: float | None
    model: str


class ModelStatus(TypedDict):
    """Whether a classification runs, and how far to trust it."""

    running: bool
    model: str | None
    auc: float | None
    auc_interval: list[float] | None
    note: NotRequired[str]


@lru_cache
def shipped_model(name: str) -> ModelFile | None:
    path = SHIPPED / f"{name}.json"
    return load_model(path) if path.exists() else None


def misfit(model: ModelFile, method: str, task: str, settings: Mapping[str, Any]) -> str | None:
    """Why a model can't serve this task of a method with these settings, if it can't."""
    if (model.method, model.task) != (method, task):
        return f"it is the {model.task} model of `{model.method}`, not the {task} model of `{method}`"
    for key, value in model.settings.items():
        if settings.get(key) != value:
            return f"it was fitted with {key} = {value}, and the setting is {settings.get(key)}"
    return None


def model_status(model: ModelFile | None, running: bool, note: str = "") -> ModelStatus:
    scores = model.scores if model else None
    status = ModelStatus(
        running=running,
        model=model.name if model else None,
        auc=scores.auc if scores else None,
        auc_interval=list(scores.auc_interval) if scores else None,
    )
    if note:
        status["note"] = note
    return status


@dataclass(frozen=True)
class Classifier:
    """One `classification/<task>` output, which runs only if it has a model."""

    model: ModelFile | None
    predictor: Predictor | None
    status: ModelStatus

    @classmethod
    def choose(cls, choice: str, method: str, task: str, settings: Mapping[str, Any]) -> "Classifier":
        """`choice` is a path, `shipped`, `none`, or `auto`: the shipped model if it fits and beats chance."""
        if choice == "none":
            return cls(None, None, model_status(None, False, "Switched off."))
        model = shipped_model(task) if choice in ("auto", "shipped") else load_model(Path(choice))
        if model is None:
            advice = f"Needs a model: fit one with `cotside train {method}` and name it in the settings."
            if choice == "shipped":
                raise InputError(f"No {task} model is shipped. {advice}")
            return cls(None, None, model_status(None, False, advice))
        if reason := misfit(model, method, task, settings):
            if choice != "auto":
                raise InputError(f"The model {choice} does not fit: {reason}.")
            return cls(None, None, model_status(model, False, f"The shipped model does not fit: {reason}."))
        note = ""
        if model.training.synthetic_only:
            note = "Fitted on synthetic signal only: not for clinical use."
        elif model.scores and model.scores.no_better_than_chance:
            note = "No better than chance on people it had not seen."
            if choice == "auto":
                return cls(None, None, model_status(model, False, f'{note} Set it to "shipped" to run it.'))
        return cls(model, Predictor(model), model_status(model, True, note))

    def classify(self, features: Mapping[str, float] | None) -> Classification | None:
        """None without a model; `unknown` without features, or when one that the model needs is missing."""
        model = self.model
        if model is None or self.predictor is None:
            return None
        row = np.array([[(features or {}).get(name, np.nan) for name in model.feature_names]])
        if not np.isfinite(row).all():
            return Classification(label=UNKNOWN, probability=None, model=model.name)
        probability = float(self.predictor.probability(row)[0])
        label = model.classes[probability >= model.threshold]
        return Classification(label=label, probability=probability, model=model.name)
