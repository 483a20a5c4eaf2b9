"""The model file: versioned JSON that holds numbers and names, and never code."""

import json
import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from dsp import limits
from dsp.errors import InputError, printable

FORMAT_VERSION = 1
SHIPPED = Path(__file__).parent / "shipped"
_LIMIT_BYTES = 64 * limits.MEGABYTE

Share = Annotated[float, Field(ge=0, le=1)]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Training(_Part):
    """What a model was fitted on."""

    data: list[str]
    credit: str = ""
    people: int
    windows: int
    synthetic_only: bool = False
    channels: list[str] = []
    """Those that most of its windows were measured on."""
    recipe: dict[str, Any] = {}
    """The choices that it was fitted with, for the record."""


class Scores(_Part):
    """How a model's recipe did on people it had not seen."""

    auc: Share
    auc_interval: tuple[Share, Share]
    protocol: str
    other: dict[str, float | None] = {}

    @property
    def no_better_than_chance(self) -> bool:
        return self.auc_interval[0] <= 0.5


class ModelFile(_Part):
    format: Literal["cotside-model"] = "cotside-model"
    version: int = FORMAT_VERSION
    name: Annotated[str, Field(min_length=1, max_length=100)]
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
    caveat: str = ""
    """What its scores don't tell. `status` shows it."""
    threshold: Share = 0.5
    steps: list[dict[str, Any]] = []
    """Transforms and then a classifier, each a `kind` with its numbers: see `models.estimators`."""
    parameters: dict[str, Any] = {}
    """Whatever else the method needs."""

    def save(self, path: Path) -> None:
        """Replaces the file in one step, so that a monitor never reads half of it."""
        partial = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            partial.write_text(self.model_dump_json() + "\n", encoding="utf-8")
            partial.replace(path)
        except OSError as error:
            if partial.is_file():
                partial.unlink()
            raise InputError(f"Cannot write the model {path}: {error.strerror}.") from None


def _parsed(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(_LIMIT_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the model {path}: {error.strerror}.") from None
    if len(content) > _LIMIT_BYTES:
        raise InputError(f"{path} is over {_LIMIT_BYTES // limits.MEGABYTE} MB, the limit for a model file.")
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        raise InputError(
            f"{path} is not a Cotside model file: it is not whole, valid JSON. `cotside train` writes one."
        ) from None


def load_model(path: Path) -> ModelFile:
    stated = _parsed(path)
    if not isinstance(stated, dict) or stated.get("format") != "cotside-model":
        raise InputError(f"{path} is not a Cotside model file. `cotside train` writes one.")
    # Checked first: a newer format may have fields that this one would call mistakes.
    if isinstance(version := stated.get("version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{path} has model format {version}, and this Cotside reads {FORMAT_VERSION}. Upgrade it.")
    try:
        return ModelFile.model_validate(stated)
    except ValidationError as error:
        first = error.errors()[0]
        place = printable(".".join(map(str, first["loc"])))
        raise InputError(f"The model {path} is damaged ({place}: {first['msg']}).") from None
