"""Measures clips with the live code, and gathers the windows of two groups in one table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, Integers
from dsp.errors import InputError, quoted
from models.method import MethodSettings, MethodUnavailableError
from models.pipeline import Pipeline
from models.registry import method_class
from models.study.clips import Clip
from models.study.learner import LEFT_OUT
from models.study.targets import Target
from models.study.workers import Workers, in_process

FEWEST_PEOPLE = 3
_SIGNALS_A_CLIP = 8


@dataclass(frozen=True)
class _Measured:
    """The usable windows of one clip."""

    names: list[str]
    rows: Floats
    t: Floats
    labels: Integers
    channels: list[tuple[str, ...]]
    extras: frozenset[str]
    angles: list[Floats]
    signals: list[tuple[int, Floats]]
    unusable: int


@dataclass(frozen=True)
class Groups:
    """A row for each window. NaN stands for a feature that is unavailable."""

    method: str
    settings: MethodSettings
    classes: tuple[str, str]
    names: list[str]
    rows: Floats
    labels: Integers
    people: NDArray[np.str_]
    clips: NDArray[np.str_]
    t: Floats
    extras: frozenset[str] = frozenset()
    """Those of `names` that the method publishes and its models do not take."""
    notes: list[str] = field(default_factory=list)
    electrodes: tuple[str, ...] = ()
    angles: Floats | None = None
    """For `connectivity`: (windows, electrodes, electrodes)."""
    signals: list[tuple[int, str, Floats]] = field(default_factory=list)
    """For `wavelet`: the label, person and samples of a few evenly spaced windows of each clip."""

    def only(self, names: Sequence[str]) -> "Groups":
        return replace(self, names=list(names), rows=self.rows[:, [self.names.index(name) for name in names]])

    def people_in(self, label: int) -> list[str]:
        return sorted(set(self.people[self.labels == label].tolist()))

    def medians(self, values: Floats, label: int) -> dict[str, float]:
        """Of one value a window: each person's median in one group, for those who have one."""
        wanted = (self.labels == label) & np.isfinite(values)
        people, values = self.people[wanted], values[wanted]
        return {person: float(np.median(values[people == person])) for person in np.unique(people).tolist()}


def _measure(method_name: str, settings: MethodSettings, target: Target, clip: Clip) -> _Measured | str:
    """The clip's windows, or why it has none."""
    method = method_class(method_name)(settings)
    pipeline = Pipeline([method])
    values, ends, labels, channels, angles, signals = [], [], [], [], [], []
    extras: set[str] = set()
    unusable, next_signal_t = 0, [0.0, 0.0]
    for block in clip.blocks():
        for window in (window for tick in pipeline.feed(block) for _, window in tick.windows):
            measurement = method.measure(window)
            label = int(target.truth(clip, np.array([window.t]), settings.window_seconds)[0])
            if label == LEFT_OUT:
                continue
            if measurement is None:
                unusable += 1
                continue
            values.append({**measurement.features, **measurement.extras})
            extras.update(measurement.extras)
            ends.append(window.t)
            labels.append(label)
            channels.append(measurement.channels)
            if method_name == "connectivity":
                angles.append(measurement.detail)
            # The first window holds the filters' start.
            if method_name == "wavelet" and window.t > max(next_signal_t[label], settings.window_seconds):
                signals.append((label, window.varying_part()[0]))
                next_signal_t[label] = window.t + clip.seconds / _SIGNALS_A_CLIP
        if pipeline.unavailable:
            return pipeline.unavailable[method_name]
    if not values:
        return f"It has no window of {settings.window_seconds:g} s with a label and enough good channels."
    names = list(dict.fromkeys(name for row in values for name in row))
    rows = np.array([[row.get(name, np.nan) for name in names] for row in values], dtype=np.float64)
    return _Measured(
        names, rows, np.array(ends), np.array(labels), channels, frozenset(extras), angles, signals, unusable
    )


def _require_people(people: Sequence[set[str]], classes: tuple[str, str], cause: str = "") -> None:
    for label, (name, found) in enumerate(zip(classes, people, strict=True)):
        if not found and people[1 - label]:
            raise InputError(f"There is one class only: no window belongs to {quoted(name)}.{cause}")
    for name, found in zip(classes, people, strict=True):
        if len(found) < FEWEST_PEOPLE:
            raise InputError(
                f"Too few people: {quoted(name)} has {len(found)}, and a comparison needs {FEWEST_PEOPLE} in each "
                f"group.{cause}"
            )


def gather(
    method: str, settings: MethodSettings, target: Target, clips: Sequence[Clip], workers: Workers = in_process
) -> Groups:
    """`target` must be settled. Whatever has to be left out is told in the notes."""
    covered = [clip for clip in clips if target.covers(clip)]
    results = list(zip(covered, workers(partial(_measure, method, settings, target), covered), strict=True))
    failures = [f"{clip.name} was left out. {result}" for clip, result in results if isinstance(result, str)]
    kept = [(clip, result) for clip, result in results if not isinstance(result, str)]
    if not kept:
        raise MethodUnavailableError(f"`{method}` could measure no recording. {' '.join(failures[:1])}".strip())
    names = list(dict.fromkeys(name for _, each in kept for name in each.names))
    tables = [np.full((len(each.t), len(names)), np.nan) for _, each in kept]
    for table, (_, each) in zip(tables, kept, strict=True):
        table[:, [names.index(name) for name in each.names]] = each.rows
    counts = [len(each.t) for _, each in kept]
    channels = [found for _, each in kept for found in each.channels]
    notes = _notes(clips, covered, [each for _, each in kept]) + failures
    used, electrodes, angles = np.ones(len(channels), dtype=bool), tuple[str, ...](), None
    if method == "connectivity":
        matrices = [matrix for _, each in kept for matrix in each.angles]
        electrodes, used, angles = _on_common_electrodes(channels, matrices)
        if not used.all():
            notes.append(f"{(~used).sum()} windows were left out, as their good electrodes are not the usual set.")
    groups = Groups(
        method=method,
        settings=settings,
        classes=target.classes,
        names=names,
        rows=np.vstack(tables)[used],
        labels=np.concatenate([each.labels for _, each in kept])[used],
        people=np.repeat([clip.person for clip, _ in kept], counts)[used],
        clips=np.repeat([clip.name for clip, _ in kept], counts)[used],
        t=np.concatenate([each.t for _, each in kept])[used],
        extras=frozenset().union(*(each.extras for _, each in kept)),
        notes=notes,
        electrodes=electrodes,
        angles=angles,
        signals=[(label, clip.person, samples) for clip, each in kept for label, samples in each.signals],
    )
    cause = f" {failures[0]}" if failures else "" if used.all() else f" {notes[-1]}"
    _require_people([set(groups.people_in(label)) for label in (0, 1)], target.classes, cause)
    return groups


def _on_common_electrodes(
    channels: Sequence[tuple[str, ...]], matrices: Sequence[Floats]
) -> tuple[tuple[str, ...], NDArray[np.bool_], Floats]:
    """Graph features depend on the nodes, so only windows with the commonest set of electrodes compare."""
    [(usual, _)] = Counter(map(frozenset, channels)).most_common(1)
    used = np.array([set(each) == usual for each in channels])
    electrodes = channels[int(used.argmax())]
    orders = {each: [each.index(name) for name in electrodes] for each in set(channels) if set(each) == usual}
    ordered = [
        matrices[row][np.ix_(orders[channels[row]], orders[channels[row]])] for row in np.flatnonzero(used).tolist()
    ]
    return electrodes, used, np.array(ordered)


def _notes(clips: Sequence[Clip], covered: Sequence[Clip], measured: Sequence[_Measured]) -> list[str]:
    notes = []
    if synthetic := sum(clip.synthetic for clip in covered):
        notes.append(f"{synthetic} of {len(covered)} recordings are synthetic, and say nothing of patients.")
    if len(covered) < len(clips):
        notes.append(f"{len(clips) - len(covered)} of {len(clips)} recordings were left out, as they have no label.")
    if unusable := sum(each.unusable for each in measured):
        notes.append(f"{unusable} windows were left out, as too few channels were good.")
    if len({frozenset(name for window in each.channels for name in window) for each in measured}) > 1:
        notes.append("The recordings do not all give the same channels, which can itself make a difference.")
    return notes
