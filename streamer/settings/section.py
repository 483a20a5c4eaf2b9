"""What every group of settings shares, and how a wrong one is worded."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from dsp.errors import InputError, printable, quoted, suggest

Port = Annotated[int, Field(ge=1, le=65535)]
Model = TypeVar("Model", bound=BaseModel)

_SHOWN_CHARACTERS = 80
_BED_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


def require_bed_id(text: str) -> str:
    """The id itself, if it can stand in a topic and a path."""
    if not _BED_ID.fullmatch(text):
        raise InputError(
            f'{quoted(text)} cannot be a bed id. Use up to 64 letters, digits, "-", "_" and ".", '
            "starting with a letter or digit."
        )
    return text


def bed_id_from(text: str) -> str:
    """The nearest valid bed id to a file's stem."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9_.-]+", "-", plain).strip("-_.")[:64] or "recording"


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
