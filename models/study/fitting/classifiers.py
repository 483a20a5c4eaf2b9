"""The papers' classifiers by name. Each is fitted by scikit-learn and given back as steps of plain numbers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.mixture import GaussianMixture
from sklearn.naive_bayes import GaussianNB
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from dsp.arrays import Floats, Integers
from models.study.fitting.gentleboost import GentleBoost

Steps = list[dict[str, Any]]
# A solver that has not settled by then is fitting noise.
_SVM_ITERATIONS = 2_000_000


@dataclass(frozen=True)
class Sample:
    rows: Floats
    labels: Integers
    weights: Floats
    seed: int

    @property
    def priors(self) -> Floats:
        return np.asarray(np.bincount(self.labels, self.weights) / self.weights.sum())


def _line(kind: str, fitted: Any) -> Steps:
    return [{"kind": kind, "weights": fitted.coef_[0].tolist(), "bias": float(fitted.intercept_[0])}]


def _logistic(sample: Sample, c: float) -> Steps:
    return _line("logistic", LogisticRegression(C=c, max_iter=1000).fit(sample.rows, sample.labels, sample.weights))


def _lda(sample: Sample, shrinkage: float) -> Steps:
    analysis = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=shrinkage, priors=sample.priors)
    return _line("logistic", analysis.fit(sample.rows, sample.labels))


def _gaussians(means: Floats, whiteners: Sequence[Floats], priors: Floats) -> Steps:
    stacked = np.array(whiteners).tolist()
    return [{"kind": "gaussians", "means": means.tolist(), "whiteners": stacked, "priors": priors.tolist()}]


def _qda(sample: Sample, shrinkage: float) -> Steps:
    analysis = QuadraticDiscriminantAnalysis(solver="eigen", shrinkage=shrinkage, priors=sample.priors, tol=1e-14)
    fitted = analysis.fit(sample.rows, sample.labels)
    whiteners = [axes / np.sqrt(spread) for axes, spread in zip(fitted.rotations_, fitted.scalings_, strict=True)]
    return _gaussians(fitted.means_, whiteners, sample.priors)


def _naive_bayes(sample: Sample, smoothing: float) -> Steps:
    fitted = GaussianNB(priors=sample.priors, var_smoothing=smoothing).fit(sample.rows, sample.labels)
    return _gaussians(fitted.theta_, [np.diag(variance**-0.5) for variance in fitted.var_], sample.priors)


def _mixture(sample: Sample) -> Steps:
    """It never sees the labels. The component that lies higher on the first column is the positive one."""
    fitted = GaussianMixture(2, n_init=5, random_state=sample.seed).fit(sample.rows)
    order = np.argsort(fitted.means_[:, 0])
    return _gaussians(fitted.means_[order], fitted.precisions_cholesky_[order], fitted.weights_[order])


def _svm(sample: Sample, c: float, degree: int = 0, gamma_factor: float = 1.0) -> Steps:
    """Degree 0 is the Gaussian kernel. The steps end in a margin, not a probability."""
    gamma = gamma_factor / sample.rows.shape[1]
    kernel = {0: "rbf", 1: "linear"}.get(degree, "poly")
    machine = SVC(C=c, kernel=kernel, degree=degree, gamma=gamma, coef0=1.0, max_iter=_SVM_ITERATIONS)
    fitted = machine.fit(sample.rows, sample.labels, sample.weights)
    if degree == 1:
        return _line("linear", fitted)
    step = {"kind": "polynomial_svm", "degree": degree, "constant": 1.0} if degree else {"kind": "rbf_svm"}
    vectors, weights = fitted.support_vectors_.tolist(), fitted.dual_coef_[0].tolist()
    return [step | {"gamma": gamma, "vectors": vectors, "weights": weights, "bias": float(fitted.intercept_[0])}]


def _knn(sample: Sample, k: int) -> Steps:
    negative, positive = (float(sample.weights[sample.labels == label].mean()) for label in (0, 1))
    step = {"kind": "neighbours", "k": min(k, len(sample.rows)), "positive_weight": positive / negative}
    return [step | {"points": sample.rows.round(6).tolist(), "labels": sample.labels.tolist()}]


def _mlp(sample: Sample, activation: str, alpha: float, units: int, second_units: int = 0) -> Steps:
    sizes = (units, second_units) if second_units else (units,)
    network = MLPClassifier(sizes, activation, solver="lbfgs", alpha=alpha, max_iter=300, random_state=sample.seed)
    fitted = network.fit(sample.rows, sample.labels, sample.weights)
    layers = [
        {"weights": weights.tolist(), "biases": biases.tolist()}
        for weights, biases in zip(fitted.coefs_, fitted.intercepts_, strict=True)
    ]
    return [{"kind": "network", "activation": activation, "layers": layers}]


def _trees(trees: Sequence[Any], factor: float) -> dict[str, Any]:
    step: dict[str, Any] = {key: [] for key in ("roots", "feature", "threshold", "left", "right", "value")}
    for tree in trees:
        nodes, first = tree.tree_, len(step["value"])
        leaf, own = nodes.children_left < 0, np.arange(nodes.node_count)
        step["roots"].append(first)
        step["feature"] += np.where(leaf, 0, nodes.feature).tolist()
        step["threshold"] += np.where(leaf, 0.0, nodes.threshold).tolist()
        step["left"] += (first + np.where(leaf, own, nodes.children_left)).tolist()
        step["right"] += (first + np.where(leaf, own, nodes.children_right)).tolist()
        step["value"] += (factor * nodes.value[:, 0, -1]).tolist()
    return {"kind": "trees"} | step


def _tree(sample: Sample, leaves: int, leaf_windows: int) -> Steps:
    tree = DecisionTreeClassifier(max_leaf_nodes=leaves, min_samples_leaf=leaf_windows, random_state=sample.seed)
    return [_trees([tree.fit(sample.rows, sample.labels, sample.weights)], 1.0)]


def _gentleboost(sample: Sample, rounds: int, learning_rate: float, depth: int) -> Steps:
    fitted = GentleBoost(rounds, learning_rate, depth, sample.seed).fit(sample.rows, sample.labels, sample.weights)
    return [_trees(fitted.trees, learning_rate), {"kind": "platt", "slope": 2.0, "offset": 0.0}]


@dataclass(frozen=True)
class Kind:
    fit: Callable[..., Steps]
    values: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)
    """Each value that can be tuned: its default, lowest and highest. An int stays one."""
    margin: bool = False
    """Whether its output needs Platt scaling to be a probability."""
    most_windows: int = 500_000
    """Beyond this, fitting or running it is too slow, and it is fitted on a sample."""

    @property
    def defaults(self) -> dict[str, float]:
        return {name: default for name, (default, _, _) in self.values.items()}


_C = {"c": (1.0, 0.01, 100.0)}
_ALPHA = {"alpha": (0.1, 1e-4, 30.0)}
_SHRINKAGE = {"shrinkage": (1e-3, 1e-4, 1.0)}
_KERNEL_WINDOWS = 10_000

CLASSIFIERS = {
    "logistic": Kind(_logistic, {"c": (1.0, 1e-3, 1e3)}),
    "tree": Kind(_tree, {"leaves": (100, 2, 500), "leaf_windows": (1, 1, 100)}),
    "linear-svm": Kind(partial(_svm, degree=1), _C, True, _KERNEL_WINDOWS),
    "quadratic-svm": Kind(partial(_svm, degree=2), _C, True, _KERNEL_WINDOWS),
    "cubic-svm": Kind(partial(_svm, degree=3), _C, True, _KERNEL_WINDOWS),
    "rbf-svm": Kind(_svm, {"c": (10.0, 0.01, 100.0), "gamma_factor": (1.0, 0.01, 30.0)}, True, _KERNEL_WINDOWS),
    "knn": Kind(_knn, {"k": (5, 1, 100)}, most_windows=20_000),
    "lda": Kind(_lda, _SHRINKAGE),
    "qda": Kind(_qda, _SHRINKAGE),
    "naive-bayes": Kind(_naive_bayes, {"smoothing": (1e-9, 1e-9, 1.0)}),
    # With only two units in a layer, rectifiers often all die, and the network then gives one answer.
    "mlp-5-2": Kind(partial(_mlp, activation="tanh", units=5, second_units=2), _ALPHA, most_windows=100_000),
    "mlp-30": Kind(partial(_mlp, activation="logistic"), _ALPHA | {"units": (30, 2, 60)}, most_windows=100_000),
    "gentleboost": Kind(
        _gentleboost,
        {"rounds": (100, 10, 300), "learning_rate": (0.1, 0.01, 1.0), "depth": (2, 1, 5)},
        most_windows=100_000,
    ),
    "mixture": Kind(_mixture),
}
