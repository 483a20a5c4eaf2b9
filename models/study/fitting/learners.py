"""The learners of the papers' methods: a row of features for each window, and a recipe."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from dsp.arrays import Flags, Floats, Integers
from dsp.errors import InputError
from models.estimators import Chain
from models.method import MethodSettings
from models.study.clips import Clip, measure_clip
from models.study.fitting.fit import Table, fit_table
from models.study.fitting.recipe import Recipe
from models.study.learner import LEFT_OUT, Example, Fitted, Learner


@dataclass(frozen=True)
class Features:
    """One clip's."""

    names: list[str]
    rows: Floats
    """NaN where a window lacks a feature."""
    channels: list[frozenset[str]]
    """Those that each window was measured on."""

    def columns(self, names: Sequence[str]) -> Floats:
        places = {name: place for place, name in enumerate(self.names)}
        padded = np.column_stack([self.rows, np.full(len(self.rows), np.nan)])
        return padded[:, [places.get(name, -1) for name in names]]

    def on(self, channels: Sequence[str]) -> Flags:
        wanted = frozenset(channels)
        return np.array([own == wanted for own in self.channels], dtype=np.bool_)


def feature_names(examples: Sequence[Example]) -> list[str]:
    return list(dict.fromkeys(name for example in examples for name in example.data.names))


class FeatureLearner(Learner):
    def __init__(self, method: str, settings: MethodSettings, recipe: Recipe, fixed_channels: bool = False) -> None:
        """`fixed_channels` is for features that compare only between windows of the very same channels."""
        self.method, self.settings, self.recipe = method, settings, recipe
        self.fixed_channels = fixed_channels
        self.description = recipe.description

    def recipe_record(self) -> dict[str, Any]:
        return asdict(self.recipe)

    def measure(self, clip: Clip) -> tuple[Floats, Features]:
        measured = measure_clip(clip, self.build_method())
        found = [measurement.features if measurement else {} for _, measurement in measured]
        names = list(dict.fromkeys(name for features in found for name in features))
        rows = np.array([[features.get(name, math.nan) for name in names] for features in found])
        # Equal sets are kept once: a day of signal has 86,400.
        sets: dict[tuple[str, ...], frozenset[str]] = {}
        used = [measurement.channels if measurement else () for _, measurement in measured]
        channels = [sets.setdefault(each, frozenset(each)) for each in used]
        return np.array([t for t, _ in measured]), Features(names, rows.reshape(len(found), len(names)), channels)

    def _table(self, examples: Sequence[Example]) -> tuple[Table, list[str]]:
        """The windows that may be fitted on, and the channels that most of them have."""
        names = feature_names(examples)
        kept = [example.truth != LEFT_OUT for example in examples]
        counts = Counter(
            channels
            for example, keep in zip(examples, kept, strict=True)
            for channels, wanted in zip(example.data.channels, keep.tolist(), strict=True)
            if wanted and channels
        )
        if not counts:
            raise InputError(
                f"No window has the {self.settings.min_channels} good channels that `{self.method}` needs."
            )
        channels = sorted(counts.most_common(1)[0][0])
        for keep, example in zip(kept, examples, strict=True):
            keep &= example.data.on(channels) if self.fixed_channels else ~example.data.on(())
        people = sorted({example.clip.person for example in examples})
        table = Table(
            names,
            np.concatenate([each.data.columns(names)[keep] for each, keep in zip(examples, kept, strict=True)]),
            np.concatenate([each.truth[keep] for each, keep in zip(examples, kept, strict=True)]),
            np.repeat([people.index(each.clip.person) for each in examples], [keep.sum() for keep in kept]),
        )
        return table, channels

    def fit(self, examples: Sequence[Example], seed: int) -> Fitted:
        table, channels = self._table(examples)
        return replace(fit_table(table, self.recipe, seed), channels=channels)

    def score(self, fitted: Fitted, example: Example) -> Floats:
        return self.score_all(fitted, [example])[0]

    def score_all(self, fitted: Fitted, examples: Sequence[Example]) -> list[Floats]:
        chain, scores = Chain(fitted.steps), []
        for example in examples:
            rows = example.data.columns(fitted.feature_names)
            whole = np.isfinite(rows).all(axis=1)
            if self.fixed_channels:
                whole &= example.data.on(fitted.channels)
            scores.append(np.full(len(rows), np.nan))
            if whole.any():
                scores[-1][whole] = chain(rows[whole])
        return scores


class GradeLearner(FeatureLearner):
    """Nsugbe's grade. A first SVM's Platt probability grades the seizures it finds, and a second model learns that.

    The first is fitted inside the fold as well, and gives the held-out windows their grades.
    """

    def _grades(self, first: Fitted, example: Example) -> Integers:
        from models.methods.lsdl import grade_of

        grades = [grade_of(score) for score in np.nan_to_num(self.score(first, example)).tolist()]
        codes = np.array([LEFT_OUT if grade is None else int(grade == "severe") for grade in grades], dtype=np.int64)
        return np.where(example.truth == 1, codes, LEFT_OUT)

    def fit(self, examples: Sequence[Example], seed: int) -> Fitted:
        table, _ = self._table(examples)
        # Scaled on shuffled windows, as in the paper: scaled by person, a weak SVM is never sure of anything.
        recipe = Recipe("cubic-svm", features=self.recipe.features, region=self.recipe.region, by_person=False)
        first = fit_table(table, recipe, seed)
        graded = [replace(example, truth=self._grades(first, example)) for example in examples]
        counts = [sum(int((example.truth == grade).sum()) for example in graded) for grade in (0, 1)]
        if min(counts) < 2:
            raise InputError(
                f"There is one grade only: the seizure SVM gives {counts[0]} seizure windows a probability of 0.5 to "
                f"0.85, and {counts[1]} more than that. Each grade needs 2."
            )
        region = first.choices.get("region", self.recipe.region)
        table, channels = self._table(graded)
        second = fit_table(table, replace(self.recipe, region=region), seed)
        grader = {"feature_names": first.feature_names, "steps": first.steps}
        return replace(second, parameters={"grader": grader}, channels=channels, choices=first.choices | second.choices)

    def reference(self, fitted: Fitted, example: Example) -> Integers:
        return self._grades(Fitted(**fitted.parameters["grader"]), example)
