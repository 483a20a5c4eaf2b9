"""Runs a model file's steps with NumPy alone, so that a model outlives scikit-learn's upgrades."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from models.model_file import ModelFile

Step = Callable[[Floats], Floats]


def _signed_log(_: dict[str, Any]) -> Step:
    return lambda rows: np.sign(rows) * np.log1p(np.abs(rows))


def _logistic(step: dict[str, Any]) -> Step:
    weights, bias = np.array(step["weights"], dtype=np.float64), float(step["bias"])
    return lambda rows: 0.5 + 0.5 * np.tanh((rows @ weights + bias) / 2)


_KINDS = {"signed_log": _signed_log, "logistic": _logistic}


class Predictor:
    def __init__(self, model: ModelFile) -> None:
        try:
            self._steps = [_KINDS[step["kind"]](step) for step in model.steps]
            self.probability(np.ones((1, len(model.feature_names))))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f'The model "{model.name}" has a step that cannot be run: {error!r}.') from None

    def probability(self, rows: Floats) -> Floats:
        """The positive class's probability for each row of (windows, the model's features)."""
        for step in self._steps:
            rows = step(rows)
        return rows
