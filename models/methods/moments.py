"""Variance, skewness and kurtosis of one-second windows, averaged over channels."""

from collections.abc import Mapping
from typing import Any, ClassVar

from typing_extensions import TypedDict

from dsp.features.moments import moments
from models.classifier import Classification
from models.method import Context, Measurement, Method, MethodSettings, Output, Seconds, Window, published

FEATURES = ("variance", "skewness", "kurtosis")


class MomentsSettings(MethodSettings):
    montage: str | tuple[str, ...] = "chbmit"
    window_seconds: Seconds = 1.0
    hop_seconds: Seconds = 1.0


class MomentsFeatures(TypedDict):
    """Means over the good channels: variance in µV², and kurtosis 3 for a Gaussian. Null with too few."""

    variance: float | None
    skewness: float | None
    kurtosis: float | None
    channels: list[str]


class Moments(Method[MomentsSettings]):
    name = "moments"
    rate_hz = 256.0
    settings_type = MomentsSettings
    feature_names = FEATURES
    outputs: ClassVar[Mapping[str, Any]] = {
        "features/moments": MomentsFeatures,
        "classification/moments": Classification,
    }
    tasks: ClassVar[Mapping[str, str]] = {"moments": "model"}

    def measure(self, window: Window) -> Measurement | None:
        samples, channels = window.varying_part()
        if len(channels) < self.settings.min_channels:
            return None
        means = [sum(each) / len(each) for each in moments(samples).tolist()]
        return Measurement(dict(zip(FEATURES, means, strict=True)), channels)

    def report(self, measurement: Measurement | None, context: Context) -> list[Output]:
        features = published(measurement.features if measurement else None, FEATURES)
        fields = {**features, "channels": list(measurement.channels) if measurement else []}
        return [Output("features/moments", fields), *self.classification("moments", measurement, context.age)]
