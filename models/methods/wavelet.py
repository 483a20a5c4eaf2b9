"""Time-frequency features of Rocha (2022), and the cause of a hypsarrhythmia where a site has a model of it."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from dsp.channels.montage import Derivation
from dsp.features.wavelet import BANDS_HZ, FEATURES, RATE_HZ, wavelet_features
from models.classifier import Classification
from models.method import Context, Measurement, Method, MethodSettings, Output, Seconds, Window, published

# The labels of `classification/hypsarrhythmia` under which a cause is judged.
HYPSARRHYTHMIC = ("above_normal_range", "hypsarrhythmia")


class WaveletSettings(MethodSettings):
    montage: str | tuple[str, ...] = "neuromap"
    window_seconds: Annotated[Seconds, Field(le=30)] = 1.0
    hop_seconds: Seconds = 1.0


class WaveletFeatures(TypedDict):
    """Means over the good channels, of the Morlet scalogram's joint moments and entropies. Null with too few.

    `band_energy` is the sum of |W|², in µV², over `delta`, `theta`, `alpha`, `beta` and `gamma`: the bands that
    end at 4, 8, 16, 32 and 60 Hz.
    """

    joint_mean: float | None
    joint_variance: float | None
    joint_skewness: float | None
    joint_kurtosis: float | None
    shannon: float | None
    log_energy: float | None
    norm: float | None
    sure: float | None
    band_energy: dict[str, float | None]
    channels: list[str]


class Wavelet(Method[WaveletSettings]):
    name = "wavelet"
    rate_hz = RATE_HZ
    settings_type = WaveletSettings
    feature_names = FEATURES
    age_bound = True
    outputs: ClassVar[Mapping[str, Any]] = {
        "features/wavelet": WaveletFeatures,
        "classification/aetiology": Classification,
    }
    tasks: ClassVar[Mapping[str, str]] = {"aetiology": "model"}

    def start(self, channels: tuple[str, ...]) -> Derivation:
        derivation = super().start(channels)
        # Builds the filter bank, which all beds share, so that the first window is not late.
        wavelet_features(np.ones((round(self.settings.window_seconds * RATE_HZ), 1)))
        return derivation

    def measure(self, window: Window) -> Measurement | None:
        samples, channels = window.varying_part()
        if len(channels) < self.settings.min_channels:
            return None
        means = [each / len(channels) for each in np.add.reduce(wavelet_features(samples)).tolist()]
        bands = dict(zip(BANDS_HZ, means[len(FEATURES) :], strict=True))
        return Measurement(dict(zip(FEATURES, means, strict=False)), channels, extras=bands)

    def report(self, measurement: Measurement | None, context: Context) -> list[Output]:
        fields = {
            **published(measurement.features if measurement else None, FEATURES),
            "band_energy": published(measurement.extras if measurement else None, BANDS_HZ),
            "channels": list(measurement.channels) if measurement else [],
        }
        judged = measurement if context.labels.get("hypsarrhythmia") in HYPSARRHYTHMIC else None
        return [Output("features/wavelet", fields), *self.classification("aetiology", judged, context.age)]
