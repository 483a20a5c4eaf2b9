"""Runs a model file's steps without scikit-learn, so that a model outlives its upgrades."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError, quoted
from models.estimators.steps import KINDS, Stored
from models.model_file import ModelFile

# Bounds the table of rows by support vectors.
_ROWS_AT_ONCE = 256


class Chain:
    """Stored steps, ready to run one after another."""

    def __init__(self, steps: Sequence[Stored]) -> None:
        self._steps = [KINDS[step["kind"]](step) for step in steps]

    def __call__(self, rows: Floats) -> Floats:
        if len(rows) > _ROWS_AT_ONCE:
            return np.concatenate([self(rows[at : at + _ROWS_AT_ONCE]) for at in range(0, len(rows), _ROWS_AT_ONCE)])
        for step in self._steps:
            rows = step(rows)
        return rows


class Predictor:
    """A model's steps, tried once so that a damaged file is refused on loading and not at the bedside."""

    def __init__(self, model: ModelFile) -> None:
        name = quoted(model.name)
        for step in model.steps:
            if (kind := str(step.get("kind"))) not in KINDS:
                raise InputError(f"The model {name} has a step of the unknown kind {quoted(kind)}. Upgrade Cotside.")
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                self._chain = Chain(model.steps)
                trial = self.probability(np.ones((1, len(model.feature_names))))
        except KeyError as error:
            raise InputError(f"The model {name} is damaged: a step lacks {error}.") from None
        except (TypeError, ValueError, IndexError, ArithmeticError) as error:
            raise InputError(f"The model {name} is damaged: a step cannot be run ({error}).") from None
        if trial.shape != (1,) or not 0 <= trial[0] <= 1:
            raise InputError(f"The model {name} is damaged: its steps do not end in a probability.")

    def probability(self, rows: Floats) -> Floats:
        """The positive class's probability for each row of (windows, the model's features)."""
        return self._chain(rows)
