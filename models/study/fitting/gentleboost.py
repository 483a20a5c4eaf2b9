"""GentleBoost (Friedman, Hastie and Tibshirani 2000), which scikit-learn lacks."""

import numpy as np
from sklearn.tree import DecisionTreeRegressor

from dsp.arrays import Floats, Integers


class GentleBoost:
    """Newton steps on the exponential loss: each tree is a weighted least-squares fit to labels of ±1."""

    def __init__(self, rounds: int, learning_rate: float, max_depth: int, random_state: int) -> None:
        self.rounds, self.learning_rate, self.max_depth = rounds, learning_rate, max_depth
        self.random_state = random_state
        self.trees: list[DecisionTreeRegressor] = []

    def fit(self, rows: Floats, labels: Integers, sample_weight: Floats) -> "GentleBoost":
        signs, weights = 2.0 * labels - 1, sample_weight / sample_weight.sum()
        self.trees = []
        for _ in range(self.rounds):
            tree = DecisionTreeRegressor(max_depth=self.max_depth, random_state=self.random_state)
            self.trees.append(tree.fit(rows, signs, sample_weight=weights))
            weights = weights * np.exp(-signs * self.learning_rate * tree.predict(rows))
            weights /= weights.sum()
        return self

    def decision_function(self, rows: Floats) -> Floats:
        """Half the log odds of the positive class."""
        return np.asarray(self.learning_rate * np.sum([tree.predict(rows) for tree in self.trees], axis=0))
