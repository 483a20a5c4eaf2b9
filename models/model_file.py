"""The model file: versioned JSON that holds numbers and names, and never code."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from dsp.errors import InputError

FORMAT_VERSION = 1
SHIPPED = Path(__file__).parent / "shipped"


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Training(_Part):
    """What a model was fitted on."""

    data: list[str]
    credit: str = ""
    people: int
    windows: int
    synthetic_only: bool = False


class Scores(_Part):
    """How a model's recipe did on people it had not seen."""

    auc: float
    auc_interval: tuple[float, float]
    protocol: str
    other: dict[str, float | None] = {}

    @property
    def no_better_than_chance(self) -> bool:
        return self.auc_interval[0] <= 0.5


class ModelFile(_Part):
    format: Literal["cotside-model"] = "cotside-model"
    version: int = FORMAT_VERSION
    name: str
    """Published as `model` with each classification."""
    method: str
    task: str
    """The last part of its `classification/...` topic."""
    settings: dict[str, Any]
    """The method's settings that shaped the features."""
    feature_names: list[str]
    classes: tuple[str, str]
    """The negative label, then the positive one."""
    age_days: tuple[float, float] | None = None
    training: Training
    scores: Scores | None = None
    threshold: float = 0.5
    steps: list[dict[str, Any]] = []
    """Transforms and then a classifier, each a `kind` with its numbers: see `models.estimators`."""
    parameters: dict[str, Any] = {}
    """Whatever else the method needs."""

    def save(self, path: Path) -> None:
        path.write_text(self.model_dump_json() + "\n", encoding="utf-8")


def load_model(path: Path) -> ModelFile:
    try:
        model = ModelFile.model_validate_json(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the model {path}: {error.strerror}.") from None
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"{path} is not a Cotside model file ({place or 'content'}: {first['msg']}).") from None
    if model.version > FORMAT_VERSION:
        raise InputError(f"{path} has model format {model.version}; upgrade Cotside to read it.")
    return model
