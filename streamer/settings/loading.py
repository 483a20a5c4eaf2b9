"""Reads a settings file, and says plainly what is wrong with one."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from dsp import limits
from dsp.errors import InputError, printable, suggest
from simulator.text import read_text
from streamer.settings.schema import BedSettings, Settings

Model = TypeVar("Model", bound=BaseModel)

_VERSION = 1
_SHOWN_CHARACTERS = 80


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
        place = printable(".".join(str(key + 1 if isinstance(key, int) else key) for key in first["loc"]))
        if first["type"] == "extra_forbidden" and first["loc"][-1] == "password":
            problem = "a password does not belong in this file. Set `password_file`, or COTSIDE_BROKER_PASSWORD."
        elif first["type"] == "extra_forbidden":
            problem = f"there is no such setting. {suggest(str(first['loc'][-1]), _names_under(model, first['loc']))}"
        elif first["type"] == "value_error":
            problem = first["msg"].removeprefix("Value error, ")
        elif first["type"] == "missing":
            problem = "this setting is needed."
        else:
            problem = f"{first['msg']}, not {repr(first['input'])[:_SHOWN_CHARACTERS]}."
        raise InputError(": ".join(filter(None, [source, place, problem]))) from None


def _merged(defaults: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(defaults)
    for key, value in own.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merged(merged[key], value) if both_tables else value
    return merged


def _anchor(values: dict[str, Any], folder: Path) -> None:
    """Makes each relative path start from `folder`, since a service's working folder is not the file's."""
    for key, value in values.items():
        if isinstance(value, dict):
            _anchor(value, folder)
        elif isinstance(value, str) and value:
            names_model = key.endswith("model") and value not in ("auto", "shipped", "none")
            if key == "state_dir" or key.endswith("_file") or names_model:
                values[key] = str(folder / os.path.expanduser(value))  # noqa: PTH111 (Path's raises with no home)


def _parsed(path: Path) -> dict[str, Any]:
    text = read_text(path, limits.SETTINGS_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is not a settings file: it is nested too deeply.") from None
    except ValueError as error:
        advice = ""
        if re.search("[“”‘’\xa0]", text):
            advice = ' It holds curly quotes or non-breaking spaces: type plain " and spaces.'
        elif "\\" in text:
            advice = " Put a path with backslashes in single quotes."
        raise InputError(f"{path} is not valid TOML: {error}.{advice}") from None


def load_settings(path: Path) -> Settings:
    """A TOML file of `[[beds]]`, each laid over `[defaults]`."""
    values = _parsed(path)
    if isinstance(version := values.get("version"), int) and version > _VERSION:
        raise InputError(f"{path} has version {version}, and this Cotside reads up to {_VERSION}. Upgrade Cotside.")
    defaults, beds = values.pop("defaults", {}), values.get("beds")
    if not isinstance(defaults, dict):
        raise InputError(f"{path}: defaults must be a table, written [defaults].")
    if isinstance(beds, dict):
        raise InputError(f"{path}: start each bed with [[beds]], in double brackets, and give it an `id`.")
    for name in defaults.keys() - BedSettings.model_fields.keys():
        advice = suggest(name, BedSettings.model_fields)
        raise InputError(f"{path}: defaults.{printable(name)}: there is no such setting. {advice}")
    if near := next((name for name in values if name.lower() in ("default", "defaults")), None):
        raise InputError(f'{path}: {near}: there is no such setting. Did you mean "defaults"?')
    for table in (values, defaults, *(beds if isinstance(beds, list) else ())):
        if isinstance(table, dict):
            _anchor(table, path.absolute().parent)
    if isinstance(beds, list):
        values["beds"] = [_merged(defaults, bed) if isinstance(bed, dict) else bed for bed in beds]
    return validated(Settings, values, str(path))
