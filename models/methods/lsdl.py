"""The amplitude decomposition of Nsugbe (2022), with its seizure, grade and asphyxia classifiers."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, NotRequired

import numpy as np
from pydantic import Field, field_validator
from typing_extensions import TypedDict

from dsp.errors import InputError, quoted, suggest
from dsp.features.lsdl import RAW, REGIONS, region_samples
from dsp.features.series import FEATURES, series_features
from models.age import Age
from models.classifier import Classification
from models.method import Context, Measurement, Method, MethodSettings, Output, Seconds, Window, published

ALL_REGIONS = (RAW, *REGIONS)
PAPER_REGION = "lower_4"
GRADED_FROM, SEVERE_ABOVE = 0.5, 0.85

Grade = Literal["minor_to_moderate", "severe"]

_SLOW_ABOVE_SECONDS = 30
# Five minutes seldom pass without one pop. A window under 50 s must still be good throughout.
_BAD_SHARE = 0.02


def _one_of(region: str, choices: tuple[str, ...]) -> str:
    if region not in choices:
        raise ValueError(f"{quoted(region)} is not a region. {suggest(region, choices)}")
    return region


class LsdlSettings(MethodSettings):
    montage: str | tuple[str, ...] = "six_central"
    window_seconds: Annotated[Seconds, Field(le=600)] = 10.0
    hop_seconds: Seconds = 5.0
    region: str = "auto"
    """Whose features to publish: `raw`, `lower_1` to `lower_4`, `upper_1` to `upper_4`, or `auto`: the seizure
    model's region, and without one the paper's."""
    regions: tuple[str, ...] = ()
    """Further regions to measure, for a study. Those that the models take are always measured."""
    combine: Literal["average", "concatenate"] = "average"
    """Whether a model takes each feature's mean over the channels, or every channel's own."""
    grade_model: str = "auto"
    asphyxia_model: str = "auto"

    @field_validator("region")
    @classmethod
    def _known_region(cls, region: str) -> str:
        return _one_of(region, (*ALL_REGIONS, "auto"))

    @field_validator("regions")
    @classmethod
    def _known_regions(cls, regions: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(_one_of(region, ALL_REGIONS) for region in regions)


class LsdlFeatures(TypedDict):
    """The features of one amplitude region, each a mean over the good channels in which it is defined.

    One is null when it is defined in too few. With `combine = "concatenate"`, `by_channel` has each channel's.
    """

    region: str
    mean_absolute_value: float | None
    waveform_length: float | None
    zero_crossings: float | None
    slope_sign_changes: float | None
    rms: float | None
    maximum_fractal_length: float | None
    number_of_peaks: float | None
    simple_squared_integral: float | None
    variance: float | None
    ar_1: float | None
    ar_2: float | None
    ar_3: float | None
    ar_4: float | None
    sample_entropy: float | None
    cepstrum: float | None
    median_frequency: float | None
    peak_frequency: float | None
    channels: list[str]
    by_channel: NotRequired[dict[str, dict[str, float | None]]]


class LsdlClassification(Classification):
    """`grade` restates the model's own confidence in a seizure, and is no clinical severity.

    `second_grade` is the verdict of a second model, fitted to tell those two grades apart. Both are null
    outside a seizure.
    """

    grade: Grade | None
    second_grade: Classification | None


def region_of(feature_name: str) -> str:
    """A feature is named `lower_4.rms`, or `lower_4.rms.C3-P3` when channels are concatenated."""
    return feature_name.partition(".")[0]


def grade_of(probability: float) -> Grade | None:
    if probability < GRADED_FROM:
        return None
    return "severe" if probability > SEVERE_ABOVE else "minor_to_moderate"


class Lsdl(Method[LsdlSettings]):
    name = "lsdl"
    rate_hz = 256.0
    settings_type = LsdlSettings
    outputs: ClassVar[Mapping[str, Any]] = {
        "features/lsdl": LsdlFeatures,
        "classification/lsdl": LsdlClassification,
        "classification/asphyxia": Classification,
    }
    tasks: ClassVar[Mapping[str, str]] = {"lsdl": "model", "grade": "grade_model", "asphyxia": "asphyxia_model"}
    shaping_settings = ("window_seconds", "combine")

    def __init__(self, settings: LsdlSettings) -> None:
        super().__init__(settings)
        needed = {task: self._regions_of_model(task) for task in self.tasks}
        if not needed["lsdl"]:
            del needed["grade"]
        self.region = settings.region if settings.region in ALL_REGIONS else [*needed["lsdl"], PAPER_REGION][0]
        wanted = {self.region, *settings.regions}.union(*needed.values())
        self.regions = tuple(region for region in ALL_REGIONS if region in wanted)

    def _regions_of_model(self, task: str) -> list[str]:
        model = self.classifiers[task].model
        if model is None:
            return []
        for name in model.feature_names:
            region, feature = f"{name}.".split(".")[:2]
            if region not in ALL_REGIONS or feature not in FEATURES:
                raise InputError(f"The model {quoted(model.name)} takes {quoted(name)}, which `lsdl` does not measure.")
        return [region_of(name) for name in model.feature_names]

    def obstacle(self, task: str, age: Age) -> str | None:
        if task == "grade" and self.classifiers[task].model and not self.classifiers["lsdl"].model:
            return "It grades the seizures that the `lsdl` model finds, and that model is not running."
        return super().obstacle(task, age)

    @property
    def slow(self) -> bool:
        return self.settings.window_seconds > _SLOW_ABOVE_SECONDS

    def measure(self, window: Window) -> Measurement | None:
        samples, channels = window.varying_part(_BAD_SHARE)
        if len(channels) < self.settings.min_channels:
            return None
        rows = np.ascontiguousarray(samples.T)
        means: dict[str, float] = {}
        own: dict[str, float] = {}
        for region in self.regions:
            table = np.array([series_features(region_samples(row, region), self.rate_hz) for row in rows])
            defined = np.isfinite(table)
            counts = defined.sum(axis=0)
            mean = table.sum(axis=0, where=defined) / np.where(counts < self.settings.min_channels, np.nan, counts)
            names = [f"{region}.{feature}" for feature in FEATURES]
            means.update(zip(names, mean.tolist(), strict=True))
            if self.settings.combine == "concatenate":
                for channel, values in zip(channels, table.tolist(), strict=True):
                    own.update((f"{name}.{channel}", value) for name, value in zip(names, values, strict=True))
        return Measurement(own or means, channels, detail=means)

    def report(self, measurement: Measurement | None, context: Context) -> list[Output]:
        outputs = [Output("features/lsdl", self._fields(measurement))]
        result = self.classify("lsdl", measurement.features if measurement else None, context.age)
        if result:
            seizure = result["label"] == "seizure"
            second = self.classify("grade", measurement.features, context.age) if measurement and seizure else None
            fields = LsdlClassification(
                **result, grade=grade_of(result["probability"] or 0.0) if seizure else None, second_grade=second
            )
            outputs.append(Output("classification/lsdl", fields))
        return outputs + self.classification("asphyxia", measurement, context.age)

    def _fields(self, measurement: Measurement | None) -> dict[str, Any]:
        def named(values: Mapping[str, float] | None, ending: str = "") -> dict[str, float | None]:
            found = published(values, (f"{self.region}.{feature}{ending}" for feature in FEATURES))
            return dict(zip(FEATURES, found.values(), strict=True))

        channels = list(measurement.channels) if measurement else []
        fields: dict[str, Any] = {
            "region": self.region,
            **named(measurement.detail if measurement else None),
            "channels": channels,
        }
        if self.settings.combine == "concatenate":
            features = measurement.features if measurement else None
            fields["by_channel"] = {channel: named(features, f".{channel}") for channel in channels}
        return fields
