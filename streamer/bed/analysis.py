"""Runs one patient's methods, so that one which fails does not stop the others."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dsp.block import Block
from dsp.errors import printable, quoted
from models.age import Age
from models.classifier import UNKNOWN, ModelStatus
from models.method import Context, Measurement, Method, MethodUnavailableError, Output, Window
from models.pipeline import Pipeline, Tick
from models.plugins import PluginError, in_words
from models.registry import BUILT_IN_NAMES
from streamer.payloads import MethodStatus
from streamer.settings import BedSettings

log = logging.getLogger(__name__)

Outcome = Measurement | Exception | None
_RECOVERED_SECONDS = 10.0
_FRESH_SECONDS = 10.0
_RESEARCH_METHODS = frozenset(BUILT_IN_NAMES) - {"seizure", "background"}
_NO_SAMPLES, _NO_FLAGS = np.empty((0, 0)), np.empty((0, 0), np.bool_)


@dataclass(frozen=True)
class MeasuredWindow(Window):
    """A window that another process has measured, so its samples are not needed here."""

    outcome: Outcome = None

    @classmethod
    def of(cls, method: Method[Any], channels: tuple[str, ...], t: float, test_signal: bool, outcome: Outcome) -> Self:
        return cls(_NO_SAMPLES, channels, _NO_FLAGS, method.rate_hz, t, test_signal=test_signal, outcome=outcome)


@dataclass(frozen=True)
class Job:
    """A long window's measurement, which the shell may run in a thread and then hands to `Bed.finish`."""

    method: Method[Any]
    window: Window

    def run(self) -> Outcome:
        if isinstance(self.window, MeasuredWindow):
            return self.window.outcome
        try:
            return self.method.measure(self.window)
        except Exception as error:
            return error


def _unclassified(output: Output) -> Output:
    """What an output becomes for a test signal. The background's own rule gives its reason as well."""
    topic, fields = output
    if not topic.startswith("classification/") or topic == "classification/background":
        return output
    blank: dict[str, Any] = {"label": UNKNOWN, "probability": None, "channels": [], "grade": None, "second_grade": None}
    return Output(topic, {key: blank.get(key, value) for key, value in fields.items()})


class Analysis:
    def __init__(self, settings: BedSettings) -> None:
        self._settings = settings
        self.methods = sorted(settings.build_methods(), key=lambda method: method.name != settings.alarm_method)
        self.detector = self.methods[0]
        self._names = [name for name, _ in settings.methods]
        self.failures: dict[str, str] = {}
        """What went wrong, by method."""
        self._failed_t: dict[str, float] = {}
        self._labels: dict[str, str] = {}
        self._pipeline = Pipeline(self.methods, settings.filters)
        self._started = False
        self._channels: tuple[str, ...] = ()
        self._worded: dict[str, tuple[object, dict[str, ModelStatus]]] = {}
        self.measured_elsewhere: Callable[[Block], Iterator[Tick]] | None = None
        """Gives a block's ticks, if other processes do the filtering and measuring. Call `start` after each gap."""

    def feed(self, block: Block) -> Iterator[Tick]:
        return self.measured_elsewhere(block) if self.measured_elsewhere else self._filter(block)

    def start(self, block: Block) -> None:
        """Tells the methods of a start or a gap before this block, and takes none of its samples."""
        self.restart()
        list(self._filter(block.cut(0, 0)))

    def _filter(self, block: Block) -> Iterator[Tick]:
        self._started, self._channels = True, block.channels
        if not block.continuous and len(self._pipeline.methods) < len(self.methods):
            self.restart()
        try:
            return self._pipeline.feed(block)
        except Exception:
            working = [method for method in self.methods if self._starts(method, block)]
            self._pipeline = Pipeline(working, self._settings.filters)
            return self._pipeline.feed(block)

    def restart(self) -> None:
        """Starts the filters and windows afresh."""
        self._pipeline = Pipeline(self.methods, self._settings.filters)

    def report(self, job: Job, outcome: Outcome, age: Age) -> list[Output]:
        """What to publish for a window. A method that fails says what it would say of a window with no signal."""
        method, t = job.method, job.window.t
        if isinstance(outcome, Exception):
            self._fail(method, outcome, t)
            outcome = None
        outputs: list[Output] = []
        for measurement in (outcome, None) if outcome else (None,):
            try:
                outputs = method.report(measurement, Context(t, age, self._labels, job.window.test_signal))
                break
            except Exception as error:
                self._fail(method, error, t)
        if method is self.detector and method.name not in BUILT_IN_NAMES:
            outputs = [self._of_detector(each, measurement is not None, t) for each in outputs]
        if method.name in self.failures and t - self._failed_t[method.name] >= _RECOVERED_SECONDS:
            del self.failures[method.name]
        if job.window.test_signal:
            outputs = list(map(_unclassified, outputs))
        for topic, fields in outputs:
            if topic.startswith("classification/"):
                self._labels[topic.removeprefix("classification/")] = fields["label"]
        return outputs

    def detector_trouble(self, statuses: dict[str, MethodStatus]) -> str | None:
        """Why seizures cannot be detected however good the signal is, if that is so."""
        status = statuses[self.detector.name]
        if status["state"] in ("failed", "unavailable"):
            return status["note"]
        model = status["models"].get(self.detector.name)
        if model and not model["running"]:
            return f"`{self.detector.name}` has no model to run. {model.get('note', '')}".strip()
        return None

    def statuses(self, age: Age) -> dict[str, MethodStatus]:
        statuses = {name: MethodStatus(state="off", channels=[], models={}) for name in self._names}
        montages, unavailable = self._pipeline.montages, self._pipeline.unavailable
        for method in self.methods:
            status = statuses[method.name]
            status["state"] = "running" if self._started else "waiting"
            status["channels"] = list(montages.get(method.name, ()))
            try:
                status["models"] = self._model_statuses(method, age)
            except Exception as error:
                self._fail(method, error, self._failed_t.get(method.name, 0.0))
            if method.name in self.failures:
                status.update({"state": "failed", "note": self.failures[method.name]})
            elif method.name in unavailable:
                status.update({"state": "unavailable", "note": unavailable[method.name]})
        return statuses

    def _model_statuses(self, method: Method[Any], age: Age) -> dict[str, ModelStatus]:
        """Those of our own research methods change only with the channels and the age, and are slow to put in words."""
        if method is self.detector or method.name not in _RESEARCH_METHODS:
            return method.model_statuses(age)
        key = self._channels, age.gestation_weeks, None if age.days is None else age.days * 86_400 // _FRESH_SECONDS
        if method.name not in self._worded or self._worded[method.name][0] != key:
            self._worded[method.name] = key, method.model_statuses(age)
        return self._worded[method.name][1]

    def _of_detector(self, output: Output, measured: bool, t: float) -> Output:
        """The alarm rule takes any other word for calm, so a plug-in's slip must not reach it."""
        if output.topic != f"classification/{self.detector.name}":
            return output
        if (label := output.fields["label"]) not in ("seizure", "background", UNKNOWN):
            reason = f"its label must be `seizure`, `background` or `unknown`, not {quoted(label)}"
            self._fail(self.detector, PluginError(reason), t)
            return _unclassified(output)
        return output if measured else _unclassified(output)

    def _starts(self, method: Method[Any], block: Block) -> bool:
        try:
            method.start(block.channels)
        except MethodUnavailableError:
            pass
        except Exception as error:
            self._fail(method, error, block.start_t)
            return False
        return True

    def _fail(self, method: Method[Any], error: Exception, t: float) -> None:
        if method.name not in self.failures:
            self.failures[method.name] = f"`{method.name}` failed ({printable(in_words(error))[:240]})."
            log.error("%s: the method `%s` failed.", self._settings.id, method.name, exc_info=error)
        self._failed_t[method.name] = t
