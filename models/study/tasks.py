"""What each paper's method can be trained to tell, and how, unless the user says otherwise."""

from dataclasses import dataclass, replace

from dsp.errors import InputError, quoted, suggest
from dsp.features.lsdl import RAW, REGIONS
from models.method import MethodSettings
from models.study.fitting.learners import FeatureLearner, GradeLearner
from models.study.fitting.recipe import SEARCH, Recipe
from models.study.targets import Target, seizure_target


@dataclass(frozen=True)
class Task:
    method: str
    target: Target
    recipe: Recipe
    """The paper's best."""
    caveat: str = ""

    def learner(self, settings: MethodSettings, recipe: Recipe) -> FeatureLearner:
        if self.method == "lsdl":
            regions = (RAW, *REGIONS) if recipe.region == SEARCH else (recipe.region or RAW,)
            settings = settings.model_copy(update={"region": regions[0], "regions": regions})
        elif recipe.region:
            raise InputError(f"--region is for `lsdl`, not `{self.method}`.")
        kind = GradeLearner if self.target.task == "grade" else FeatureLearner
        return kind(self.method, settings, recipe, fixed_channels=self.method == "connectivity")


_LSDL = Recipe("cubic-svm", region=SEARCH)
_TASKS = (
    Task("moments", seizure_target("moments"), Recipe("knn", "pca-log")),
    Task(
        "gabor",
        Target("hypsarrhythmia", ("other", "hypsarrhythmia"), event="hypsarrhythmia"),
        Recipe("logistic", "none", features=("mean_A", "log_energy_A")),
    ),
    Task("wavelet", Target("aetiology", ("", ""), column="aetiology"), Recipe("mlp-30")),
    Task("lsdl", seizure_target("lsdl"), _LSDL),
    Task(
        "lsdl",
        Target("grade", ("minor_to_moderate", "severe"), event="seizure"),
        replace(_LSDL, balance="smote"),
        "The grades are a model's confidence in a seizure, not a clinician's judgement of it.",
    ),
    Task("lsdl", Target("asphyxia", ("no_asphyxia", "asphyxia"), column="asphyxia"), _LSDL),
    Task(
        "connectivity",
        Target("connectivity", ("control", "epilepsy"), column="group"),
        Recipe("linear-svm", "none"),
        "It holds only for the electrodes and the reference that it was fitted on.",
    ),
)
TASKS = {task.target.task: task for task in _TASKS}


def find_task(method: str, name: str | None = None) -> Task:
    """The method's first, unless another is named."""
    own = {key: task for key, task in TASKS.items() if task.method == method}
    if not own:
        raise InputError(f"`{method}` follows fixed rules, and has no model to fit.")
    if name is not None and name not in own:
        raise InputError(f"`{method}` has no task {quoted(name)}. {suggest(name, own)}")
    return own[name or next(iter(own))]


def with_classifier(recipe: Recipe, classifier: str) -> Recipe:
    """The mixture works on the first principal component."""
    if classifier == "mixture":
        region = RAW if recipe.region == SEARCH else recipe.region
        return replace(recipe, classifier=classifier, transform="pca", components=1, region=region)
    return replace(recipe, classifier=classifier)
