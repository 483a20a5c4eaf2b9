"""The range of healthy infants, and the judgement of a stretch of EEG against it."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from dsp.errors import InputError, quoted
from models.model_file import ModelFile

NORMAL, ABOVE = "normal_range", "above_normal_range"
INDEX_FEATURES = ("mean_A", "log_energy_A")
# The share of healthy infants whose highest value is expected to stay under each limit.
COVERAGE = 0.975
FEWEST_INFANTS = 10
# The limits are of means over the head, and a few pairs do not stand for that.
FEWEST_CHANNELS = 12

Doubt = Literal["muscle", "fast_activity"]

# Set C lies at 55 Hz and set A at 21 Hz. The brain gives far less at the first, and muscle about as much.
_MUSCLE_RATIO = 0.5


def looks_like_muscle(features: Mapping[str, float]) -> bool:
    return features["mean_C"] > _MUSCLE_RATIO * features["mean_A"]


class Limits(BaseModel):
    """The upper ends of the normal range, for any stretch of 1 to 5 minutes."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    mean_index_uv: float
    log_energy_per_index: float
    amplitude_uv: float

    @classmethod
    def of(cls, model: ModelFile) -> "Limits":
        try:
            return cls.model_validate(model.parameters.get("limits"))
        except ValidationError:
            raise InputError(f"The model {quoted(model.name)} has neither a classifier nor usable limits.") from None

    @classmethod
    def fit(cls, highest: Sequence[tuple[float, float, float]]) -> "Limits":
        """From each infant's highest values, in the fields' order: a prediction bound on their logarithms."""
        from scipy import special

        count = len(highest)
        if count < FEWEST_INFANTS:
            raise InputError(
                f"A reference needs {FEWEST_INFANTS} infants with a minute of good signal, and there are {count}."
            )
        values = np.array(highest)
        values[:, [0, 2]] = np.log(values[:, [0, 2]])
        reach = special.stdtrit(count - 1, COVERAGE) * np.sqrt(1 + 1 / count)
        index, energy, amplitude = values.mean(axis=0) + reach * values.std(axis=0, ddof=1)
        return cls(mean_index_uv=np.exp(index), log_energy_per_index=energy, amplitude_uv=np.exp(amplitude))

    def index_is_above(self, features: Mapping[str, float]) -> bool:
        return features["mean_A"] > self.mean_index_uv and features["log_energy_A"] > self.log_energy_per_index

    def judge(self, features: Mapping[str, float], amplitude_uv: float) -> tuple[str | None, Doubt | None]:
        """The label, or else why a raised index can't be put down to the brain's slow waves and spikes."""
        if not self.index_is_above(features):
            return NORMAL, None
        if looks_like_muscle(features):
            return None, "muscle"
        if amplitude_uv <= self.amplitude_uv:
            return None, "fast_activity"
        return ABOVE, None
