"""The graph of angles between electrodes, as a sign of epilepsy between seizures (Sargolzaei 2015)."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from dsp.channels.montage import Derivation, referential
from dsp.errors import InputError, quoted
from dsp.features.graph import FEATURES, HEMISPHERE_COUNTS, angles_degrees, graph_features, hemisphere_counts
from models.age import Age
from models.classifier import Classification
from models.method import (
    Context,
    Measurement,
    Method,
    MethodSettings,
    MethodUnavailableError,
    Output,
    Seconds,
    Window,
    published,
)


class ConnectivitySettings(MethodSettings):
    montage: str | tuple[str, ...] = "referential"
    min_channels: Annotated[int, Field(ge=3)] = 3
    window_seconds: Seconds = 9.0
    hop_seconds: Seconds = 4.5


class ConnectivityFeatures(TypedDict):
    """The graph of the good electrodes, whose number the features depend on. Null with too few.

    `angles_degrees` is the matrix of angles, to a tenth of a degree, in the order of `channels`. The three
    counts are of edges up to 45°.
    """

    link_density: float | None
    closeness: float | None
    rich_club: float | None
    s_metric: float | None
    algebraic_connectivity: float | None
    energy: float | None
    clustering: float | None
    left_edges: int | None
    right_edges: int | None
    between_edges: int | None
    angles_degrees: list[list[float]]
    channels: list[str]


class ConnectivityClassification(Classification):
    """`person_probability` is the share of positive windows among the `judged_windows` of this patient so far."""

    person_probability: float | None
    judged_windows: int


class Connectivity(Method[ConnectivitySettings]):
    name = "connectivity"
    rate_hz = 128.0
    settings_type = ConnectivitySettings
    feature_names = FEATURES
    outputs: ClassVar[Mapping[str, Any]] = {
        "features/connectivity": ConnectivityFeatures,
        "classification/connectivity": ConnectivityClassification,
    }
    tasks: ClassVar[Mapping[str, str]] = {"connectivity": "model"}
    shaping_settings = ("window_seconds", "montage")

    def __init__(self, settings: ConnectivitySettings) -> None:
        super().__init__(settings)
        self._model = self.classifiers["connectivity"].model
        self._electrodes: Sequence[str] = self._model.training.channels if self._model else ()
        if self._model and len(self._electrodes) < 3:
            raise InputError(f"The model {quoted(self._model.name)} does not list the electrodes it was fitted on.")
        self._missing: list[str] = []
        self._judged = self._positive = 0

    def start(self, channels: tuple[str, ...]) -> Derivation:
        self._missing = list(self._electrodes)
        if self.settings.montage == "referential" and not referential(channels).channels:
            raise MethodUnavailableError(
                f"`connectivity` needs electrodes against one common reference, and has only {', '.join(channels)}."
            )
        derivation = super().start(channels)
        self._missing = [name for name in self._electrodes if name not in derivation.channels]
        return derivation

    def obstacle(self, task: str, age: Age) -> str | None:
        if self._missing:
            return f"The model was fitted on electrodes that this signal lacks: {', '.join(self._missing)}."
        return super().obstacle(task, age)

    def measure(self, window: Window) -> Measurement | None:
        """The measurement's `detail` is the matrix of angles."""
        samples, channels = window.varying_part()
        if len(channels) < self.settings.min_channels:
            return None
        angles = angles_degrees(samples)
        return Measurement(graph_features(angles), channels, angles, hemisphere_counts(angles, channels))

    def report(self, measurement: Measurement | None, context: Context) -> list[Output]:
        fields = {
            **published(measurement.features if measurement else None, FEATURES),
            **published(measurement.extras if measurement else None, HEMISPHERE_COUNTS),
            "angles_degrees": measurement.detail.round(1).tolist() if measurement else [],
            "channels": list(measurement.channels) if measurement else [],
        }
        outputs = [Output("features/connectivity", fields)]
        if self._model and (result := self.classify("connectivity", self._for_model(measurement), context.age)):
            self._judged += result["probability"] is not None
            self._positive += result["label"] == self._model.classes[1]
            share = self._positive / self._judged if self._judged else None
            whole = ConnectivityClassification(**result, person_probability=share, judged_windows=self._judged)
            outputs.append(Output("classification/connectivity", whole))
        return outputs

    def _for_model(self, measurement: Measurement | None) -> Mapping[str, float] | None:
        """The features of just the model's electrodes, if all of them are good."""
        if measurement is None or not set(self._electrodes) <= set(measurement.channels):
            return None
        if len(self._electrodes) == len(measurement.channels):
            return measurement.features
        rows = [measurement.channels.index(name) for name in self._electrodes]
        return graph_features(measurement.detail[np.ix_(rows, rows)])
