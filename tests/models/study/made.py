"""Examples made of given numbers, with no signal behind them."""

import numpy as np

from dsp.block import Event
from models.methods.moments import MomentsSettings
from models.study.clips import Clip
from models.study.fitting.learners import FeatureLearner, Features
from models.study.fitting.recipe import Recipe
from models.study.folds import Protocol
from models.study.learner import Example
from models.study.targets import Target
from models.study.training import Study

GROUP = Target("moments", ("control", "case"), column="group", positive="case")


def clip(person, seconds=30, events=(), **attributes):
    return Clip(f"{person}_run", person, list, seconds, tuple(Event(*each) for each in events), "set", attributes)


def example(person, rows, case, names=None):
    names = names or [f"x{column}" for column in range(rows.shape[1])]
    features = Features(list(names), rows, [frozenset(("C3", "C4"))] * len(rows))
    own = clip(person, len(rows), group="case" if case else "control")
    return Example(own, np.arange(1.0, len(rows) + 1), np.full(len(rows), int(case)), features)


def cohort(people=12, windows=20, shift=2.0, personal=0.0, width=3, seed=0):
    """Every other person is a case, whose first feature is higher. `personal` is each one's own offset in all."""
    random = np.random.default_rng(seed)
    examples = []
    for person in range(people):
        rows = random.normal(size=(windows, width)) + personal * random.normal(size=width)
        rows[:, 0] += shift * (person % 2)
        examples.append(example(f"p{person:02}", rows, person % 2))
    return examples


def study(protocol=None, **recipe):
    learner = FeatureLearner("moments", MomentsSettings(), Recipe(**{"transform": "none"} | recipe))
    return Study(learner, GROUP, protocol or Protocol())
