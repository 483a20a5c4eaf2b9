"""The choices that turn a table of features into a model."""

from dataclasses import dataclass

from dsp.errors import InputError, quoted, suggest
from dsp.features.lsdl import RAW, REGIONS
from models.study.fitting.classifiers import CLASSIFIERS

TRANSFORMS = ("none", "log", "pca", "log-pca", "pca-log")
BALANCES = ("weights", "smote", "undersample", "none")
SEARCH = "search"


@dataclass(frozen=True)
class Recipe:
    classifier: str = "logistic"
    transform: str = "log"
    """Signed logs and principal components, in the order named. The result is always standardised."""
    components: int = 3
    features: tuple[str, ...] = ()
    """None named: all. For `lsdl`, without their region."""
    best: int | None = None
    """Keep this many features, by their ReliefF weight."""
    region: str | None = None
    """For `lsdl`: a region, or `search`."""
    balance: str = "weights"
    trials: int = 0
    """Of Bayesian tuning."""
    windows: int | None = None
    """Fit on this many, drawn at random."""
    specificity: float | None = None
    """Move the threshold from 0.5 to where this share of negative windows passes."""
    by_person: bool = True
    """Whether the folds within a training set, for tuning, Platt scaling and the threshold, keep people apart."""

    def __post_init__(self) -> None:
        for what, choice, choices in (
            ("classifier", self.classifier, tuple(CLASSIFIERS)),
            ("transform", self.transform, TRANSFORMS),
            ("way to balance classes", self.balance, BALANCES),
            ("region", self.region or RAW, (SEARCH, RAW, *REGIONS)),
        ):
            if choice not in choices:
                raise InputError(f"There is no {what} {quoted(choice)}. {suggest(choice, choices)}")
        for option, count, least in (
            ("--components", self.components, 1),
            ("--best", self.best, 1),
            ("--tune", self.trials, 0),
            ("--train-windows", self.windows, 4),
        ):
            if count is not None and count < least:
                raise InputError(f"{option} must be {least} or more, not {count}.")
        if self.specificity is not None and not 0 < self.specificity < 1:
            raise InputError(f"--specificity must lie between 0 and 1, such as 0.95, not {self.specificity:g}.")
        if not self.supervised and (self.trials or self.best or self.specificity or self.region == SEARCH):
            raise InputError(
                "The mixture uses no labels, so it takes no --tune, --best, --specificity or region search."
            )

    @property
    def supervised(self) -> bool:
        return self.classifier != "mixture"

    @property
    def description(self) -> str:
        parts = [
            self.classifier,
            self.transform if "pca" in self.transform else "",
            "decomposed" if self.region == SEARCH else self.region,
            "tuned" if self.trials else "",
        ]
        return "-".join(filter(None, parts))
