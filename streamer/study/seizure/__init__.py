"""Fits, ships and validates the seizure detector."""

from streamer.study.seizure.recipes import learner, shipped
from streamer.study.seizure.trials import validation

__all__ = ["learner", "shipped", "validation"]
