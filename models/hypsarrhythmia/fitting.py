"""Builds the reference from recordings of healthy infants, and tries it on infants left out of it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from dsp.errors import InputError
from models.age import DAYS_IN
from models.hypsarrhythmia.history import LONGEST_SECONDS, Evidence, History
from models.hypsarrhythmia.reference import ABOVE, COVERAGE, FEWEST_CHANNELS, INDEX_FEATURES, NORMAL, Limits
from models.methods.gabor import TASK, Gabor, GaborSettings
from models.model_file import ModelFile, Training
from models.study.clips import Clip, measure_clip
from models.study.workers import Workers, in_process

# From the start of the third month of life until the first birthday is a month past.
AGE_DAYS = (2 * DAYS_IN["mo"], 13 * DAYS_IN["mo"])

_SETTINGS = GaborSettings(model="none")
_STARTS_APART = 10


class Stretch(NamedTuple):
    """What the advisory would have to judge at one moment."""

    features: Mapping[str, float]
    evidence: Evidence


class Outcome(NamedTuple):
    """What a reference made of all the stretches of one person."""

    fired: bool
    always_fired: bool
    index_above: bool
    """Whether the two Gabor features alone ever passed their limits."""


def stretches(clip: Clip) -> list[Stretch]:
    """Every stretch of 1 to 5 minutes, as if monitoring had begun at any tenth second of the recording."""
    measured = [each for _, each in measure_clip(clip, Gabor(_SETTINGS)) if each and each.detail.entry]
    measured = [each for each in measured if len(each.channels) >= FEWEST_CHANNELS]
    montage = tuple(dict.fromkeys(name for each in measured for name in each.channels))

    def since(first: int) -> Iterator[Stretch]:
        history = History(_SETTINGS.window_seconds, _SETTINGS.hop_seconds)
        # Past five minutes a later start gives the same stretches as the first.
        for each in measured[first : first + LONGEST_SECONDS] if first else measured:
            history.forget_before(each.detail.entry.t)
            history.add(each.detail.entry)
            if evidence := history.evidence(montage):
                yield Stretch(history.features(), evidence)

    return [stretch for first in range(0, len(measured), _STARTS_APART) for stretch in since(first)]


def stretches_by_person(clips: Sequence[Clip], workers: Workers = in_process) -> dict[str, list[Stretch]]:
    """A person with no minute of good signal is left out."""
    people: dict[str, list[Stretch]] = {}
    for clip, found in zip(clips, workers(stretches, clips), strict=True):
        if found:
            people.setdefault(clip.person, []).extend(found)
    return people


def _highest(person: Sequence[Stretch]) -> tuple[float, float, float]:
    index, energy = (max(each.features[name] for each in person) for name in INDEX_FEATURES)
    return index, energy, max(each.evidence.amplitude_uv for each in person)


def fit_limits(people: Mapping[str, Sequence[Stretch]]) -> Limits:
    return Limits.fit([_highest(person) for person in people.values()])


def outcome(limits: Limits, person: Sequence[Stretch]) -> Outcome:
    fired = [limits.judge(each.features, each.evidence.amplitude_uv)[0] == ABOVE for each in person]
    return Outcome(any(fired), any(fired) and all(fired), any(limits.index_is_above(each.features) for each in person))


def leave_one_out(people: Mapping[str, Sequence[Stretch]]) -> dict[str, Outcome]:
    """Each infant against a reference of all the others."""
    highest = {name: _highest(person) for name, person in people.items()}
    return {
        name: outcome(Limits.fit([values for other, values in highest.items() if other != name]), person)
        for name, person in people.items()
    }


def reference_model(clips: Sequence[Clip], credit: str = "", workers: Workers = in_process) -> ModelFile:
    if any(clip.synthetic for clip in clips):
        raise InputError("A reference of healthy infants cannot be built from synthetic signal.")
    people = stretches_by_person(clips, workers)
    limits = fit_limits(people)
    return ModelFile(
        name="healthy-infants-1",
        method=Gabor.name,
        task=TASK,
        settings=_SETTINGS.model_dump(mode="json", include=set(Gabor.shaping_settings)),
        feature_names=list(INDEX_FEATURES),
        classes=(NORMAL, ABOVE),
        age_days=AGE_DAYS,
        training=Training(
            data=sorted({clip.data_set for clip in clips}),
            credit=credit,
            people=len(people),
            windows=sum(map(len, people.values())),
            recipe={"coverage": COVERAGE},
        ),
        caveat="It compares with healthy infants, and is no diagnosis. Its sensitivity on patients is unmeasured.",
        parameters={"limits": {name: round(value, 4) for name, value in limits}},
    )
