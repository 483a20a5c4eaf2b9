"""What `train` and `evaluate` need of a way to fit a model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from dsp.arrays import Floats, Integers
from models.method import Method, MethodSettings
from models.registry import method_class
from models.study.clips import Clip

LEFT_OUT = -1


@dataclass(frozen=True)
class Example:
    """A clip's windows, measured and labelled."""

    clip: Clip
    t: Floats
    """Each window's end."""
    truth: Integers
    """For each window: 1, 0, or `LEFT_OUT` for one that must not be fitted on."""
    data: Any
    """Whatever the learner's `measure` gave."""


@dataclass(frozen=True)
class Fitted:
    """The part of a model file that is learnt. It holds only what JSON can."""

    feature_names: list[str]
    threshold: float = 0.5
    steps: list[dict[str, Any]] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)
    channels: list[str] = field(default_factory=list)
    choices: dict[str, Any] = field(default_factory=dict)
    """What fitting chose, for the record: a region, features, tuned values."""


class Learner(ABC):
    """Measures clips with the live code, fits to some and scores others. It can be pickled, and keeps no state."""

    method: str
    settings: MethodSettings
    description: str
    """A few words joined by hyphens, for a model's name and a report's title: `knn-pca`."""

    @property
    def label_seconds(self) -> float:
        """A window takes the label that holds for most of this many seconds before its end."""
        return self.settings.window_seconds

    def build_method(self) -> Method[Any]:
        """A new instance of the live method, with no model."""
        kind = method_class(self.method)
        return kind(self.settings.model_copy(update=dict.fromkeys(("model", *kind.tasks.values()), "none")))

    @abstractmethod
    def measure(self, clip: Clip) -> tuple[Floats, Any]:
        """Each window's end, and anything that can be pickled. It runs once for each clip, whatever the folds."""

    @abstractmethod
    def fit(self, examples: Sequence[Example], seed: int) -> Fitted:
        """Everything that is learnt, thresholds included, from these examples alone."""

    @abstractmethod
    def score(self, fitted: Fitted, example: Example) -> Floats:
        """The positive class's probability for each window: NaN where the live label would be `unknown`."""

    def score_all(self, fitted: Fitted, examples: Sequence[Example]) -> list[Floats]:
        return [self.score(fitted, example) for example in examples]

    def reference(self, fitted: Fitted, example: Example) -> Integers:
        """What the scores are judged against."""
        return example.truth

    def recipe_record(self) -> dict[str, Any]:
        """Its own settings, for the model file."""
        return {}
