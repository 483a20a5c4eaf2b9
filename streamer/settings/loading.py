"""Reads a settings file, and says plainly what is wrong with one."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from dsp.errors import InputError, suggest
from simulator.text import read_text
from streamer.settings.schema import Settings

Model = TypeVar("Model", bound=BaseModel)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)


def _names_under(model: type[BaseModel], place: Sequence[int | str]) -> list[str]:
    for key in place:
        if isinstance(key, str) and key in model.model_fields:
            model = _model_in(model.model_fields[key].annotation) or model
    return list(model.model_fields)


def validated(model: type[Model], values: Mapping[str, Any], source: str = "") -> Model:
    """`values` as a `model`, or an error that names the first wrong setting."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        # A misspelt name also shows as a missing one, and the misspelling is the cause.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        place = ".".join(str(key + 1 if isinstance(key, int) else key) for key in first["loc"])
        if first["type"] == "extra_forbidden":
            problem = f"there is no such setting. {suggest(str(first['loc'][-1]), _names_under(model, first['loc']))}"
        elif first["type"] == "value_error":
            problem = first["msg"].removeprefix("Value error, ")
        elif first["type"] == "missing":
            problem = "this setting is needed."
        else:
            problem = f"{first['msg']}, not {first['input']!r}."
        raise InputError(": ".join(filter(None, [source, place, problem]))) from None


def _merged(defaults: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(defaults)
    for key, value in own.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merged(merged[key], value) if both_tables else value
    return merged


def load_settings(path: Path) -> Settings:
    """A TOML file of `[[beds]]`, each laid over `[defaults]`."""
    try:
        values = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    defaults, beds = values.pop("defaults", {}), values.get("beds")
    if not isinstance(defaults, dict):
        raise InputError(f"{path}: defaults must be a table, written [defaults].")
    if isinstance(beds, list):
        values["beds"] = [_merged(defaults, bed) if isinstance(bed, dict) else bed for bed in beds]
    return validated(Settings, values, str(path))
