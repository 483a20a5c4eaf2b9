"""Follows a recipe on one training set. Nothing here sees a window that will be scored."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from dsp.arrays import Flags, Floats, Integers
from dsp.errors import InputError, quoted, suggest
from models.estimators import Chain
from models.study import statistics
from models.study.fitting.classifiers import CLASSIFIERS, Sample, Steps
from models.study.fitting.recipe import SEARCH, Recipe
from models.study.folds import inner_folds
from models.study.learner import Fitted
from models.study.selection import balanced_sample, region_distances, region_of, relieff

# Inner folds of a weak classifier can ask for a slope of 0 or below, which would erase or reverse its ranking.
_LEAST_SLOPE = 0.1
_SMOTE_NEIGHBOURS = 5
# A feature that is missing from more of the windows than this would cost too many of them.
_MISSING_SHARE = 0.5


@dataclass(frozen=True)
class Table:
    names: Sequence[str]
    rows: Floats
    labels: Integers
    people: Integers

    def take(self, rows: Flags | Integers) -> "Table":
        return Table(self.names, self.rows[rows], self.labels[rows], self.people[rows])

    def columns(self, names: Sequence[str]) -> "Table":
        return replace(self, names=names, rows=self.rows[:, [self.names.index(name) for name in names]])

    def whole(self) -> "Table":
        return self.take(np.flatnonzero(np.isfinite(self.rows).all(axis=1)))


def short_name(name: str) -> str:
    """`rms` for `lower_4.rms` and `lower_4.rms.C3-P3`."""
    return name.split(".")[1] if region_of(name) else name


def _wanted(table: Table, recipe: Recipe) -> tuple[Table, dict[str, Any]]:
    """The recipe's features, in its region, for the windows that have them all."""
    known = list(dict.fromkeys(map(short_name, table.names)))
    for name in recipe.features:
        if name not in known:
            raise InputError(f"There is no feature {quoted(name)}. {suggest(name, known)}")
    table = table.columns([name for name in table.names if short_name(name) in (recipe.features or known)])
    choices = {}
    if region := recipe.region:
        if region == SEARCH:
            distances = region_distances(table.names, table.rows, table.labels)
            usable = {name: distance for name, distance in distances.items() if distance is not None and name != "raw"}
            if not usable:
                raise InputError("No region has enough samples in nine windows of ten. Give --region raw.")
            region = choices["region"] = max(usable, key=usable.__getitem__)
        table = table.columns([name for name in table.names if region_of(name) == region])
    if any(name.count(".") > 1 for name in table.names):
        # Concatenated channels: one that few recordings have is dropped, not their windows.
        missing = np.isnan(table.rows).mean(axis=0)
        common = [name for name, share in zip(table.names, missing, strict=True) if share <= _MISSING_SHARE]
        table = table.columns(common or table.names)
    return table.whole(), choices


def _transforms(rows: Floats, recipe: Recipe) -> tuple[Steps, Floats]:
    # The moments paper takes the components of its features as they are, and then their logs.
    order = {"pca": "scale pca", "log-pca": "log scale pca", "pca-log": "pca log", "log": "log", "none": ""}
    steps: Steps = []
    for name in (*order[recipe.transform].split(), "scale"):
        if name == "log":
            steps.append({"kind": "signed_log"})
        elif name == "scale":
            mean, spread = rows.mean(axis=0), rows.std(axis=0)
            scale = np.where(spread > 1e-12 * np.abs(mean), spread, 1.0)
            steps.append({"kind": "standardise", "mean": mean.tolist(), "scale": scale.tolist()})
        else:
            fitted = PCA(min(recipe.components, *rows.shape), svd_solver="full").fit(rows)
            # Each axis rises with the first feature, which gives the mixture its direction.
            axes = fitted.components_ * np.where(fitted.components_[:, :1] < 0, -1.0, 1.0)
            steps.append({"kind": "project", "mean": fitted.mean_.tolist(), "components": axes.tolist()})
        rows = Chain(steps[-1:])(rows)
    return steps, rows


def _balanced(rows: Floats, labels: Integers, recipe: Recipe, seed: int) -> Sample:
    counts = np.bincount(labels, minlength=2)
    if recipe.supervised and recipe.balance == "weights":
        return Sample(rows, labels, (len(labels) / 2 / counts)[labels], seed)
    if recipe.supervised and recipe.balance != "none":
        from imblearn.over_sampling import SMOTE
        from imblearn.under_sampling import RandomUnderSampler

        smote = SMOTE(k_neighbors=min(_SMOTE_NEIGHBOURS, int(counts.min()) - 1), random_state=seed)
        sampler = smote if recipe.balance == "smote" else RandomUnderSampler(random_state=seed)
        rows, labels = sampler.fit_resample(rows, labels)
    return Sample(rows, labels, np.ones(len(labels)), seed)


def _steps(table: Table, recipe: Recipe, values: Mapping[str, float], seed: int) -> Steps:
    steps, rows = _transforms(table.rows, recipe)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return steps + CLASSIFIERS[recipe.classifier].fit(_balanced(rows, table.labels, recipe, seed), **values)


def _held_out(table: Table, recipe: Recipe, values: Mapping[str, float], seed: int) -> tuple[Floats, Integers] | None:
    """Scores from folds within the training set, with their labels; None if they don't cover both classes."""
    scores = np.full(len(table.rows), np.nan)
    for held in inner_folds(table.labels, table.people if recipe.by_person else None, seed):
        scores[held] = Chain(_steps(table.take(~held), recipe, values, seed))(table.rows[held])
    scored = np.isfinite(scores)
    return (scores[scored], table.labels[scored]) if len(set(table.labels[scored].tolist())) == 2 else None


def _too_few(option: str) -> InputError:
    return InputError(f"Too few people for {option}, which holds some of each class out within every training set.")


def _tuned(table: Table, recipe: Recipe, seed: int) -> dict[str, float]:
    """The values with the best AUC on the inner folds, by optuna's Parzen estimator. The defaults go first."""
    import optuna

    kind = CLASSIFIERS[recipe.classifier]
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=min(10, max(2, recipe.trials // 3)))
    search = optuna.create_study(direction="maximize", sampler=sampler)
    search.enqueue_trial(kind.defaults)
    for _ in range(recipe.trials):
        trial = search.ask()
        values = {
            name: trial.suggest_int(name, int(low), int(high), log=True)
            if isinstance(default, int)
            else trial.suggest_float(name, low, high, log=True)
            for name, (default, low, high) in kind.values.items()
        }
        if (held := _held_out(table, recipe, values, seed)) is None:
            raise _too_few("--tune")
        search.tell(trial, statistics.auc(held[1] == 1, held[0]))
    return dict(search.best_params)


def _platt(margins: Floats, labels: Integers, recipe: Recipe) -> dict[str, Any]:
    weight = None if recipe.balance == "none" else "balanced"
    fitted = LogisticRegression(class_weight=weight).fit(margins[:, np.newaxis], labels)
    slope, offset = float(fitted.coef_[0, 0]), float(fitted.intercept_[0])
    if slope < _LEAST_SLOPE:
        slope, offset = _LEAST_SLOPE, 0.0
    return {"kind": "platt", "slope": slope, "offset": offset}


def fit_table(table: Table, recipe: Recipe, seed: int) -> Fitted:
    kind = CLASSIFIERS[recipe.classifier]
    offered = len(table.rows)
    if recipe.windows and recipe.supervised:
        # Drawn first, so that the region too is picked from these windows alone.
        usable = table if recipe.region == SEARCH else _wanted(table, recipe)[0]
        table = usable.take(balanced_sample(usable.labels, recipe.windows, seed))
    table, choices = _wanted(table, recipe)
    counts = np.bincount(table.labels, minlength=2)
    if (counts.min() if recipe.supervised else counts.sum() // 2) < 2:
        raise InputError(
            f"Too few windows to fit on: {counts[0]} negative and {counts[1]} positive have every feature, of "
            f"{offered}. Each class needs 2. The others are too early in their recording or have too few good channels."
        )
    if recipe.windows and len(table.rows) < recipe.windows and recipe.region != SEARCH:
        raise InputError(f"--train-windows is {recipe.windows}, and a training set has only {len(table.rows)}.")
    if len(table.rows) > (most := min(recipe.windows or math.inf, kind.most_windows)):
        labels = table.labels if recipe.supervised else np.zeros_like(table.labels)
        table = table.take(balanced_sample(labels, int(most), seed))
        choices["windows"] = len(table.rows)
    if not np.ptp(table.rows, axis=0).any():
        raise InputError("The features are the same in every window, so there is nothing to fit.")
    if recipe.best:
        ranked = np.argsort(-relieff(_transforms(table.rows, Recipe())[1], table.labels, seed=seed), kind="stable")
        table = table.columns([table.names[column] for column in ranked[: recipe.best]])
        choices["features"] = list(table.names)
    values = kind.defaults
    if recipe.trials:
        values = choices["tuned"] = _tuned(table, recipe, seed)
    steps, threshold = _steps(table, recipe, values, seed), 0.5
    if kind.margin or recipe.specificity:
        held = _held_out(table, recipe, values, seed)
        if held is None and recipe.specificity:
            raise _too_few("--specificity")
        scores, labels = held or (Chain(steps)(table.rows), table.labels)
        if kind.margin:
            steps.append(_platt(scores, labels, recipe))
            scores = Chain(steps[-1:])(scores)
        if recipe.specificity:
            passed = np.quantile(scores[labels == 0], recipe.specificity, method="higher")
            threshold = choices["threshold"] = min(1.0, float(np.nextafter(passed, 2)))
    return Fitted(list(table.names), threshold, steps, choices=choices)
