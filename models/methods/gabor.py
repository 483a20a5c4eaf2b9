"""The Gabor indices of Sousa (2019)."""

from collections.abc import Mapping
from typing import Any, ClassVar

from typing_extensions import TypedDict

from dsp.features.gabor import RATE_HZ, SETS, gabor_indices
from models.method import Context, Measurement, Method, MethodSettings, Output, Seconds, Window


class GaborSettings(MethodSettings):
    montage: str | tuple[str, ...] = "neuromap"
    window_seconds: Seconds = 10.0
    hop_seconds: Seconds = 1.0


class GaborFeatures(TypedDict):
    """The mean absolute inner product with each Gabor function, in µV. Null with too few good channels."""

    index: dict[str, float | None]
    channels: list[str]


class Gabor(Method[GaborSettings]):
    name = "gabor"
    rate_hz = RATE_HZ
    settings_type = GaborSettings
    outputs: ClassVar[Mapping[str, Any]] = {"features/gabor": GaborFeatures}

    def measure(self, window: Window) -> Measurement | None:
        samples, channels = window.good_part()
        if len(channels) < self.settings.min_channels:
            return None
        return Measurement(gabor_indices(samples), channels)

    def report(self, measurement: Measurement | None, context: Context) -> list[Output]:
        fields = GaborFeatures(
            index=dict(measurement.features) if measurement else dict.fromkeys(SETS),
            channels=list(measurement.channels) if measurement else [],
        )
        return [Output("features/gabor", fields)]
