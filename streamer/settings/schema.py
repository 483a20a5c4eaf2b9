"""Every setting, with its default and its limits."""

import re
import unicodedata
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, create_model, field_validator, model_validator

from dsp.channels.mapping import Overrides
from models.age import Age, parse_age_days
from models.method import Method
from models.pipeline import FilterSettings
from models.registry import METHOD_NAMES, method_class
from simulator.lsl import Scope, lsl_configuration

_BED_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")


def bed_id_from(text: str) -> str:
    """The nearest valid bed id to a file's stem."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9_.-]+", "-", plain).strip("-_.")[:64] or "recording"


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


_METHOD_FIELDS: dict[str, Any] = {
    name: (kind, kind.model_validate({}))
    for name, kind in ((name, method_class(name).settings_type) for name in METHOD_NAMES)
}
MethodsSettings: Any = create_model("MethodsSettings", __base__=Section, **_METHOD_FIELDS)


class BedSettings(Section):
    id: str
    stream: str | None = None
    """The LSL stream's name."""
    age: str | None = None
    gestation: Annotated[float, Field(ge=20, le=45)] | None = None
    channels: tuple[str, ...] | None = None
    unit: str | None = None
    gain: Annotated[float, Field(gt=0)] = 1.0
    alarm_method: str = METHOD_NAMES[0] if METHOD_NAMES[0] == "seizure" else "moments"
    """The method whose labels raise the seizure alarm."""
    filters: FilterSettings = FilterSettings()
    methods: MethodsSettings = MethodsSettings()

    @field_validator("id")
    @classmethod
    def _safe_id(cls, text: str) -> str:
        if not _BED_ID.fullmatch(text):
            raise ValueError(
                f'"{text}" cannot be a bed id. Use up to 64 letters, digits, "-", "_" and ".", '
                "starting with a letter or digit."
            )
        return text

    @field_validator("age")
    @classmethod
    def _readable_age(cls, text: str | None) -> str | None:
        if text is not None:
            parse_age_days(text)
        return text

    @property
    def overrides(self) -> Overrides:
        return Overrides(channels=self.channels, unit=self.unit, gain=self.gain)

    @property
    def first_age(self) -> Age:
        return Age.parse(self.age, self.gestation)

    def build_methods(self) -> list[Method[Any]]:
        """The enabled methods, new and with their models loaded."""
        return [method_class(name)(settings) for name, settings in self.methods if settings.enabled]


class BrokerSettings(Section):
    url: str | None = None
    """`mqtt://host:port` or `mqtts://host:port`. Without one, the monitor runs the embedded broker."""
    port: Annotated[int, Field(ge=1, le=65535)] = 1883
    """The embedded broker's."""

    @field_validator("url")
    @classmethod
    def _mqtt_url(cls, url: str | None) -> str | None:
        if url is not None:
            parts = urlsplit(url)
            if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname or parts.port == 0:
                raise ValueError("A broker's URL looks like mqtt://host:1883 or mqtts://host:8883.")
        return url

    @property
    def secure(self) -> bool:
        return self.url is not None and urlsplit(self.url).scheme == "mqtts"

    @property
    def address(self) -> tuple[str, int]:
        if self.url is None:
            return "127.0.0.1", self.port
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or (8883 if self.secure else 1883)


class LslSettings(Section):
    scope: Scope = "machine"
    peers: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _safe(self) -> "LslSettings":
        lsl_configuration(self.scope, self.peers)
        return self


class Settings(Section):
    version: Literal[1] = 1
    state_dir: Path | None = None
    broker: BrokerSettings = BrokerSettings()
    lsl: LslSettings = LslSettings()
    beds: Annotated[tuple[BedSettings, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _distinct_beds(self) -> "Settings":
        for bed in self.beds:
            if not bed.stream:
                raise ValueError(f'The bed "{bed.id}" needs a `stream`: the name of its LSL stream.')
            if sum(other.id.lower() == bed.id.lower() for other in self.beds) > 1:
                raise ValueError(f'Two beds have the id "{bed.id}".')
        return self
